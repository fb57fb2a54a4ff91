"""A table inverts the CDF of fitted panels, and is checked by whether their mass comes to one.

Summing from each end gives both tail probabilities at every node to full relative precision, and
so its z. Interpolating the other way round then needs no root finding. For speed, the middle of
the curve is copied into *cells*: short polynomials on an even grid.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from ..._native.tables import (
    CELL_TERMS,
    CELLS_PER_UNIT,
    FARTHEST,
    N_TERMS,
    NEAR,
    halve_until_smooth,
    look_up_smooth,
    make_guide,
)
from ..._typing import Array
from .layout import Cover, cover, sides_of
from .panels import FLOOR, FROM_LEFT, FROM_RIGHT, HALVES, NODES, TO_SERIES, Panels, interpolate
from .source import EPSILON, Function, Source, attempt, search

_MIDDLE = N_TERMS // 2
# More halvings would pass a float's precision, and more pieces would only follow noise.
_MOST_HALVINGS, _MOST_PIECES = 60, 50_000
_N_CELLS = int(2 * NEAR * CELLS_PER_UNIT)
_CELL_NODES = chebyshev.chebpts2(CELL_TERMS + 1)
_CELL_CENTRES = (np.arange(_N_CELLS) + 0.5) / CELLS_PER_UNIT - NEAR
_CELL_Z = _CELL_CENTRES + _CELL_NODES[:, None] / (2 * CELLS_PER_UNIT)
_CELL_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_CELL_NODES, CELL_TERMS))
# From Chebyshev coefficients on [-1, 1] to powers on [-1/2, 1/2].
_TO_POWERS = np.transpose([
    np.pad(chebyshev.cheb2poly(unit), (0, CELL_TERMS - 1 - k))
    for k, unit in enumerate(np.eye(CELL_TERMS))
]) * 2.0 ** np.arange(CELL_TERMS)[:, None]  # fmt: skip

_NO_CELLS = np.full((_N_CELLS + 1, CELL_TERMS), np.nan)
_SEARCH_LEVELS = np.linspace(0.02, 0.98, 16)


def to_z(below: Array, above: Array) -> Array:
    """Return the normal quantile, from whichever tail probability is smaller."""
    return np.copysign(special.ndtri(np.minimum(below, above)), below - above)


class Table:
    """A table is a continuous curve made of polynomial pieces in z.

    `panels` come from `integrable`. With `outside`, the masses below and above them, they are only
    part of a distribution.
    """

    def __init__(
        self, panels: Panels, cover: Cover, accuracy: float, outside: tuple[float, float] = (0, 0)
    ) -> None:
        self.accuracy = accuracy
        masses = panels.rough_masses
        below = np.cumsum(np.append(outside[0], masses))
        above = np.cumsum(np.append(outside[1], masses[::-1]))[::-1]
        spans, self._pieces = _invert(panels, below[:-1], above[1:])
        self._edges = np.maximum.accumulate(spans[0, 1:])
        self._guide = make_guide(self._edges)
        first, last = np.clip([spans[0, 0], spans[1, -1]], -FARTHEST, FARTHEST)
        self._limits = np.array([first, last, cover.low, cover.high])
        self._cells = _NO_CELLS
        self._cells = _fit_cells(self, cover.low, cover.high)

    def __call__(self, z: Array) -> Array:
        x = np.empty(z.shape)
        tables = self._cells, self._edges, self._guide, self._pieces, self._limits
        look_up_smooth(z.ravel(), *tables, x.ravel())
        return x


def integrable(panels: Panels) -> Panels:
    """Halve until the density itself, and not only its logarithm, is a polynomial on each."""
    given = np.ascontiguousarray(panels.logs.T), np.ascontiguousarray(HALVES), TO_SERIES[-2:]
    for room in (1024, 8192, 4 * _MOST_PIECES):
        logs, places = np.empty((room, N_TERMS)), np.empty((room, 3))
        if (count := halve_until_smooth(*given, FLOOR - 5, logs, places)) < room:
            break
    rows, starts, widths = places[:count].T
    frames = panels.frames[:, rows.astype(int)]
    frames[2:4] = frames[2] + (frames[3] - frames[2]) * np.array([starts, starts + widths])
    return Panels(frames, logs[:count].T.copy())


def _halve(panels: Panels) -> Panels:
    """Return all the left halves, and then all the right ones."""
    count, level = len(panels), panels.logs[_MIDDLE]
    frames = np.concatenate([panels.frames] * 2, axis=1)
    frames[3, :count] = frames[2, count:] = (panels.frames[2] + panels.frames[3]) / 2
    return Panels(frames, np.concatenate(HALVES @ (panels.logs - level) + level, axis=1))


def _invert(panels: Panels, below: Array, above: Array) -> tuple[Array, Array]:
    """Return the ends in z of each piece, and its row for `look_up_smooth`, in order."""
    found = []
    for depth in range(_MOST_HALVINGS + 1):
        density = np.exp(panels.logs) * panels.widths
        lower, upper = below + FROM_LEFT @ density, above + FROM_RIGHT @ density
        z = to_z(*(np.maximum(tail / (lower + upper), 1e-320) for tail in (lower, upper)))
        middle, half = (z[0] + z[-1]) / 2, (z[-1] - z[0]) / 2
        base, arm, start, stop, _ = panels.frames
        terms, errors = interpolate((z - middle) / half, (NODES[:, None] - 0.5) * (stop - start))
        # Rounding z moves p by this much, and rounding x hides that much of p.
        blur = EPSILON * (1 + np.abs(middle)) / half
        hidden = EPSILON * np.abs(base / arm - 1) * np.exp(-np.maximum(start, stop).clip(-50))
        fits = errors <= blur * panels.widths / 2 + np.minimum(hidden, 1e-9 * panels.widths) / 8
        # Where x hardly moves, or z, as across a gap, a straight line is as good as anything.
        straight = (blur > 1e-4) | (~fits & (depth == _MOST_HALVINGS or len(panels) > _MOST_PIECES))
        straight |= ~fits & (panels.widths < hidden)
        # So too beyond the map's reach, and in the outermost pieces, where a tail falls to 0.
        straight |= np.abs(z).min(axis=0) > FARTHEST
        straight |= (
            ((below == 0) | (above == 0)) & (lower[-1] - below < 1e-17) & (upper[0] - above < 1e-17)
        )
        terms[:, straight] = 0.0
        terms[1, straight] = (stop - start)[straight] / 2
        terms[0] += (start + stop) / 2
        done = fits | straight
        rows = np.vstack([z[0], z[-1], middle, 1 / half, base, arm, terms])
        found.append(rows[:, done & (half > 0)])
        split = ~done & (half > 0)
        if not split.any():
            break
        panels = _halve(panels[split])
        below = np.concatenate([below[split], lower[_MIDDLE, split]])
        above = np.concatenate([upper[_MIDDLE, split], above[split]])
    rows = np.concatenate(found, axis=1)
    rows = rows[:, np.argsort(rows[2], kind="stable")]
    return rows[:2], np.ascontiguousarray(rows[2:].T)


def _fit_cells(curve: Function, low: float, high: float) -> Array:
    """Fit rows for `look_up_smooth`, with NaN wherever they miss `curve` by over rounding."""
    x = curve(_CELL_Z)
    middle = x[CELL_TERMS // 2]
    series = _CELL_TO_SERIES @ (x - middle)
    slope = (x[-1] - x[0]) * CELLS_PER_UNIT
    rounding = EPSILON * (np.abs(x).min(axis=0) + slope * (1 + np.abs(_CELL_CENTRES)))
    # The one coefficient that is left out tests the fit. Cells are not clipped, so none may come
    # near a limit.
    fits = (np.abs(series[-1]) <= rounding / 2) & (slope > 1e3 * rounding)
    fits &= (x[0] - low > 16 * rounding) & (high - x[-1] > 16 * rounding)
    terms = _TO_POWERS @ series[:-1]
    terms[0] += middle
    cells = _NO_CELLS.copy()
    cells[:-1][fits] = terms.T[fits]
    return cells


def tabulate(source: Source) -> tuple[Table | None, float]:
    """Return the table, if any mass was found, and that mass."""
    if source.low < 0 < source.high and not np.isfinite(attempt(source.log_density, np.zeros(1))):
        source = replace(source, breaks=(*source.breaks, 0.0))
    centre, spread = _middle(source)
    fitted, panels, mass = _fit(source, centre, spread)
    for _ in range(3):
        error = abs(mass - 1) + fitted.doubt
        if error > 1e-11 and (pole := _pole(source, panels, spread)) is not None:
            source = replace(source, breaks=(*source.breaks, pole))
        elif not abs(mass - 1) < max(1e-11, 100 * source.slack, min(30 * fitted.doubt, 1e-3)):
            more = _missed(source, panels, centre, spread)
            source = replace(source, landmarks=(*source.landmarks, *more))
        else:
            break
        again = _fit(source, centre, spread)
        if not abs(again[2] - 1) + again[0].doubt < 0.9 * error:
            break
        fitted, panels, mass = again
    if not 0 < mass < np.inf:
        return None, mass
    accuracy = above_rounding(abs(mass - 1) + fitted.doubt + 10 * source.slack)
    return Table(panels, fitted, accuracy), mass


def above_rounding(error: float) -> float:
    return error if error > 4 * EPSILON else 0.0


def _fit(source: Source, centre: float, spread: float) -> tuple[Cover, Panels, float]:
    sides, landmarks = sides_of(source, centre, spread), np.array(source.landmarks, float)
    fitted = cover(source.log_density, sides, landmarks, source.slack)
    panels = integrable(fitted.panels)
    return fitted, panels, float(panels.rough_masses.sum())


def _middle(source: Source) -> tuple[float, float]:
    """Return a point amid the mass and a width for it. Neither need be exact."""
    if source.has_quantiles or source.has_tails:
        first, centre, last = attempt(source.lower_quantile, np.array([0.25, 0.5, 0.75])).tolist()
        if source.low <= first <= centre <= last <= source.high and 0 < last - first < np.inf:
            return centre, last - first
    x = _scan(source, 0.0, 1.0, 8)
    masses = np.nan_to_num(np.exp(attempt(source.log_density, x)) * np.gradient(x), posinf=0.0)
    shares = np.cumsum(masses)
    first, centre, last = np.searchsorted(shares, shares[-1] * np.array([0.25, 0.5, 0.75]))
    if not shares[-1] > 0:
        return float(np.clip(0.0, source.low, source.high)), 1.0
    return float(x[centre]), float(x[min(last + 1, len(x) - 1)] - x[max(first - 1, 0)])


def _scan(source: Source, centre: float, spread: float, per_decade: int) -> Array:
    """Return points at many scales, round the centre and the ends."""
    steps = spread * np.logspace(-8, 12, 20 * per_decade)
    x = [centre - steps, centre + steps, source.low + steps, source.high - steps]
    if math.isfinite(source.high - source.low):
        x.append(np.linspace(source.low, source.high, 20 * per_decade))
    points = np.unique(np.concatenate(x))
    return points[(points > source.low) & (points < source.high)]


def _pole(source: Source, panels: Panels, spread: float) -> float | None:
    """Find a new point at which the density is infinite. Panels shrink towards such a point."""
    if not len(panels):
        return None
    left, right = panels.ends
    heights = np.where(right > left, panels.rough_masses / (right - left), 0.0)
    known = np.array([source.low, source.high, *source.breaks])
    heights[(np.abs(left[:, None] - known) < 1e-9 * np.abs(known) + 1e-100).any(axis=1)] = 0.0
    best = heights.argmax()
    if not (heights[best] * spread > 10 and right[best] - left[best] < 1e-12 * abs(left[best])):
        return None
    x = left[best] + np.spacing(left[best]) * np.arange(-512, 513)
    logs = np.nan_to_num(attempt(source.log_density, x), nan=-np.inf, posinf=np.inf, neginf=-np.inf)
    top = int(logs[1:-1].argmax()) + 1
    # At a hidden end of the support, the pole itself has no density.
    return float(x[next((k for k in (top, top - 1, top + 1) if np.isinf(logs[k])), top)])


def _missed(source: Source, panels: Panels, centre: float, spread: float) -> Array:
    """Return points near mass that the panels lack."""
    if source.has_tails and len(panels):
        return _by_tails(source, panels)
    x = _scan(source, centre, spread, 2000)
    logs = np.nan_to_num(attempt(source.log_density, x), nan=-np.inf)
    peaks = 1 + np.flatnonzero((logs[1:-1] > logs[:-2]) & (logs[1:-1] >= logs[2:]))
    # Where the scan is very fine, rounding makes peaks of its own.
    peaks = peaks[logs[peaks] - 1e-9 > np.minimum(logs[peaks - 1], logs[peaks + 1])]
    peaks = peaks[np.argsort(-logs[peaks])[:100]]
    return x[np.concatenate([peaks - 1, peaks, peaks + 1])]


def _by_tails(source: Source, panels: Panels) -> Array:
    """Close in on the places where the distribution function rises by more than the panels do."""
    left, right = panels.ends
    masses = panels.rough_masses
    shares = np.cumsum(masses)
    kept = np.unique(np.searchsorted(shares, shares[-1] * np.linspace(1e-13, 1 - 1e-13, 24)))
    reach = (right[kept[-1]] - left[kept[0]]) * 1e12
    ends = max(source.low, left[kept[0]] - reach), min(source.high, right[kept[-1]] + reach)
    x = np.concatenate([ends[:1], right[kept], ends[1:]])
    known = np.concatenate([[0.0], shares[kept], shares[-1:]])
    rises = np.diff(attempt(source.below, x))
    excess = np.nan_to_num(rises - np.diff(known))
    worst = np.flatnonzero(excess > max(0.1 * excess.max(), 1e-12))[:8]
    # Each cut at even steps of probability lands in any mass that is more than a step.
    cuts = [np.linspace(x[k], x[k + 1], 65) for k in worst if 0 < k < len(rises) - 1]
    levels = attempt(source.below, x[worst])[:, None] + np.outer(rises[worst], _SEARCH_LEVELS)
    return np.concatenate([search(source.below, *ends, 1, levels.ravel()), *cuts])
