"""Increasing maps of the line, fitted to quantiles.

Between knots a map is a rational quadratic (Gregory and Delbourgo 1982). Beyond them it is a
parabola, which turns a normal tail into an exponential one. Both have exact inverses.
"""

import math

import numpy as np

from ..._native import maths
from ..._native.jit import inline, kernel
from ..._typing import Array

#: The rows of a table. `_BEND` holds only the second derivatives of the two tails.
_IN, _OUT, _SLOPE, _BEND = range(4)
MOST_KNOTS = 21


def spline_through(inputs: Array, outputs: Array, least_bend: float = 0.0) -> Array:
    """The table for increasing knots. Each tail bends on as it has begun to, if outwards."""
    rises = np.maximum(np.diff(outputs), 1e-6 * (outputs[-1] - outputs[0]) + 1e-100)
    runs = np.diff(inputs)
    secants = rises / runs
    table = np.zeros((4, len(inputs)))
    table[_IN], table[_OUT] = inputs, outputs[0] + np.append(0.0, rises.cumsum())
    table[_SLOPE, 1:-1] = 2 / (1 / secants[1:] + 1 / secants[:-1])
    for end, inner in ((0, 1), (-1, -2)):
        growth = min(max(secants[end] / secants[inner], 1.0), 2.0)
        table[_SLOPE, end] = secants[end] * math.sqrt(growth)
        table[_BEND, end] = table[_SLOPE, end] * max((1 - 1 / growth) / runs[end], least_bend)
    return table


@inline
def _inside(table: Array, k: int, t: float) -> tuple[float, float]:
    """The value and the slope at the share `t` of interval `k`."""
    rise = table[_OUT, k + 1] - table[_OUT, k]
    secant = rise / (table[_IN, k + 1] - table[_IN, k])
    left, right, rest = table[_SLOPE, k] / secant, table[_SLOPE, k + 1] / secant, 1.0 - t
    inverse = 1.0 / (1.0 + (left + right - 2.0) * t * rest)
    slope = (right * t * t + 2.0 * t * rest + left * rest * rest) * inverse * inverse
    return table[_OUT, k] + rise * t * (t + left * rest) * inverse, slope * secant


@inline
def _interval(knots: Array, value: float) -> int:
    k = -1
    for knot in knots:
        k += knot <= value
    return k


@kernel
def apply_spline(table: Array, values: Array, log_slopes: Array, is_inverse: bool) -> None:
    """Map `values` in place, and add the log of the forward map's slope to `log_slopes`."""
    last, slopes = table.shape[1] - 1, np.empty(len(values))
    given, wanted = (table[_OUT], table[_IN]) if is_inverse else (table[_IN], table[_OUT])
    for i in range(len(values)):
        k = _interval(given, values[i])
        if k < 0 or k == last:
            end = max(k, 0)
            gap, slope, bend = abs(values[i] - given[end]), table[_SLOPE, end], table[_BEND, end]
            if is_inverse:
                slopes[i] = math.sqrt(slope * slope + 2.0 * bend * gap)
                step = 2.0 * gap / (slope + slopes[i])
            else:
                slopes[i], step = slope + bend * gap, gap * (slope + 0.5 * bend * gap)
            values[i] = wanted[end] + (step if k == last else -step)
            continue
        t = (values[i] - given[k]) / (given[k + 1] - given[k])
        if is_inverse:
            run = wanted[k + 1] - wanted[k]
            secant = (given[k + 1] - given[k]) / run
            left = table[_SLOPE, k] / secant
            excess = t * (left + table[_SLOPE, k + 1] / secant - 2.0)
            b = left - excess
            t = 2.0 * t / (b + math.sqrt(max(b * b + 4.0 * (1.0 - b) * t, 0.0)))
            values[i], slopes[i] = wanted[k] + t * run, _inside(table, k, t)[1]
        else:
            values[i], slopes[i] = _inside(table, k, t)
    for i in range(len(values)):
        log_slopes[i] += maths.log(slopes[i])
