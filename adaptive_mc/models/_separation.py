"""Separation of variables turns a normal or t probability of a box into a smooth integral.

With X = L Z for a lower triangular L, the box confines each Z_k to an interval that depends on
those before it. Each is drawn inside its interval, and the weight is the product of the intervals'
masses. The narrowest intervals come first. Minimax tilting shifts the mean of each draw so that
the largest weight is least, which keeps the relative error small far into the tails.

A t vector is a normal one over a random scale, which is drawn first and multiplies the limits.
`BoxProbability` lists the sources.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from .._numerics.normal import LOG_SQRT_2PI
from .._typing import Array

_SINGULAR = 1e-10  # A smaller share of a variance may be only the factorisation's rounding.
_NARROW = 1e-3  # Below this width, a series for the mass beats a difference of distributions.
_FAR = 1e100  # Stands for infinity, so that limits can be subtracted and squared.
_MOST_STEPS, _MOST_HALVINGS = 100, 30  # Newton's method usually takes under 10 whole steps.
_SOLVED = 1e-6  # Any tilt is unbiased, so it need not be exact.
_BLOCK = 32  # Variables whose dependence on earlier blocks is one matrix product.
_LOGISTIC_SCALE = 0.6  # In sds: a logistic density of this scale is close to a normal one.
_STIRLING = 1e4  # From here one term of Stirling's series is more exact than `lgamma`.


class _Intervals:
    """Standard normals, each truncated to an interval. `width` keeps a narrow one's digits."""

    def __init__(self, low: Array, high: Array, width: Array) -> None:
        low, high = low.clip(-_FAR, _FAR), high.clip(-_FAR, _FAR)
        # Mirror into the lower tail, where the distribution function keeps its precision.
        self.sign = np.where(low + high > 0, -1.0, 1.0)
        self.low, self.high = np.minimum(low, -high), np.minimum(high, -low)
        self.log_below = special.log_ndtr(self.high)
        self.log_ratio = np.minimum(special.log_ndtr(self.low) - self.log_below, 0.0)
        self.log_mass = self.log_below + np.log(-np.expm1(self.log_ratio))
        self.middle = (self.low + self.high) / 2
        self.is_narrow = width * (1 - self.middle) < _NARROW
        if self.is_narrow.any():
            series = np.log(width) - self.middle**2 / 2 + width**2 * (self.middle**2 - 1) / 24
            self.log_mass = np.where(self.is_narrow, series - LOG_SQRT_2PI, self.log_mass)

    def quantiles(self, u: Array) -> Array:
        u = np.where(self.sign > 0, u, 1 - u)  # So that the map is continuous across the mirror.
        log_share = np.log(u + (1 - u) * np.exp(self.log_ratio))
        return self.sign * special.ndtri_exp(self.log_below + log_share).clip(self.low, self.high)

    def moments(self) -> tuple[Array, Array]:
        """Return the means and the variances."""
        factor = math.sqrt(2 / math.pi) / -np.expm1(self.log_ratio)
        at_low = factor * np.exp(self.log_ratio) / special.erfcx(-self.low / math.sqrt(2))
        at_high = factor / special.erfcx(-self.high / math.sqrt(2))
        mean = np.where(self.is_narrow, self.middle, at_low - at_high)
        variance = 1 + self.low * at_low - self.high * at_high - mean**2
        return self.sign * mean, np.where(self.is_narrow, 0.0, variance.clip(0, 1))


class _Constraints(NamedTuple):
    """The box as ``limits[0] <= factor @ z <= limits[1]``, with widths in ``limits[2]``.

    Rows ``starts[k]:starts[k + 1]`` end with a 1 in column k. There are several only if the
    covariance is singular.
    """

    factor: Array
    limits: Array
    starts: Array
    #: Each z's mean in its interval, given the means before it. It is a point inside the box.
    centre: Array


def _reordered(correlation: Array, limits: Array) -> _Constraints:
    """Factorise, taking next the least likely interval, given the earlier variables' means."""
    dim = len(correlation)
    factor, variances, means = np.zeros((dim, dim)), np.ones(dim), np.zeros(dim)
    left, groups, centre = np.arange(dim), list[Array](), []
    while len(left):
        k, sds = len(groups), np.sqrt(variances[left])
        low, high = (limits[:2, left] - means[left]) / sds
        intervals = _Intervals(low, high, limits[2, left] / sds)
        best = intervals.log_mass.argmin()
        pivot = left[best]
        column = correlation[left, pivot] - (factor[:, :k] @ factor[pivot, :k])[left]
        factor[left, k] = column / sds[best]
        variances[left] -= factor[left, k] ** 2
        centre.append(intervals.moments()[0][best])
        means += factor[:, k] * centre[-1]
        others = left[left != pivot]
        is_determined = variances[others] < _SINGULAR
        groups.append(np.r_[pivot, others[is_determined]])
        left = others[~is_determined]
    rows, sizes = np.concatenate(groups), [len(group) for group in groups]
    last = factor[rows, np.repeat(np.arange(len(groups)), sizes)]
    ends = np.sort(limits[:2, rows] / last, axis=0)
    return _Constraints(
        factor[rows, : len(groups)] / last[:, None],
        np.vstack([ends, limits[2, rows] / np.abs(last)]),
        np.cumsum([0, *sizes]),
        np.array(centre),
    )


class _Saddle:
    """The saddle point of the log weight: its minimum over tilts of its maximum over points.

    Let t be how far the point and the tilt together shift each interval, and m(t) the truncated
    means. Botev's 2d equations then reduce to ``t = (L L' - I) m(t)``, whose Jacobian is regular.
    """

    def __init__(self, constraints: _Constraints) -> None:
        pivots = constraints.starts[:-1]
        self.factor, self.limits = constraints.factor[pivots], constraints.limits[:, pivots]
        self.identity = np.eye(len(pivots))
        self.coupling = self.factor @ self.factor.T - self.identity
        self.start = (self.factor - self.identity) @ constraints.centre

    def _at(self, shifts: Array, scale: float) -> tuple[Array, Array, Array, Array]:
        low, high, width = scale * self.limits
        intervals = _Intervals(low - shifts, high - shifts, width)
        means, variances = intervals.moments()
        return shifts - self.coupling @ means, means, variances, intervals.log_mass

    def solve(self, scale: float) -> tuple[Array, float]:
        """Return the tilt and the largest log weight, for the limits times `scale`."""
        shifts = min(scale, 1.0) * self.start
        residual, means, variances, log_mass = self._at(shifts, scale)
        for _ in range(_MOST_STEPS):
            if (size := np.linalg.norm(residual)) < _SOLVED:
                break
            step = np.linalg.solve(self.identity + self.coupling * (1 - variances), -residual)
            for length in 0.5 ** np.arange(_MOST_HALVINGS):
                trial = self._at(shifts + length * step, scale)
                if np.linalg.norm(trial[0]) < size:
                    break
            else:
                break
            shifts += length * step
            residual, means, variances, log_mass = trial
        point = self.factor.T @ means
        tilt = point - means
        return tilt, float(log_mass.sum() + tilt @ (tilt / 2 - point))


def _log_scale_density(y: Any, df: float) -> Any:
    """Return the log density of y, the log of the root of a chi-square over its `df`."""
    half = df / 2
    if half < _STIRLING:
        peak = half * math.log(half) - half - math.lgamma(half)
    else:
        peak = 0.5 * math.log(half) - LOG_SQRT_2PI - 1 / (12 * half)
    return math.log(2) + peak + half * (2 * y - np.expm1(2 * y))


def _scale_proposal(saddle: _Saddle, df: float) -> tuple[float, float]:
    """Return the centre and the spread of a logistic proposal for the log of a t's scale.

    The scale's own distribution would miss the rare small scales that leave a wide box.
    """
    sizes, dim = np.abs(saddle.limits[:2]), len(saddle.factor)
    # The scale shrinks until the box is near, or grows by what narrow intervals gain from it.
    least = -math.log1p(dim / df) - math.log1p(dim * sizes[sizes < _FAR].sum()) - 1
    centre = optimize.minimize_scalar(
        lambda y: -_log_scale_density(y, df) - saddle.solve(math.exp(y))[1],
        bounds=(least, 0.5 * math.log1p(dim / df)),
        options={"xatol": 0.1 / math.sqrt(df + dim)},
    ).x
    sd = 1 / math.sqrt(df * (1 + math.exp(2 * centre)))  # The target is no wider than this.
    # Its left tail falls as exp(df y) or faster, so a spread of 1 / df bounds the weights.
    return float(centre), max(_LOGISTIC_SCALE * sd, 1 / df)


class LogWeight:
    """The log weight at points of the unit cube, less `log_bound`, the saddle's height.

    The mean weight is the box's probability. `limits` holds the lower limits, the upper limits and
    the widths, in standard units.
    """

    @np.errstate(all="ignore")
    def __init__(self, correlation: Array, limits: Array, df: float) -> None:
        constraints = _reordered(correlation, limits)
        self.factor, self.limits, self.starts, _ = constraints
        saddle, self.df, self.is_t = _Saddle(constraints), df, df < math.inf
        self.centre, self.spread = _scale_proposal(saddle, df) if self.is_t else (0.0, 0.0)
        self.tilt, self.log_bound = saddle.solve(math.exp(self.centre))
        # The last variable is not drawn: its interval's mass is all that counts.
        self.dim = max(len(self.tilt) - 1 + self.is_t, 1)

    def _scales(self, u: Array) -> tuple[Array, Array]:
        """Return the factors on the limits, and the logs of their weights."""
        if not self.is_t:
            return np.ones(len(u)), np.zeros(len(u))
        y = self.centre + self.spread * special.logit(u)
        logs = _log_scale_density(y, self.df) + np.log(self.spread / (u * (1 - u)))
        return np.exp(y).clip(_FAR**-2, _FAR), logs

    @np.errstate(all="ignore")
    def __call__(self, u: Array) -> Array:
        columns = np.ascontiguousarray(u.T).clip(2.0**-53, 1 - 2.0**-53)
        scales, logs = self._scales(columns[0])
        z = np.empty((len(self.tilt), len(u)))
        for k, tilt in enumerate(self.tilt):
            first = k - k % _BLOCK
            if k == first:
                end = self.starts[min(k + _BLOCK, len(z))]
                earlier = self.factor[self.starts[k] : end, :k] @ z[:k]
            rows = np.arange(self.starts[k], self.starts[k + 1])
            shifts = earlier[rows - self.starts[first]] + self.factor[rows, first:k] @ z[first:k]
            lows, highs, widths = self.limits[:, rows, None] * scales
            low, high = (lows - shifts).max(axis=0) - tilt, (highs - shifts).min(axis=0) - tilt
            width = widths[0] if len(rows) == 1 else np.maximum(high - low, 0.0)
            intervals = _Intervals(low, high, width)
            logs += intervals.log_mass
            if k < len(z) - 1:
                z[k] = tilt + intervals.quantiles(columns[k + self.is_t])
                logs += tilt * (tilt / 2 - z[k])
        return logs - self.log_bound
