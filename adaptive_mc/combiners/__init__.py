"""Combiners weight the arms' means into one estimate."""

from ._base import Combiner
from ._graybill_deal import GraybillDealCombiner
from ._known_variance import KnownVarianceCombiner
from ._robust import RobustCombiner
from ._ucbw import UCBWCombiner
from ._uniform import UniformCombiner

__all__ = [
    "Combiner",
    "GraybillDealCombiner",
    "KnownVarianceCombiner",
    "RobustCombiner",
    "UCBWCombiner",
    "UniformCombiner",
]
