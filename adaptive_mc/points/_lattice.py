"""Randomly shifted rank-1 lattices.

A lattice rule converges as fast as a periodic integrand's Fourier series decays. The tent
transform ``u -> 1 - |2u - 1|`` makes any continuous integrand periodic.
"""

import functools
from pathlib import Path

import numpy as np
from numba import uint32

from .._native.jit import kernel
from .._typing import Array
from ._base import PointSet


@kernel
def _fill(steps: Array, shifts: Array, tent: bool, start: int, out: Array) -> None:
    """Positions are 32-bit fractions, which wrap round for free."""
    dim, n_sets, count = out.shape
    for j in range(dim):
        step = uint32(steps[j])
        for s in range(n_sets):
            first = uint32(uint32(start) * step + shifts[j, s, 0])
            offset = ((shifts[j, s, 1] >> 12) + 0.5) * 2.0**-52
            row = out[j, s]
            for i in range(count):
                centred = np.int32(uint32(first + uint32(i) * step)) * 2.0**-32 + offset
                row[i] = 2.0 * abs(centred) if tent else centred + 0.5


@functools.cache
def vectors() -> Array:
    return np.load(Path(__file__).with_name("lattice.npy"))


class Lattice(PointSet):
    """With the tent transform. Past the 128 coordinates in the table, generators are random."""

    max_size = 2**24
    is_shifted = True
    steepening = 1.6
    _tent = True

    def __init__(self, dim: int, size: int, n_sets: int, rng: np.random.Generator) -> None:
        super().__init__(dim, size, n_sets, rng)
        bits = size.bit_length() - 1
        vector = vectors()[bits, :dim].astype(np.int64)
        if dim > len(vector):
            vector = np.append(vector, rng.integers(size, size=dim - len(vector)) | 1)
        self._steps = (vector << (32 - bits)) % 2**32
        self._shifts = rng.integers(2**32, size=(dim, n_sets, 2), dtype=np.uint32)

    def fill(self, start: int, out: Array) -> None:
        _fill(self._steps, self._shifts, self._tent, start, out)


class PeriodicLattice(Lattice):
    """Without the tent, for integrands that are periodic or vanish at the faces of the cube."""

    steepening = 0.7
    _tent = False


class InterleavedLattice(PeriodicLattice):
    """On a line, sets that interleave: together they are even, and nothing wider slips through.

    Their spread is that of the coarser single sets, so it overstates the error, as the difference
    of two nested rules does.
    """

    is_warped = False

    def __init__(self, dim: int, size: int, n_sets: int, rng: np.random.Generator) -> None:
        super().__init__(dim, size, n_sets, rng)
        offsets = rng.permutation(n_sets) * 2**32 // (n_sets * size)
        self._shifts[0, :, 0] = (int(self._shifts[0, 0, 0]) + offsets) % 2**32
