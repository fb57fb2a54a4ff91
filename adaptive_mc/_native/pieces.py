"""The inner loops of making a table. Polynomials are columns of `N_TERMS` values."""

import numpy as np

from .._typing import Array
from .jit import kernel, reduction
from .maths import exp
from .tables import N_TERMS

_EPSILON = 2.0**-52
_DEEPEST = 30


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
