"""Strategies, which make arms for a problem, and `Automatic`, in which they compete."""

from .._survey.survey import Sample, Survey
from ..ledger._caveats import Caveat
from ._automatic import Automatic
from ._contract import Bid, Forecast, Offer, Strategy, Terms
from ._strategies import (
    AnnealingStrategy,
    FlowStrategy,
    LatticeStrategy,
    LevelStrategy,
    LineStrategy,
    MixtureStrategy,
    PlainStrategy,
    PolynomialStrategy,
    QuickStrategy,
    RadialStrategy,
    RayStrategy,
    RotationStrategy,
    VegasStrategy,
    WidenedStrategy,
    default_strategies,
)
from ._trial import Trial, try_out

__all__ = [
    "AnnealingStrategy",
    "Automatic",
    "Bid",
    "Caveat",
    "FlowStrategy",
    "Forecast",
    "LatticeStrategy",
    "LevelStrategy",
    "LineStrategy",
    "MixtureStrategy",
    "Offer",
    "PlainStrategy",
    "PolynomialStrategy",
    "QuickStrategy",
    "RadialStrategy",
    "RayStrategy",
    "RotationStrategy",
    "Sample",
    "Strategy",
    "Survey",
    "Terms",
    "Trial",
    "VegasStrategy",
    "WidenedStrategy",
    "default_strategies",
    "try_out",
]
