"""The default strategies. Each knows the survey, and no other strategy."""

from .._contract import Strategy
from .annealing import AnnealingStrategy
from .flow import FlowStrategy
from .lattice import LatticeStrategy
from .limit_states import LevelStrategy, LineStrategy, RayStrategy
from .mixture import MixtureStrategy
from .plain import PlainStrategy
from .vegas import VegasStrategy
from .widened import WidenedStrategy


def default_strategies() -> list[Strategy]:
    """A new list of the strategies behind ``"auto"``.

    Examples
    --------
    >>> print(*(strategy.name for strategy in default_strategies()))
    plain widened lattice vegas mixture ray line level flow annealing
    """
    return [
        PlainStrategy(),
        WidenedStrategy(),
        LatticeStrategy(),
        VegasStrategy(),
        MixtureStrategy(),
        RayStrategy(),
        LineStrategy(),
        LevelStrategy(),
        FlowStrategy(),
        AnnealingStrategy(),
    ]
