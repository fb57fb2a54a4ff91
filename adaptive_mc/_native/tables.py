"""Look-ups in tables over normal space.

`edges` are the increasing z at which one entry ends and the next begins. A guide holds the entry
at each point of an even grid, so that most look-ups need no search.
"""

import math

import numpy as np

from .._typing import Array
from .jit import inline, kernel

#: Every map is constant beyond this, where tail probabilities near the smallest normal float.
FARTHEST = 37.5
#: Coefficients of a piece's polynomial.
N_TERMS = 17
#: The columns of a piece. Its coefficients follow, lowest power first.
MIDDLE, STRETCH, BASE, ARM, TERMS = range(5)
#: The extent, fineness and coefficients of the even cells, which serve nearly all draws.
NEAR, CELLS_PER_UNIT, CELL_TERMS = 6.0, 32.0, 8

_CELLS = 32.0
_GRID = np.arange(2 * FARTHEST * _CELLS + 3) / _CELLS - FARTHEST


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


@kernel
def look_up_steps(z: Array, edges: Array, guide: Array, values: Array, out: Array) -> None:
    """Fill the flat array `out` with the value of the entry that each z falls in."""
    for i in range(z.size):
        out[i] = values[_entry(edges, guide, _within(z[i], -FARTHEST, FARTHEST))]


@kernel
def look_up_smooth(
    z: Array, cells: Array, edges: Array, guide: Array, pieces: Array, limits: Array, out: Array
) -> None:
    """Fill the flat array `out` from the short polynomials of `cells`, or else from `pieces`.

    Cells divide |z| < NEAR evenly and need no search. One more follows them, and it and any that
    do not fit hold NaN. A piece gives base + arm * expm1(polynomial). `limits` are the least and
    greatest z, and then the least and greatest result.
    """
    rows = np.empty(z.size, np.uint32)
    for i in range(z.size):  # Apart from the look-ups, this loop vectorises.
        scaled = z[i] * CELLS_PER_UNIT if abs(z[i]) < NEAR else NEAR * CELLS_PER_UNIT
        whole = np.floor(scaled)
        rows[i], out[i] = np.int32(whole + NEAR * CELLS_PER_UNIT), scaled - whole - 0.5
    first, last, low, high = limits[0], limits[1], limits[2], limits[3]
    for i in range(z.size):
        row, s = rows[i], out[i]
        x = cells[row, CELL_TERMS - 1]
        if math.isnan(x):
            point = _within(z[i], first, last)
            k = _entry(edges, guide, point)
            s, power = (point - pieces[k, MIDDLE]) * pieces[k, STRETCH], 0.0
            for j in range(N_TERMS):
                power = power * s + pieces[k, TERMS + N_TERMS - 1 - j]
            x = _within(pieces[k, BASE] + pieces[k, ARM] * math.expm1(power), low, high)
        else:
            for j in range(CELL_TERMS - 2, -1, -1):
                x = x * s + cells[row, j]
        out[i] = x


@kernel
def place(x: Array, frames: Array) -> None:
    """Scale, shift and clip each row of `x`, by a row (location, scale, low, high) of `frames`."""
    for j in range(x.shape[0]):
        location, scale, low, high = frames[j, 0], frames[j, 1], frames[j, 2], frames[j, 3]
        row = x[j]
        for i in range(row.size):
            row[i] = _within(row[i] * scale + location, low, high)
