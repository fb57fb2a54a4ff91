"""The marginal likelihood of a Bayesian model."""

from collections.abc import Callable
from typing import Any

from ._base import Problem
from ._distributions import Distribution
from ._function import BatchFunction
from ._scipy import as_distribution


class Evidence(Problem):
    """The mean of a likelihood under a prior, kept in the log domain.

    Parameters
    ----------
    log_likelihood : callable
        Takes an ``(n, d)`` array of parameters and returns ``(n,)``. It may return -inf.
    prior : scipy.stats distribution (frozen, or of the newer classes), or list of them
        A list stands for independent parameters.
    vectorized, args
        As for `Integral`.
    gradient : callable, optional
        Gradient of `log_likelihood`, of shape ``(n, d)``.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, Evidence
    >>> coin = Evidence(lambda p: 1000 * np.log(p * (1 - p)), stats.uniform())
    >>> round(AdaptiveMCEstimator(problem=coin, random_state=0).fit(50_000).log_estimate_, 2)
    -1389.87
    """

    _log_domain = True

    def __init__(
        self,
        log_likelihood: Callable[..., Any],
        prior: Any,
        *,
        vectorized: bool = True,
        args: tuple = (),
        gradient: Callable[..., Any] | None = None,
    ) -> None:
        self.log_likelihood = log_likelihood
        self.prior = prior
        self.vectorized = vectorized
        self.args = args
        self.gradient = gradient

    def _build(self, X: Any, y: Any) -> tuple[Distribution, BatchFunction]:
        function = BatchFunction(self.log_likelihood, "log_likelihood", self.vectorized, self.args)
        self._set_gradient(self.gradient, self.vectorized, self.args)
        return as_distribution(self.prior, "prior"), function
