"""What is estimated: the mean of a batch function under a base distribution."""

from ..distributions._base import Distribution
from ._base import Problem
from ._evidence import Evidence
from ._expectation import Expectation
from ._failure import FailureProbability
from ._integral import Integral
from ._normalizing import NormalizingConstant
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
