"""The mean of a function of random inputs."""

from collections.abc import Callable
from typing import Any

from ..distributions._scipy import as_distribution
from ._base import Definition, Problem, define


class Expectation(Problem):
    """The mean of a function under a distribution.

    Parameters
    ----------
    f : callable
        As for `Integral`.
    distribution : scipy.stats distribution, list, dict, or one of `adaptive_mc.distributions`
        A list stands for independent coordinates. A dict names them, and the function then gets a
        dict of arrays. Its values are distributions, or functions of earlier names that return one.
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

    def _define(self, X: Any, y: Any) -> Definition:
        return define(self, "f", as_distribution(self.distribution, "distribution"))
