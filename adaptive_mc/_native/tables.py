"""The inner loops of making tables over normal space, and of looking up in them.

`edges` are the increasing z at which one entry ends and the next begins. A guide holds the entry
at each point of an even grid, so that most look-ups need no search. While a table is made,
polynomials are columns of `N_TERMS` values.
"""

import math

import numpy as np

from .._typing import Array
from .jit import inline, kernel, reduction
from .maths import exp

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
_EPSILON = 2.0**-52
# Halving stops at this depth, so that a kink cannot make it endless.
_DEEPEST = 30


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


@reduction
def halve_until_smooth(
    logs: Array, halves: Array, last: Array, floor: float, out: Array, places: Array
) -> int:
    """Halve each row of `logs` until its exponential is a polynomial too, and count the parts.

    `halves` takes values to those of each half, and `last` to the last two coefficients. Parts that
    rise above `floor` go to `out` in order, and (row, start, width) to `places`, while they have
    room.
    """
    stack, spans = np.empty((_DEEPEST + 2, N_TERMS)), np.empty((_DEEPEST + 2, 2))
    values, count = np.empty(N_TERMS), 0
    for row in range(logs.shape[0]):
        for i in range(N_TERMS):
            stack[0, i] = logs[row, i]
        spans[0, 0], spans[0, 1], n = 0.0, 1.0, 0
        while n >= 0:
            top, bottom, level = stack[n, 0], stack[n, 0], stack[n, N_TERMS // 2]
            for i in range(N_TERMS):
                top, bottom = max(top, stack[n, i]), min(bottom, stack[n, i])
            start, width, error = spans[n, 0], spans[n, 1], np.inf
            if top - bottom < 6:
                even, odd = 0.0, 0.0
                for i in range(N_TERMS):
                    value = exp(stack[n, i] - top)
                    even, odd = even + last[0, i] * value, odd + last[1, i] * value
                error = max(abs(even), abs(odd))
            # Far out, the rounding of z hides more than this test's own margin.
            fits = error < _EPSILON * (4 + abs(top) + top * top / 10) or width < 0.5**_DEEPEST * 2
            if not top > floor:
                n -= 1
            elif fits:
                if count == len(out):
                    return count
                for i in range(N_TERMS):
                    out[count, i] = stack[n, i]
                places[count, 0], places[count, 1], places[count, 2] = row, start, width
                count, n = count + 1, n - 1
            else:
                for i in range(N_TERMS):
                    values[i] = stack[n, i] - level
                for side in range(2):  # The left half goes on top.
                    for i in range(N_TERMS):
                        total = 0.0
                        for j in range(N_TERMS):
                            total += halves[1 - side, i, j] * values[j]
                        stack[n + side, i] = total + level
                spans[n, 0], spans[n + 1, 0] = start + width / 2, start
                spans[n, 1] = spans[n + 1, 1] = width / 2
                n += 1
    return count


@kernel
def to_power_series(points: Array, terms: Array, errors: Array) -> None:
    """Turn each column of values at `points` in [-1, 1] into coefficients, lowest power first."""
    for k in range(1, N_TERMS):  # Divided differences.
        for i in range(k, N_TERMS):
            row, pivot, here, there = terms[i], terms[k - 1], points[i], points[k - 1]
            for j in range(errors.size):
                row[j] = (row[j] - pivot[j]) / (here[j] - there[j])
    for j in range(errors.size):
        errors[j] = max(abs(terms[-1, j]), abs(terms[-2, j])) * 2.0 ** (2 - N_TERMS)
    for k in range(N_TERMS - 2, -1, -1):
        for i in range(k, N_TERMS - 1):
            row, above, here = terms[i], terms[i + 1], points[k]
            for j in range(errors.size):
                row[j] -= here[j] * above[j]
