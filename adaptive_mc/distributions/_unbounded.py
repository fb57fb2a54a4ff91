"""An integral with an infinite limit gets a heavy-tailed base distribution."""

import math

import numpy as np
from scipy import special

from .._numerics.normal import LOG_SQRT_2PI
from .._typing import Array
from ._base import Box, Distribution, product

# An axis is sheared if the earlier ones leave it less of its sd. A wider ridge is hardly bent.
_THIN_RIDGE = 0.2
# Further out in normal space, a shear's rounding would swamp the coordinates that it moves.
_FURTHEST_SHEARED = 7.0


class Unbounded(Distribution):
    """This coordinate spans a half-line or the whole line, with density falling as 1 / x^2.

    Tails this heavy reach mass that lies far from the origin, at any scale.
    """

    dim = 1
    _SMALLEST = 1e-100

    def __init__(
        self, low: float, high: float, centre: float = 0.0, scale: float | None = None
    ) -> None:
        """A whole line's density peaks at `centre`, and a half-line's at its end."""
        self.whole = math.isinf(low) and math.isinf(high)
        self.end = centre if self.whole else low if math.isfinite(low) else high
        self.direction = 1.0 if math.isinf(high) else -1.0
        self.scale = scale or max(1.0, abs(self.end))

    def _from_tails(self, below: Array, above: Array) -> Array:
        below, above = np.maximum(below, self._SMALLEST), np.maximum(above, self._SMALLEST)
        if self.whole:
            return self.end + self.scale * (below - above) / (4 * below * above)
        x = self.end + self.direction * self.scale * below / above
        return np.where(x == self.end, np.nextafter(self.end, self.direction * np.inf), x)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.from_unit(rng.random((n, 1)))

    def from_unit(self, u: Array) -> Array:
        return self._from_tails(u, 1 - u)

    def from_normal(self, z: Array) -> Array:
        return self._from_tails(special.ndtr(z), special.ndtr(-z))

    def to_normal(self, x: Array) -> Array:
        if self.whole:
            x = (x - self.end) / self.scale
            root = np.hypot(1, 2 * x)
            tail = 0.5 * (1 + 1 / (root + 2 * np.abs(x))) / (1 + root)
            return -np.sign(x) * special.ndtri(tail)
        t = self.direction * (x - self.end) / self.scale
        return np.where(t < 1, special.ndtri(t / (1 + t)), -special.ndtri(1 / (1 + t)))

    def log_density(self, x: Array) -> Array:
        if self.whole:
            root = np.hypot(1, 2 * (x[:, 0] - self.end) / self.scale)
            return -np.log(root * (1 + root)) - math.log(self.scale)
        t = self.direction * (x[:, 0] - self.end) / self.scale
        return np.where(t >= 0, -2 * np.log1p(np.abs(t)) - math.log(self.scale), -np.inf)

    def _pull_back(self, z: Array, x: Array, gradient: Array) -> Array:
        """The function is divided by this density, so that adds a slope of its own."""
        t = (x - self.end) / self.scale
        if self.whole:
            root = np.hypot(1, 2 * t)
            own = 4 * t / root * (1 / root + 1 / (1 + root))
        else:
            own = 2 * self.direction / (1 + np.abs(t))
        log_rates = -0.5 * z * z - LOG_SQRT_2PI - self.log_density(x)[:, None]
        return (gradient + own / self.scale) * self.direction * np.exp(log_rates)


def axis_around(
    low: float, high: float, centre: float | None = None, scale: float = 0.0
) -> Distribution:
    """Return a base for one axis whose mass is near `centre`. Only a whole line needs `scale`."""
    if math.isfinite(low) and math.isfinite(high):
        return Box(np.array(low), np.array(high))
    if centre is None:
        return Unbounded(low, high)
    if math.isinf(low) and math.isinf(high):
        return Unbounded(low, high, centre, scale)
    return Unbounded(low, high, scale=abs(centre - (low if math.isfinite(low) else high)))


def whitened(limits: Array, centre: Array, root: Array, span: float) -> Distribution:
    """Return a base within `limits` for mass near `centre`, with covariance ``root @ root.T``.

    The scale of a whole line is `span` of its sds, given the earlier axes if it is sheared.
    """
    n_infinite = np.isinf(limits).sum(axis=1)
    order, sds = np.argsort(n_infinite, kind="stable"), np.linalg.norm(root, axis=1)
    # The Cholesky factor of the correlations, without squaring their condition number.
    factor = np.linalg.qr((root / sds[:, None])[order].T).R.T
    left = factor.diagonal()
    is_thin = (np.abs(left) < _THIN_RIDGE) & (n_infinite[order] > 0)
    slopes = np.zeros((len(sds), len(sds)))
    if is_thin.any():
        regressions = np.tril(-left[:, None] * np.linalg.inv(factor), -1)
        slopes[np.ix_(order, order)] = regressions * sds[order, None] / sds[order]
        slopes[n_infinite == 0] = 0.0
        sds[order] *= np.abs(left)
    scales = np.maximum(span * sds, 1e-9 * np.abs(centre))  # Floats must resolve the map.
    axes = product([axis_around(*row) for row in np.c_[limits, centre, scales].tolist()])
    return Sheared(axes, limits, centre, slopes, sds) if is_thin.any() else axes


class Sheared(Distribution):
    """Independent `axes`, of which each infinite one follows its regression on the earlier ones.

    A map of each axis alone would bend a straight ridge. Here a whole line is shifted to the
    ridge, and a half-line is stretched to it. Intervals come first, and whole lines last.
    """

    def __init__(
        self, axes: Distribution, limits: Array, centre: Array, slopes: Array, sds: Array
    ) -> None:
        self.dim, self._axes, self._centre, self._slopes = axes.dim, axes, centre, slopes
        n_infinite = np.isinf(limits).sum(axis=1)
        self._half, self._whole = np.flatnonzero(n_infinite == 1), np.flatnonzero(n_infinite == 2)
        self._ends = np.where(np.isfinite(limits), limits, 0.0).sum(axis=1)
        self._gaps, self._sds = centre - self._ends, sds
        # A half-line's map rises with z away from its end, whichever way it points.
        self._lowest = np.where(n_infinite == 2, -_FURTHEST_SHEARED, -np.inf)
        self._highest = np.where(n_infinite > 0, _FURTHEST_SHEARED, np.inf)
        among_whole = slopes[np.ix_(self._whole, self._whole)]
        self._solver = np.tril(np.linalg.inv(np.eye(len(self._whole)) - among_whole))

    def _stretches(self, shifts: Array, j: Array | int) -> Array:
        """Return the ridge's distance from the end of half-lines `j`, over the centre's."""
        gaps, sds = self._gaps[j], self._sds[j]
        return np.hypot(gaps + shifts, sds) / np.hypot(gaps, sds)

    def from_normal(self, z: Array) -> Array:
        x = self._axes.from_normal(np.clip(z, self._lowest, self._highest))
        for j in self._half.tolist():
            stretches = self._stretches((x - self._centre) @ self._slopes[j], j)
            end = self._ends[j]
            x[:, j] = end + (x[:, j] - end) * stretches
            x[x[:, j] == end, j] = np.nextafter(end, self._centre[j])
        from_bounded = self._slopes[self._whole]
        from_bounded[:, self._whole] = np.eye(len(self._whole))
        offsets = (self._solver @ from_bounded) @ (x - self._centre).T
        x[:, self._whole] = self._centre[self._whole] + offsets.T
        return x

    def _unsheared(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the points of the axes, each axis's shift, and the half-lines' stretches."""
        half, shifts = self._half, (self._slopes @ (x - self._centre).T).T
        y, stretches = x - shifts, self._stretches(shifts[:, half], half)
        y[:, half] = self._ends[half] + (x[:, half] - self._ends[half]) / stretches
        return y, shifts, stretches

    def to_normal(self, x: Array) -> Array:
        return self._axes.to_normal(self._unsheared(x)[0])

    def log_density(self, x: Array) -> Array:
        y, _, stretches = self._unsheared(x)
        return self._axes.log_density(y) - np.log(stretches).sum(axis=1)

    def _pull_back(self, z: Array, x: Array, gradient: Array) -> Array | None:
        (y, shifts, stretches), total = self._unsheared(x), gradient.copy()
        whole = total[:, self._whole] @ self._solver
        total += whole @ self._slopes[self._whole]
        for j in self._half[::-1].tolist():
            gaps = self._gaps[j] + shifts[:, j]
            rates = gaps / (gaps**2 + self._sds[j] ** 2)
            # The 1 is for the Jacobian, by which the function is multiplied.
            total += np.outer(
                rates * (total[:, j] * (x[:, j] - self._ends[j]) + 1), self._slopes[j]
            )
        total[:, self._half] *= stretches
        return self._axes._pull_back(z, y, total)
