"""The evidence of a Gaussian mixture with unknown means (Neufeld's thesis, 3.5.2).

Components can swap clusters, so the posterior has a mode for each assignment of them.
"""

import math
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from sklearn.utils.validation import check_array

from .._native import maths
from .._native.bridge import CompiledFunction
from .._native.jit import kernel
from .._typing import Array
from .._validation import MAX_DIMENSIONS, check_count, check_real
from ..distributions._base import Normal
from ..problems import Problem
from ..problems._base import Definition, Traits

# Rows handled together, so that their terms stay in the cache.
_BLOCK = 256


@kernel
def _block_sum(
    columns: Array, start: int, size: int, means: Array, variances: Array, work: Array
) -> float:
    """The log-likelihood of some rows, without its constant. Inner loops run over rows."""
    k, width = len(variances), len(columns)
    tops, sums = work[k, :size], work[k + 1, :size]
    for i in range(size):
        tops[i], sums[i] = -np.inf, 0.0
    for c in range(k):
        terms, rate = work[c, :size], 0.5 / variances[c]
        height = -0.5 * width * math.log(variances[c])
        for i in range(size):
            terms[i] = height
        for j in range(width):
            column, mean = columns[j, start : start + size], means[c * width + j]
            for i in range(size):
                terms[i] -= rate * (column[i] - mean) ** 2
        for i in range(size):
            tops[i] = terms[i] if terms[i] > tops[i] else tops[i]
    for c in range(k):
        terms = work[c, :size]
        for i in range(size):
            sums[i] += maths.exp(terms[i] - tops[i])
    for i in range(size):
        tops[i] += maths.log(sums[i])
    total = 0.0
    for i in range(size):
        total += tops[i]
    return total


def _log_likelihood(data: Any, n: int, d: int, x: Any, out: Any) -> int:
    n_rows, k = int(data[0]), int(data[1])
    width = d // k
    flat = numba.carray(data, 2 + k + width * n_rows)
    variances, columns = flat[2 : 2 + k], flat[2 + k :].reshape(width, n_rows)
    means, work = numba.carray(x, (n, d)), np.empty((k + 2, _BLOCK))
    for i in range(n):
        out[i] = -n_rows * (math.log(k) + 0.5 * width * math.log(2 * math.pi))
        for start in range(0, n_rows, _BLOCK):
            size = min(_BLOCK, n_rows - start)
            out[i] += _block_sum(columns, start, size, means[i], variances, work)
    return 0


@dataclass(eq=False, repr=False)
class GaussianMixtureEvidence(Problem):
    """The marginal likelihood of an equal mixture of round normals whose means are unknown.

    The data are the rows of `X` in the estimator's ``fit(X)``. A point is the means, one after
    another, with the prior N(0, v I).

    Parameters
    ----------
    n_components : int, default=2
        Normals in the mixture.
    variances : float or array of shape (n_components,), optional
        Their known variances; by default 0.05, 0.10, 0.15 and so on.
    prior_variance : float, default=1.0
        v.

    Examples
    --------
    >>> problem = GaussianMixtureEvidence().fit([[-1.0], [-0.8], [0.9], [1.2]])
    >>> problem.log_magnitude(np.array([[-0.9, 1.0], [0.0, 0.0]])).round(1)
    array([ -1.6, -21.2])
    """

    _traits = Traits(log_domain=True, takes_data=True)

    n_components: int = 2
    variances: Any = None
    prior_variance: float = 1.0

    def _define(self, X: Any, y: Any) -> Definition:
        k = check_count(self.n_components, "n_components", high=MAX_DIMENSIONS)
        scale = math.sqrt(check_real(self.prior_variance, "prior_variance"))
        given = np.arange(1, k + 1) / 20 if self.variances is None else self.variances
        if np.shape(given) not in ((), (k,)):
            raise ValueError(f"variances must be one number or {k} of them; got {given!r:.80}.")
        variances = [check_real(v, "variances") for v in np.broadcast_to(given, k).tolist()]
        X = check_array(X, dtype=float, estimator="GaussianMixtureEvidence", input_name="X")
        data = np.concatenate([[len(X), k], variances, X.ravel(order="F")])
        function = CompiledFunction(_log_likelihood, data, work=k * (3 * X.size + 20 * len(X)))
        dim = k * X.shape[1]
        return Definition(Normal(np.zeros(dim), np.full(dim, scale)), function)
