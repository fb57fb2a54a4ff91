"""Look-ups in tables over normal space.

`edges` are the increasing z at which one entry ends and the next begins. A guide holds the entry
at each point of an even grid, so that most look-ups need no search.
"""

import math

import numpy as np

from .._typing import Array
from .jit import inline, kernel
from .maths import as_bits, as_float, polynomial

#: Every map is constant beyond this, where tail probabilities near the smallest normal float.
FARTHEST = 37.5
#: Coefficients of a piece's polynomial.
N_TERMS = 17
#: The columns of a piece. Its coefficients follow, lowest power first.
MIDDLE, STRETCH, BASE, ARM, TERMS = range(5)

_CELLS = 64.0
_GRID = np.arange(2 * FARTHEST * _CELLS + 3) / _CELLS - FARTHEST
_BLOCK = 256
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_LOG2_E = 1.0 / math.log(2.0)
_ROUNDER = 1.5 * 2.0**52
_EXPM1_SERIES = tuple(1.0 / math.factorial(k) for k in range(14, 0, -1))


def make_guide(edges: Array) -> Array:
    return np.searchsorted(edges, _GRID).astype(np.uint32)


@inline
def _entry(edges: Array, guide: Array, z: float) -> int:
    # Unsigned indices spare numba its test for negative ones.
    one = np.uint32(1)
    cell = np.uint32(np.int32(z * _CELLS + FARTHEST * _CELLS))
    low, high = np.uint64(guide[cell]), np.uint64(guide[cell + one])
    while low < high:
        middle = (low + high) >> one
        if edges[middle] < z:
            low = middle + one
        else:
            high = middle
    return low  # type: ignore[return-value]


@inline
def _within(value: float, low: float, high: float) -> float:
    """Clip. NaN gives `low`, and so never a wild index."""
    value = value if value > low else low
    return value if value < high else high


@inline
def _expm1(x: float) -> float:
    x = _within(x, -700.0, 709.0)
    shifted = x * _LOG2_E + _ROUNDER
    k = shifted - _ROUNDER
    rest = (x - k * _LN2_HIGH) - k * _LN2_LOW
    power = as_float((as_bits(shifted) + 1023) << 52)
    return power * (rest * polynomial(rest, _EXPM1_SERIES)) + (power - 1.0)


@kernel
def look_up_steps(z: Array, edges: Array, guide: Array, values: Array, out: Array) -> None:
    """Fill the flat array `out` with the value of the entry that each z falls in."""
    for i in range(z.size):
        out[i] = values[_entry(edges, guide, _within(z[i], -FARTHEST, FARTHEST))]


@kernel
def look_up_pieces(
    z: Array, edges: Array, guide: Array, pieces: Array, limits: Array, out: Array
) -> None:
    """Fill the flat array `out` with base + arm * expm1(polynomial) of each z's piece.

    `limits` are the least and greatest z, and then the least and greatest result.
    """
    first, last, low, high = limits[0], limits[1], limits[2], limits[3]
    bases, arms, powers = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, z.size, _BLOCK):
        source, target = z[start : start + _BLOCK], out[start : start + _BLOCK]
        for i in range(source.size):
            point = _within(source[i], first, last)
            k = _entry(edges, guide, point)
            s = (point - pieces[k, MIDDLE]) * pieces[k, STRETCH]
            square, odd, even = s * s, 0.0, 0.0
            for j in range(N_TERMS // 2):
                even = even * square + pieces[k, TERMS + N_TERMS - 1 - 2 * j]
                odd = odd * square + pieces[k, TERMS + N_TERMS - 2 - 2 * j]
            powers[i] = pieces[k, TERMS] + s * (odd + s * even)
            bases[i], arms[i] = pieces[k, BASE], pieces[k, ARM]
        # Apart from the look-ups, this loop vectorises.
        for i in range(source.size):
            target[i] = _within(bases[i] + arms[i] * _expm1(powers[i]), low, high)
