"""The record of a problem with a known answer."""

from collections.abc import Callable
from dataclasses import dataclass

from adaptive_mc import Evidence, Integral, NormalizingConstant
from adaptive_mc.problems import Problem


@dataclass
class Known:
    problem: Problem
    #: The true value, or its logarithm if `is_log`.
    value: float
    #: The relative uncertainty of the true value, which is the absolute one of its logarithm.
    tolerance: float = 0.0
    #: Where the problem comes from, then how its value was obtained.
    source: str = ""

    @property
    def is_log(self) -> bool:
        return isinstance(self.problem, Evidence | NormalizingConstant)


def cube(f: Callable, dim: int) -> Integral:
    return Integral(f, [(0, 1)] * dim)
