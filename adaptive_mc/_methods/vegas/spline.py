"""Increasing maps of [0, 1] onto itself, one for each coordinate.

Each is a rational quadratic spline (Gregory and Delbourgo 1982) on evenly spaced knots. Its slope
is continuous, where a piecewise linear map would put a jump into the integrand at every knot and
spoil a point set's convergence.
"""

import numpy as np

from ..._native import maths
from ..._native.jit import kernel
from ..._typing import Array

_TILE = 256


def spline_table(knots: Array) -> Array:
    """For each interval: its start, its width, and the slopes at its ends over its mean slope."""
    widths = np.diff(knots, axis=1)
    inner = 2 / (1 / widths[:, 1:] + 1 / widths[:, :-1])
    first, last = (
        w * np.clip(w / slope, 0.5, 4.0)
        for w, slope in ((widths[:, :1], inner[:, :1]), (widths[:, -1:], inner[:, -1:]))
    )
    slopes = np.hstack([first, inner, last])
    return np.stack([knots[:, :-1], widths, slopes[:, :-1] / widths, slopes[:, 1:] / widths], -1)


@kernel
def apply_splines(table: Array, u: Array, x: Array, log_jacobians: Array) -> None:
    """Map the columns of `u` to those of `x`."""
    dim, n = u.shape
    n_intervals = table.shape[1]
    # Looking up and computing are separate loops, so that the second vectorises.
    found, products = np.empty((5, _TILE)), np.empty(_TILE)
    t, origin, width, left, right = found[0], found[1], found[2], found[3], found[4]
    for start in range(0, n, _TILE):
        size = min(_TILE, n - start)
        logs = log_jacobians[start : start + size]
        for i in range(size):
            logs[i], products[i] = 0.0, 1.0
        for j in range(dim):
            source, out, rows = u[j, start : start + size], x[j, start : start + size], table[j]
            for i in range(size):
                position = source[i] * n_intervals
                k = np.uint64(min(int(position), n_intervals - 1))
                t[i] = position - np.int64(k)
                origin[i], width[i], left[i], right[i] = (
                    rows[k, 0],
                    rows[k, 1],
                    rows[k, 2],
                    rows[k, 3],
                )
            for i in range(size):
                a, b = t[i], 1.0 - t[i]
                inverse = 1.0 / (1.0 + (left[i] + right[i] - 2.0) * a * b)
                value = origin[i] + width[i] * a * (a + left[i] * b) * inverse
                out[i] = value if value < 1.0 - 2.0**-53 else 1.0 - 2.0**-53
                slope = (right[i] * a * a + 2.0 * a * b + left[i] * b * b) * inverse * inverse
                products[i] *= slope * width[i] * n_intervals
            if j % 12 == 11 or j == dim - 1:
                for i in range(size):
                    logs[i] += maths.log(products[i])
                    products[i] = 1.0
