"""Combiners weight the arms' means into one estimate.

Inverse-variance weights are best if the variances are known. Estimated ones favour an arm that has
yet to meet its rare large values, and the combiners differ in how they guard against that.

References
----------
Neufeld (2016). Adaptive Monte Carlo Integration, chapter 6. PhD thesis, University of Alberta.
"""

from typing import Any

from ._base import Combiner
from ._classical import GraybillDealCombiner, KnownVarianceCombiner, UniformCombiner
from ._robust import RobustCombiner
from ._ucbw import UCBWCombiner

__all__ = [
    "Combiner",
    "GraybillDealCombiner",
    "KnownVarianceCombiner",
    "RobustCombiner",
    "UCBWCombiner",
    "UniformCombiner",
]

COMBINERS: dict[str, Any] = {
    "robust": RobustCombiner,
    "uniform": UniformCombiner,
    "graybill-deal": GraybillDealCombiner,
    "ucb-w": UCBWCombiner,
}
