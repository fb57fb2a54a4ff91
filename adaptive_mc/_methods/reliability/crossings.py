"""Where a limit state changes sign along a line, judged from the values known on it.

A line has the normal density, or if it is a ray the chi density with `dof` degrees of
freedom. Nothing here need be right: a wrong guess costs variance, and no bias.
"""

import math

import numpy as np

from ..._native.jit import inline, kernel
from ..._typing import Array

_MOST_ROOTS = 4  # Two failing intervals; the checks correct for any more.
_USUAL_CURVATURE = 0.3  # Over the slope, as assumed until there is a third point.
_LEAST_CURVATURE = 0.02  # Three points may lie in a line by chance, so no less is believed.
_STRIDE = 1.5  # The longest step without a bracket. A longer one may jump a region of failure.
_KINKED = 0.6  # At this relative change of slope over a bracket, no parabola follows it.
_SURE = 0.15  # Over this distance the density changes little, so such an error is harmless.


@inline
def _density(t: float, dof: int) -> float:
    if dof == 0:
        return math.exp(-0.5 * t * t) * 0.3989
    logs = (dof - 1) * math.log(max(t, 1e-300)) - 0.5 * t * t
    return math.exp(logs - (0.5 * dof - 1) * math.log(2.0) - math.lgamma(0.5 * dof))


@inline
def _risk(t: float, error: float, dof: int) -> float:
    return 0.5 * error * (_density(t - error, dof) + _density(t + error, dof))


@inline
def _second(t: Array, g: Array, i: int) -> float:
    """Return the second divided difference from point `i` on."""
    first = (g[i + 1] - g[i]) / (t[i + 1] - t[i])
    last = (g[i + 2] - g[i + 1]) / (t[i + 2] - t[i + 1])
    return (last - first) / (t[i + 2] - t[i])


@inline
def _from_one_side(t: Array, g: Array, m: int, i: int) -> tuple[float, float]:
    """Across a kink a secant only creeps. One on either side may do better, or else the middle."""
    a, b = t[i], t[i + 1]
    best, least = 0.5 * (a + b), (b - a) / 3
    for j in (i - 1, i + 1):
        if 0 <= j < m - 1 and 0 < abs(g[j + 1] - g[j]) < 1e290:
            root = t[j] - g[j] * (t[j + 1] - t[j]) / (g[j + 1] - g[j])
            error = 2 * _USUAL_CURVATURE * abs((root - t[j]) * (root - t[j + 1]))
            if a <= root <= b and error < least:
                best, least = root, error
    return best, least


@inline
def _root(t: Array, g: Array, m: int, i: int) -> tuple[float, float]:
    """Return the zero of the secant from point `i`, corrected by a third point, and its error."""
    a, b = t[i], t[i + 1]
    slope = (g[i + 1] - g[i]) / (b - a)
    if not abs(slope) < 1e290:
        return 0.5 * (a + b), (b - a) / 3
    root = a - g[i] / slope
    span = (root - a) * (root - b)
    if m > 2:
        is_below = i + 2 == m or (i > 0 and root - t[i - 1] < t[i + 2] - root)
        curvature = _second(t, g, i - 1 if is_below else i) / slope
        if a <= root <= b and not abs(curvature) * (b - a) < _KINKED:
            return _from_one_side(t, g, m, i)
        if abs(curvature) < 1e290:
            error = max(abs(curvature), _LEAST_CURVATURE) * abs(span)
            better = root - curvature * span / max(1 + curvature * (2 * root - a - b), 0.5)
            is_near = abs(better - root) ** 2 < 0.25 * abs(span)
            is_usable = a < better < b if a <= root <= b else is_near
            return better if is_usable else root, min(error, max(0.5 * (b - a), abs(span) ** 0.5))
    return root, min(_USUAL_CURVATURE * abs(span), _STRIDE)


@inline
def _beyond(t: Array, g: Array, m: int, side: int, slope: float) -> tuple[float, float]:
    """Return a zero past the last point on this side (1 or -1), or infinity, and its error."""
    end = m - 1 if side > 0 else 0
    if m == 1:
        root = t[0] + g[0] / slope
        error = min(0.2 * abs(root - t[0]) * (1 + abs(root - t[0])), _STRIDE)
    elif g[end] != g[end - side] and abs(g[end] - g[end - side]) < 1e290:
        root, error = _root(t, g, m, m - 2 if side > 0 else 0)
    else:
        return np.inf, 0.0
    return (root, error) if 0 <= side * (root - t[end]) < 3 * _STRIDE else (np.inf, 0.0)


@kernel
def locate_roots(
    places: Array, values: Array, counts: Array, lows: Array, high: float, slope: float, dof: int
) -> tuple[Array, Array, Array, Array, Array]:
    """Locate the roots on lines with sorted `places`, from `lows` to `high`, that fall by `slope`.

    Returns the roots in order (then inf), their errors, whether each line starts in failure, the
    mass that is uncertain, and the best place for one more value.
    """
    n = len(counts)
    roots, errors = np.full((n, _MOST_ROOTS), np.inf), np.zeros((n, _MOST_ROOTS))
    starts_failed, risks, nexts = np.empty(n, np.bool_), np.zeros(n), np.empty(n)
    for f in range(n):
        t, g, m, k, worst = places[f], values[f], counts[f], 0, -1.0
        starts_failed[f], nexts[f] = g[0] <= 0, t[m - 1] + 0.37
        # The gaps below, between and above the points.
        for i in range(-1, m):
            root, error, risk, where = np.inf, 0.0, 0.0, 0.0
            if i < 0:
                if dof or g[0] > 0 or t[0] <= lows[f]:
                    continue
                root, error = _beyond(t, g, m, -1, slope)
                if root == np.inf:
                    where = max(t[0] - _STRIDE, lows[f])
                    risk = 0.3 * _risk(where, t[0] - where, dof)
                    if t[0] > -_STRIDE:
                        roots[f, k], errors[f, k], k = t[0] - _SURE, _SURE, k + 1
                starts_failed[f] = root == np.inf and not k
            elif i == m - 1:
                if g[i] <= 0 or t[i] >= high:
                    continue
                root, error = _beyond(t, g, m, 1, slope)
                if root == np.inf:
                    where = min(t[i] + _STRIDE, high)
                    risk = 0.3 * _density(max(t[i] + 0.3, 0.0), dof)
            elif (g[i] <= 0) != (g[i + 1] <= 0):
                root, error = _root(t, g, m, i)
            elif m > 2 and g[i] > 0:  # A dip may pass zero between two safe points.
                width, curvature = t[i + 1] - t[i], 0.0
                for j in range(max(i - 1, 0), min(i + 1, m - 2)):
                    own = _second(t, g, j)
                    curvature = own if curvature < own < 1e290 else curvature
                if curvature > 0:
                    where = t[i] + 0.5 * width - (g[i + 1] - g[i]) / (2 * curvature * width)
                    where = min(max(where, t[i] + 0.15 * width), t[i + 1] - 0.15 * width)
                    chord = g[i] + (g[i + 1] - g[i]) * (where - t[i]) / width
                    if chord < 2 * curvature * (where - t[i]) * (t[i + 1] - where):
                        risk = 0.3 * _risk(where, 0.5 * width, dof)
            if root < np.inf:
                risk, where = _risk(root, error, dof), max(root, lows[f])
                # To predict far too much failure costs far more than to predict too little.
                if i < 0:
                    root = max(root, t[0] - 4 * _SURE)
                if error > _SURE and i < m - 1 and g[i + 1] <= 0:
                    root = min(root + error - _SURE, t[i + 1])
                if k < _MOST_ROOTS:
                    roots[f, k], errors[f, k], k = root, error, k + 1
            risks[f] += risk
            if risk > worst and risk > 0:
                worst, nexts[f] = risk, where
    return roots, errors, starts_failed, risks, nexts


@kernel
def insert(places: Array, values: Array, counts: Array, rows: Array, t: Array, g: Array) -> None:
    """Add a value to each of these lines, unless its place is known already."""
    for k in range(len(rows)):
        f, i = rows[k], 0
        while i < counts[f] and places[f, i] < t[k] - 1e-12:
            i += 1
        if i == counts[f] or places[f, i] > t[k] + 1e-12:
            for j in range(counts[f], i, -1):
                places[f, j], values[f, j] = places[f, j - 1], values[f, j - 1]
            places[f, i], values[f, i] = t[k], g[k]
            counts[f] += 1
