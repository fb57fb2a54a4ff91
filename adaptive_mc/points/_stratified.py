"""Stratified sampling, with a point in each cell of a grid, and antithetic pairs (thesis 2.1)."""

import numpy as np

from .._native.jit import kernel
from .._native.random import new_state, uniform
from .._typing import Array
from ._base import PointSet


@kernel
def _fill(n_bits: int, start: int, random: Array, out: Array) -> None:
    dim, n_sets, count = out.shape
    used = 0
    for j in range(dim):
        bits = (n_bits + dim - 1 - j) // dim
        mask, width = (1 << bits) - 1, 1.0 / (1 << bits)
        for s in range(n_sets):
            for i in range(count):
                cell = ((start + i) >> used) & mask
                out[j, s, i] = min((cell + uniform(random)) * width, 1.0 - 2.0**-53)
        used += bits


class Stratified(PointSet):
    """The cube is halved along each axis in turn until there are as many cells as points."""

    steepening = 0.3

    def __init__(self, dim: int, size: int, n_sets: int, rng: np.random.Generator) -> None:
        super().__init__(dim, size, n_sets, rng)
        self._random = new_state(rng)

    def fill(self, start: int, out: Array) -> None:
        _fill(self.size.bit_length() - 1, start, self._random, out)


class Antithetic(PointSet):
    fixed_size = 2

    def fill(self, start: int, out: Array) -> None:
        out[..., 0] = (self.rng.integers(2**52, size=out.shape[:2]) + 0.5) * 2.0**-52
        out[..., 1] = 1 - out[..., 0]
