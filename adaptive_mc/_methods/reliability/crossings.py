"""Where a limit state changes sign along a line, judged from the values known on it.

A line has the normal density, or if it is a ray the chi density with `dof` degrees of
freedom. Nothing here need be right: a wrong guess costs variance, and no bias.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._native.jit import inline, kernel, ordered_part
from ..._typing import Array

_MOST_ROOTS = 6  # Three failing intervals; the checks correct for any more.
_USUAL_CURVATURE = 0.3  # Over the slope, as assumed until there is a third point.
_LEAST_CURVATURE = 0.02  # Three points may lie in a line by chance, so no less is believed.
_STRIDE = 1.5  # The longest step without a bracket. A longer one may jump a region of failure.
_KINKED = 0.6  # At this relative change of slope over a bracket, no parabola follows it.
_FLAT = 0.2  # Nor does one if a neighbour has less than this part of its slope.
_SURE = 0.15  # Over this distance the density changes little, so such an error is harmless.
_MOST_BLUR = 0.6  # Checks spread more widely than this would seldom meet the mass.
_HIDDEN_NOISE = 0.2  # Rounding may hide this much noise, relative to its own.
_PARABOLIC = 0.05  # Second differences that agree this closely are those of one parabola.


class Setting(NamedTuple):
    """What is known of a group of lines before they are evaluated."""

    #: As far as it is worth looking.
    high: float
    #: The usual fall of the limit state along a line.
    slope: float
    #: Of a ray's chi density; 0 for a line.
    dof: int
    #: The length of the failing stretch, if failure is a band.
    thickness: float = math.inf
    #: As in `Texture`.
    grain: float = 0.0
    is_stepped: bool = False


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
def _is_parabolic(t: Array, g: Array, m: int, i: int) -> bool:
    """Tell whether the four points round the gap after point `i` lie on a parabola."""
    if m < 4:
        return False
    j = min(max(i - 1, 0), m - 4)
    return abs(_second(t, g, j) - _second(t, g, j + 1)) < _PARABOLIC * abs(_second(t, g, j))


@inline
def _slope(t: Array, g: Array, m: int, j: int, grain: float) -> float:
    """Return the slope of the secant from point `j`, or 0 if there is none that can be trusted."""
    if 0 <= j < m - 1 and 5 * grain < abs(g[j + 1] - g[j]) < 1e290:
        return (g[j + 1] - g[j]) / (t[j + 1] - t[j])
    return 0.0


@ordered_part
def _from_one_side(t: Array, g: Array, m: int, i: int, s: Setting) -> tuple[float, float]:
    """Across a kink a secant only creeps. One on either side may do better, or else the middle."""
    a, b = t[i], t[i + 1]
    best, least = 0.5 * (a + b), b - a
    for j, third in ((i - 1, i - 2), (i + 1, i + 1)):
        slope = _slope(t, g, m, j, s.grain)
        if slope:
            root, curvature = t[j] - g[j] / slope, 2 * _USUAL_CURVATURE
            if 0 <= third < m - 2 and abs(_second(t, g, third)) < _USUAL_CURVATURE * abs(slope):
                curvature = 2 * abs(_second(t, g, third) / slope) + 1e-3
            error = curvature * abs((root - t[j]) * (root - t[j + 1]))
            if a - 1e-9 <= root <= b + 1e-9 and error < least:
                best, least = min(max(root, a), b), error
    least = min(least, (b - a) / 3)
    step = g[i] / s.slope
    if i == 0 and g[1] == -np.inf and not s.dof and 0 < step < min(b - a, 5 * least):
        return a + step, 0.2 * step
    return best, least


@ordered_part
def _root(t: Array, g: Array, m: int, i: int, s: Setting) -> tuple[float, float]:
    """Return the zero of the secant from point `i`, corrected by a third point, and its error."""
    a, b = t[i], t[i + 1]
    slope = (g[i + 1] - g[i]) / (b - a)
    if not abs(slope) < 1e290:
        return _from_one_side(t, g, m, i, s)
    root = a - g[i] / slope
    span = (root - a) * (root - b)
    if m > 2:
        is_below = i + 2 == m or (i > 0 and root - t[i - 1] < t[i + 2] - root)
        j = i - 1 if is_below else i
        second = _second(t, g, j)
        is_grain = abs(second) * (t[j + 1] - t[j]) * (t[j + 2] - t[j + 1]) < 4 * s.grain
        curvature = 0.0 if is_grain else second / slope
        is_kinked = not abs(curvature) * (b - a) < _KINKED
        for j in (i - 1, i + 1):  # A clip, or another component, may begin within the bracket.
            if 0 <= j < m - 1:
                is_kinked |= abs(g[j + 1] - g[j]) + 5 * s.grain < _FLAT * abs(slope) * (
                    t[j + 1] - t[j]
                )
        if a <= root <= b and is_kinked:
            if not _is_parabolic(t, g, m, i):
                return _from_one_side(t, g, m, i, s)
            vertex = 0.5 * (a + b - 1 / curvature)
            half = math.sqrt(max((a - vertex) ** 2 - g[i] / second, 0.0))
            root = min(max(vertex + math.copysign(half, curvature), a), b)
            return root, _PARABOLIC * min(root - a, b - root)
        if abs(curvature) < 1e290:
            error = max(abs(curvature), _LEAST_CURVATURE) * abs(span)
            better = root - curvature * span / max(1 + curvature * (2 * root - a - b), 0.5)
            is_near = abs(better - root) ** 2 < 0.25 * abs(span)
            is_usable = a < better < b if a <= root <= b else is_near
            return better if is_usable else root, min(error, max(0.5 * (b - a), abs(span) ** 0.5))
    return root, min(_USUAL_CURVATURE * abs(span), _STRIDE)


@ordered_part
def _beyond(t: Array, g: Array, m: int, side: int, s: Setting) -> tuple[float, float]:
    """Return a zero past the last point on this side (1 or -1), or infinity, and its error."""
    end, last = (m - 1, m - 2) if side > 0 else (0, 0)
    if _slope(t, g, m, last, s.grain):
        root, error = _root(t, g, m, last, s)
    elif m == 1 or (s.grain and (t[last + 1] - t[last]) * s.slope < 10 * s.grain):
        root = t[end] + g[end] / s.slope
        error = min(0.2 * abs(root - t[end]) * (1 + abs(root - t[end])), _STRIDE)
    else:
        return np.inf, 0.0
    return (root, error) if 0 <= side * (root - t[end]) < 3 * _STRIDE else (np.inf, 0.0)


@inline
def _dip(t: Array, g: Array, m: int, i: int, s: Setting) -> tuple[float, float]:
    """Return where a dip may pass zero between two safe points, and the mass at risk."""
    a, b, width = t[i], t[i + 1], t[i + 1] - t[i]
    is_parabolic = _is_parabolic(t, g, m, i)
    # A convex function lies above the secants on either side, and a kink lies where they meet.
    down, up = -_slope(t, g, m, i - 1, s.grain), _slope(t, g, m, i + 1, s.grain)
    usual = s.slope if s.thickness < np.inf else max(down, up)
    down, up = usual if i == 0 else down, usual if i == m - 2 else up
    if down > 0 and up > 0 and not is_parabolic:
        length = width - (g[i] + 3 * s.grain) / down - (g[i + 1] + 3 * s.grain) / up
        if length > 1e-9:
            where = a + (g[i] - g[i + 1] + up * width) / (down + up)
            return where, _risk(where, 0.5 * length, s.dof)
    curvature, edge = 0.0, (0.01 if is_parabolic else 0.15) * width
    for j in range(max(i - 1, 0), min(i + 1, m - 2)):
        own = _second(t, g, j)
        curvature = own if curvature < own < 1e290 else curvature
    if curvature > 0 and curvature * width**2 > 10 * s.grain:
        where = min(
            max(a + 0.5 * width - (g[i + 1] - g[i]) / (2 * curvature * width), a + edge), b - edge
        )
        chord = g[i] + (g[i + 1] - g[i]) * (where - a) / width
        if chord < (1.1 if is_parabolic else 2.0) * curvature * (where - a) * (b - where):
            return where, 0.3 * _risk(where, 0.5 * width, s.dof)
    return a, 0.0


@inline
def _past_a_band(t: Array, g: Array, m: int, side: int, s: Setting) -> tuple[float, float, float]:
    """Return the near and far ends of a band past the last point, and where to look for them."""
    end = m - 1 if side > 0 else 0
    root = _beyond(t, g, m, side, s)[0]
    if g[end] > 0:
        return root, root + side * s.thickness, root + 0.5 * side * s.thickness
    return (
        np.inf,
        min(side * root, side * t[end] + s.thickness / 2) * side,
        t[end] + side * s.thickness,
    )


@kernel
def locate_roots(
    places: Array, values: Array, counts: Array, lows: Array, s: Setting
) -> tuple[Array, Array, Array, Array, Array]:
    """Locate the roots on lines with sorted `places`, from `lows` on.

    Returns the roots in order (then inf), their errors, whether each line starts in failure, the
    mass that more values could settle, and the best place for one more.
    """
    n, dof, blur = len(counts), s.dof, min(s.grain / s.slope, _MOST_BLUR)
    roots, errors = np.full((n, _MOST_ROOTS), np.inf), np.zeros((n, _MOST_ROOTS))
    starts_failed, risks, nexts = np.empty(n, np.bool_), np.zeros(n), np.empty(n)
    for f in range(n):
        t, g, m, k, worst = places[f], values[f], counts[f], 0, -1.0
        starts_failed[f], nexts[f] = g[0] <= 0, t[m - 1] + 0.37
        # The gaps below, between and above the points.
        for i in range(-1, m):
            root, error, risk, where = np.inf, 0.0, 0.0, 0.0
            if (i < 0 or i == m - 1) and s.thickness < np.inf:
                near, far, where = _past_a_band(t, g, m, -1 if i < 0 else 1, s)
                starts_failed[f] = False
                for edge in (min(near, far), max(near, far)):
                    if abs(edge) < np.inf and k < _MOST_ROOTS:
                        roots[f, k], errors[f, k], k = edge, s.thickness / 2, k + 1
                        risk += _risk(edge, s.thickness / 2, dof)
            elif i < 0:
                if dof or g[0] > 0 or t[0] <= lows[f]:
                    continue
                root, error = _beyond(t, g, m, -1, s)
                if root == np.inf:
                    where = max(t[0] - (_STRIDE if m > 1 or g[0] > -np.inf else _SURE), lows[f])
                    risk = 0.3 * _risk(where, t[0] - where, dof)
                    if t[0] > -_STRIDE:
                        roots[f, k], errors[f, k], k = t[0] - _SURE, _SURE, k + 1
                starts_failed[f] = root == np.inf and not k
            elif i == m - 1:
                if g[i] <= 0 and t[i] < -_STRIDE:  # Nearly all the line would be taken on trust.
                    where, risk = 0.0, 0.3
                elif g[i] <= 0 or t[i] >= s.high:
                    continue
                else:
                    root, error = _beyond(t, g, m, 1, s)
                    if root == np.inf:
                        where = min(t[i] + _STRIDE, s.high)
                        risk = 0.3 * _density(max(t[i] + 0.3, 0.0), dof)
            elif (g[i] <= 0) != (g[i + 1] <= 0):
                root, error = _root(t, g, m, i, s)
            elif g[i] > 0:
                where, risk = _dip(t, g, m, i, s)
            if root < np.inf:
                # A bracket closes in on the edge of a step, but nothing does on noise.
                is_bracket = s.is_stepped and 0 <= i < m - 1
                own = min(blur, 0.3 * (t[i + 1] - t[i])) if is_bracket else blur
                open_error = math.hypot(error, own) if s.is_stepped else max(error - own, 0.0)
                risk, where = _risk(root, open_error, dof), max(root, lows[f])
                # To predict far too much failure costs far more than to predict too little.
                if i < 0:
                    root = max(root, t[0] - 4 * _SURE)
                if error > _SURE and i < m - 1 and g[i + 1] <= 0:
                    root = min(root + error - _SURE, t[i + 1])
                if k < _MOST_ROOTS:
                    error = math.hypot(error, max(own, _HIDDEN_NOISE * blur))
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
