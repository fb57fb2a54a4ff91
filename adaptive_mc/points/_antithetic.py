"""A point and its mirror image (thesis 2.1.2)."""

from .._typing import Array
from ._base import PointSet


class Antithetic(PointSet):
    fixed_size = 2

    def fill(self, start: int, out: Array) -> None:
        out[..., 0] = (self.rng.integers(2**52, size=out.shape[:2]) + 0.5) * 2.0**-52
        out[..., 1] = 1 - out[..., 0]
