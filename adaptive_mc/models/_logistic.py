"""The evidence of a Bayesian logistic regression: the prior mean of a product of sigmoids."""

import math
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from scipy.special import expit
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_X_y

from .._native import maths
from .._native.bridge import CompiledFunction
from .._native.jit import kernel, reduction
from .._typing import Array
from .._validation import check_real
from ..distributions._base import Normal
from ..problems import Problem
from ..problems._base import Definition, Traits

# Rows handled together: they stay in the cache, and a product of this many twos is finite.
_BLOCK = 1000


@kernel
def _margins(columns: Array, theta: Array, start: int, out: Array) -> None:
    """Four features a pass, so that `out` is read and written a quarter as often."""
    d, size = len(theta), out.size
    stop = start + size
    for i in range(size):
        out[i] = 0.0
    for j in range(0, d - 3, 4):
        a, b, c, e = theta[j], theta[j + 1], theta[j + 2], theta[j + 3]
        p, q = columns[j, start:stop], columns[j + 1, start:stop]
        r, s = columns[j + 2, start:stop], columns[j + 3, start:stop]
        for i in range(size):
            out[i] = out[i] + a * p[i] + b * q[i] + c * r[i] + e * s[i]
    for j in range(d - d % 4, d):
        a, p = theta[j], columns[j, start:stop]
        for i in range(size):
            out[i] += a * p[i]


@reduction
def _sum_log_sigmoids(margins: Array) -> float:
    """One logarithm serves all rows. A product near 1 would lose digits, so it is not used."""
    shortfall, product = 0.0, 1.0
    for i in range(margins.size):
        tail = maths.decay(margins[i])
        shortfall += margins[i] if margins[i] < 0.0 else 0.0
        product *= 1.0 + tail
    if product > 1.1 or shortfall < -0.1:
        return shortfall - math.log(product)
    for i in range(margins.size):
        shortfall -= math.log1p(maths.exp(-abs(margins[i])))
    return shortfall


def _log_likelihood(data: Any, n: int, d: int, x: Any, out: Any) -> int:
    n_rows = int(data[0])
    columns = numba.carray(data, 1 + d * n_rows)[1:].reshape(d, n_rows)
    thetas = numba.carray(x, (n, d))
    margins = np.empty(_BLOCK)
    for i in range(n):
        total = 0.0
        for start in range(0, n_rows, _BLOCK):
            block = margins[: min(_BLOCK, n_rows - start)]
            _margins(columns, thetas[i], start, block)
            total += _sum_log_sigmoids(block)
        out[i] = total
    return 0


class _Gradient:
    def __init__(self, function: CompiledFunction) -> None:
        self.function = function

    def __call__(self, thetas: Array) -> Array:
        columns = self.function.data[1:].reshape(thetas.shape[1], -1)
        return np.array([columns @ expit(-(theta @ columns)) for theta in thetas])


@dataclass(eq=False, repr=False)
class LogisticEvidence(Problem):
    """The marginal likelihood of a logistic regression with the prior N(0, v I).

    The data come from the estimator's ``fit(X, y)``. `y` holds two labels of any kind.

    Parameters
    ----------
    prior_variance : float, default=1.0
        v, which applies to the intercept too.
    fit_intercept : bool, default=False
        Whether to add a constant feature, as the last parameter.

    Attributes
    ----------
    classes_ : ndarray
        The labels, sorted. The last is the positive class.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator
    >>> X, y = [[-1.0], [0.5], [2.0]], ["no", "yes", "yes"]
    >>> est = AdaptiveMCEstimator(problem=LogisticEvidence(), budget=20_000, random_state=0)
    >>> round(est.fit(X, y).log_estimate_, 1)
    -1.7
    """

    _traits = Traits(log_domain=True, takes_data=True, takes_labels=True)

    prior_variance: float = 1.0
    fit_intercept: bool = False

    def _define(self, X: Any, y: Any) -> Definition:
        scale = math.sqrt(check_real(self.prior_variance, "prior_variance"))
        if not isinstance(self.fit_intercept, bool | np.bool_):
            raise ValueError(f"fit_intercept must be True or False; got {self.fit_intercept!r}.")
        X, y = check_X_y(X, y, dtype=float, estimator="LogisticEvidence")
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) > 2:
            raise ValueError(
                f"Only binary classification is supported. y has {len(self.classes_)} classes."
            )
        if self.fit_intercept:
            X = np.column_stack([X, np.ones(len(X))])
        # With each row signed by its label, the likelihood is a product of sigmoid(row . theta).
        columns = X.T * (2.0 * labels - 1.0)
        d, n_rows = columns.shape
        data = np.concatenate([[n_rows], columns.ravel(order="C")])
        function = CompiledFunction(_log_likelihood, data, work=n_rows * (d + 10))
        return Definition(Normal(np.zeros(d), np.full(d, scale)), function, _Gradient(function))
