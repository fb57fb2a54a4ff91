"""Combiners weight the arms' means into one estimate.

Inverse-variance weights are best if the variances are known. Estimated ones favour an arm that has
yet to meet its rare large values, and the combiners differ in how they guard against that.

References
----------
Neufeld (2016). Adaptive Monte Carlo Integration, chapter 6. PhD thesis, University of Alberta.
"""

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
