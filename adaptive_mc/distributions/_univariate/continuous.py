"""The table of a density, checked by whether its mass comes to one."""

import math
from dataclasses import replace

import numpy as np

from ..._typing import Array
from .layout import Cover, cover, sides_of
from .panels import Panels
from .source import EPSILON, Source, attempt, search
from .table import Table, integrable

_SHARES = np.linspace(0.02, 0.98, 16)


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
    return Table(
        panels, fitted, above_rounding(abs(mass - 1) + fitted.doubt + 10 * source.slack)
    ), mass


def above_rounding(error: float) -> float:
    return error if error > 4 * EPSILON else 0.0


def _fit(source: Source, centre: float, spread: float) -> tuple[Cover, Panels, float]:
    sides, landmarks = sides_of(source, centre, spread), np.array(source.landmarks, float)
    fitted = cover(source.log_density, sides, landmarks, source.slack)
    panels = integrable(fitted.panels)
    return fitted, panels, float(panels.rough_masses.sum())


def _middle(source: Source) -> tuple[float, float]:
    """A point amid the mass and a width for it. Neither need be exact."""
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
    """Points at many scales, round the centre and the ends."""
    steps = spread * np.logspace(-8, 12, 20 * per_decade)
    x = [centre - steps, centre + steps, source.low + steps, source.high - steps]
    if math.isfinite(source.high - source.low):
        x.append(np.linspace(source.low, source.high, 20 * per_decade))
    points = np.unique(np.concatenate(x))
    return points[(points > source.low) & (points < source.high)]


def _pole(source: Source, panels: Panels, spread: float) -> float | None:
    """A new point at which the density is infinite. Panels shrink towards such a point."""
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
    """Points near mass that the panels lack."""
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
    levels = attempt(source.below, x[worst])[:, None] + np.outer(rises[worst], _SHARES)
    return np.concatenate([search(source.below, *ends, 1, levels.ravel()), *cuts])
