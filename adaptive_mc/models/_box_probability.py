"""The probability that a multivariate normal or Student t vector lies in a box."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from .._evaluation.function import BatchFunction
from .._typing import Array
from .._validation import check_limit, check_real
from ..distributions._base import Box
from ..problems import Problem
from ..problems._base import Definition, Traits
from ._separation import LogWeight

_MOST_DIMENSIONS = 2_000  # Setting up takes time d^3, and each point d^2.
_FARTHEST = 1e40  # In sds. Beyond it, squares of tilts could overflow.
_ASYMMETRY = 1e-6  # Of a correlation. It allows for a matrix computed in single precision.


@dataclass(eq=False, repr=False)
class BoxProbability(Problem):
    """The probability that a multivariate normal or Student t vector lies in a box.

    Genz's separation of variables draws each coordinate inside the box, given those before it,
    and the least likely come first. Botev's minimax tilting steers the draws so that their weights
    are nearly equal, even far in the tails. The problem is in the log domain, so `log_estimate_`
    holds probabilities that underflow. Its points are in the unit cube, and are not the vector's.

    One minus the answer is no estimate of a small chance of leaving the box: the draws miss
    exits rarer than about 1 / budget, and the error only allows for them. `FailureProbability`
    finds those.

    Parameters
    ----------
    distribution : frozen scipy.stats.multivariate_normal or multivariate_t
        It gives the mean, the covariance or shape, and the degrees of freedom. The matrix may be
        singular: a coordinate counts as determined if others leave under 1e-10 of its variance.
    lower, upper : float or array of shape (d,), default=-inf, inf
        The limits, which may be infinite. At most 2,000 coordinates may have a finite one. If a
        lower limit is above its upper one, the box is empty and the answer is exactly 0.

    References
    ----------
    Genz (1992). Numerical computation of multivariate normal probabilities. JCGS 1.

    Genz and Bretz (2009). Computation of Multivariate Normal and t Probabilities. Springer.

    Botev (2017). The normal law under linear restrictions: simulation and estimation via minimax
    tilting. JRSS B 79.

    Examples
    --------
    Nine normals with correlation 0.5 are all positive with probability 1/10.

    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator
    >>> normal = stats.multivariate_normal(cov=0.5 + 0.5 * np.eye(9))
    >>> est = AdaptiveMCEstimator(problem=BoxProbability(normal, lower=0), random_state=0)
    >>> round(est.fit(10_000).estimate_, 3)
    0.1
    """

    _traits = Traits(log_domain=True)

    distribution: Any
    lower: Any = -math.inf
    upper: Any = math.inf

    def _define(self, X: Any, y: Any) -> Definition:
        mean, matrix, df = _parameters(self.distribution)
        lower = _check_limits(self.lower, "lower", len(mean))
        upper = _check_limits(self.upper, "upper", len(mean))
        varies = matrix.diagonal() > 0
        is_empty = bool(np.where(varies, lower >= upper, (mean < lower) | (mean > upper)).any())
        self._traits = Traits(log_domain=True, is_zero=is_empty)
        self._log_unit = 0.0
        kept = varies & (np.isfinite(lower) | np.isfinite(upper))
        if is_empty or not kept.any():
            function = BatchFunction(_impossible if is_empty else _certain, "The model")
            return Definition(Box(np.zeros(1), np.ones(1)), function)
        check_limit(int(kept.sum()), _MOST_DIMENSIONS, "coordinates with a finite limit")
        mean, lower, upper, matrix = mean[kept], lower[kept], upper[kept], matrix[kept][:, kept]
        sds = np.sqrt(matrix.diagonal())
        correlation = matrix / sds / sds[:, None]
        if np.abs(correlation - correlation.T).max() > _ASYMMETRY:
            raise ValueError("The covariance or shape matrix of distribution must be symmetric.")
        with np.errstate(over="ignore"):
            limits = np.array([lower - mean, upper - mean, upper - lower]) / sds
        if max(limits[0].max(), -limits[1].min()) > _FARTHEST:
            raise ValueError(f"The box must begin within {_FARTHEST:g} sds of the mean.")
        if correlation[~np.eye(len(sds), dtype=bool)].any() or df < math.inf:
            # An exit can hang on a coordinate that was drawn before, so few points may show it.
            exits = stats.t.cdf(np.append(limits[0], -limits[1]), df)
            self._traits = self._traits._replace(rare_chances=tuple(exits[exits > 0].tolist()))
        weight = LogWeight(correlation, limits, df)
        self._log_unit = weight.log_bound
        cube = Box(np.zeros(weight.dim), np.ones(weight.dim))
        return Definition(cube, BatchFunction(weight, "The model"))

    def _split(self, x: Array, values: Array) -> tuple[Any, None]:
        # With the unit kept apart, a constant tiny weight is not mistaken for a penalty.
        return values + self._log_unit, None


def _impossible(u: Array) -> Array:
    return np.full(len(u), -np.inf)


def _certain(u: Array) -> Array:
    return np.zeros(len(u))


def _parameters(frozen: Any) -> tuple[Array, Array, float]:
    """Return the mean, the matrix, and the degrees of freedom, which are infinite for a normal."""
    # SciPy does not export the frozen classes. It has checked that the matrix is semidefinite.
    if isinstance(frozen, type(stats.multivariate_normal())):
        mean, matrix, df = frozen.mean, frozen.cov, math.inf
    elif isinstance(frozen, type(stats.multivariate_t())):
        mean, matrix, df = frozen.loc, frozen.shape, check_real(frozen.df, "df")
    else:
        raise ValueError(
            "distribution must be scipy.stats.multivariate_normal(mean, cov) or "
            f"multivariate_t(loc, shape, df); got {frozen!r:.80}."
        )
    if not (np.isfinite(mean).all() and np.isfinite(matrix).all()):
        raise ValueError("The mean and the matrix of distribution must be finite.")
    return np.asarray(mean, float), np.asarray(matrix, float), df


def _check_limits(value: Any, name: str, dim: int) -> Array:
    try:
        limits = np.broadcast_to(np.asarray(value, float), dim)
    except (TypeError, ValueError):
        limits = np.array(np.nan)
    if np.isnan(limits).any():
        raise ValueError(
            f"{name} must be a number, or one for each of the {dim} coordinates, and no NaN; "
            f"got {value!r:.80}."
        )
    return limits
