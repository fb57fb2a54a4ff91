"""The marginal likelihood of a Bayesian model."""

from collections.abc import Callable
from typing import Any

from ..distributions._scipy import as_distribution
from ._base import Definition, Problem, Traits, define
from ._start import in_normal_space, read_start


class Evidence(Problem):
    """The mean of a likelihood under a prior, kept in the log domain.

    Parameters
    ----------
    log_likelihood : callable
        Takes an ``(n, d)`` array of parameters and returns ``(n,)``. It may return -inf.
    prior : scipy.stats distribution, list, dict, or one of `adaptive_mc.distributions`
        A list stands for independent parameters. A dict names them, and the function then gets a
        dict of arrays. Its values are distributions, or functions of earlier names that return one.
    vectorized, args
        As for `Integral`.
    gradient : callable, optional
        Gradient of `log_likelihood`, of shape ``(n, d)``.
    start : array of shape (..., d), or dict, optional
        As for `NormalizingConstant`.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, Evidence
    >>> coin = Evidence(lambda p: 1000 * np.log(p * (1 - p)), stats.uniform())
    >>> round(AdaptiveMCEstimator(problem=coin, random_state=0).fit(50_000).log_estimate_, 2)
    -1389.87
    """

    _traits = Traits(log_domain=True)

    def __init__(
        self,
        log_likelihood: Callable[..., Any],
        prior: Any,
        *,
        vectorized: bool = True,
        args: tuple = (),
        gradient: Callable[..., Any] | None = None,
        start: Any = None,
    ) -> None:
        self.log_likelihood = log_likelihood
        self.prior = prior
        self.vectorized = vectorized
        self.args = args
        self.gradient = gradient
        self.start = start

    def _define(self, X: Any, y: Any) -> Definition:
        base = as_distribution(self.prior, "prior")
        if self.start is not None:
            start = in_normal_space(read_start(self.start, base.dim, base.layout), base)
        self._traits = Traits(log_domain=True, start=None if self.start is None else start)
        return define(self, "log_likelihood", base)
