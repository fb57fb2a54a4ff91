"""What is estimated: the mean of a batch function under a base distribution."""

from ..distributions._base import Distribution
from ._base import Problem
from ._evidence import Evidence, NormalizingConstant
from ._failure import FailureProbability
from ._integral import Expectation, Integral
from ._posterior import PosteriorExpectation

__all__ = [
    "Distribution",
    "Evidence",
    "Expectation",
    "FailureProbability",
    "Integral",
    "NormalizingConstant",
    "PosteriorExpectation",
    "Problem",
]
