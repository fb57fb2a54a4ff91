"""An integral with an infinite limit gets a heavy-tailed base distribution."""

import math

import numpy as np
from scipy import special

from .._typing import Array
from ._base import Distribution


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
