"""The mean of a function of random inputs."""

from collections.abc import Callable
from typing import Any

from ._base import Problem
from ._distributions import Distribution
from ._function import BatchFunction
from ._scipy import as_distribution


class Expectation(Problem):
    """The mean of a function under a distribution.

    Parameters
    ----------
    f : callable
        As for `Integral`.
    distribution : scipy.stats distribution (frozen, or of the newer classes), or list of them
        A list stands for independent coordinates. Discrete distributions are allowed.
    vectorized, args, gradient
        As for `Integral`.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, Expectation
    >>> problem = Expectation(lambda x: x**2, stats.norm(0, 3))
    >>> round(AdaptiveMCEstimator(problem=problem, random_state=0).fit(100_000).estimate_, 1)
    9.0
    """

    def __init__(
        self,
        f: Callable[..., Any],
        distribution: Any,
        *,
        vectorized: bool = True,
        args: tuple = (),
        gradient: Callable[..., Any] | None = None,
    ) -> None:
        self.f = f
        self.distribution = distribution
        self.vectorized = vectorized
        self.args = args
        self.gradient = gradient

    def _build(self, X: Any, y: Any) -> tuple[Distribution, BatchFunction]:
        function = BatchFunction(self.f, "f", self.vectorized, self.args)
        self._set_gradient(self.gradient, self.vectorized, self.args)
        return as_distribution(self.distribution, "distribution"), function
