"""The default strategies. Each knows the survey, and no other strategy."""

from .._contract import Strategy
from .annealing import AnnealingStrategy
from .flow import FlowStrategy
from .lattice import LatticeStrategy
from .level import LevelStrategy
from .line import LineStrategy
from .mixture import MixtureStrategy
from .plain import PlainStrategy
from .polynomial import PolynomialStrategy
from .quick import QuickStrategy
from .radial import RadialStrategy
from .ray import RayStrategy
from .rotation import RotationStrategy
from .vegas import VegasStrategy
from .widened import WidenedStrategy


def default_strategies() -> list[Strategy]:
    """A new list of the strategies behind ``"auto"``.

    Examples
    --------
    >>> print(*(each.name for each in default_strategies()))  # doctest: +NORMALIZE_WHITESPACE
    quick plain widened lattice rotation radial polynomial
    vegas mixture ray line level flow annealing
    """
    return [
        QuickStrategy(),
        PlainStrategy(),
        WidenedStrategy(),
        LatticeStrategy(),
        RotationStrategy(),
        RadialStrategy(),
        PolynomialStrategy(),
        VegasStrategy(),
        MixtureStrategy(),
        RayStrategy(),
        LineStrategy(),
        LevelStrategy(),
        FlowStrategy(),
        AnnealingStrategy(),
    ]
