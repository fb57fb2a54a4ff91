"""A discrete distribution is inverted by listing the z at which each value gives way to the next.

Masses are listed round the mode and the ends of the support. A distribution too wide for that is
smooth elsewhere, and there it is a continuous table, rounded.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..._native.tables import look_up_steps, make_guide
from ..._typing import Array
from .layout import Cover, Side, cover
from .panels import FLOOR
from .source import LARGEST, Source, attempt
from .table import Table, above_rounding, integrable, to_z


class Steps:
    """Steps are a discrete curve. A value of NaN stands for the next of `stretches`."""

    def __init__(
        self, values: Array, masses: Array, doubt: float = 0.0, stretches: Sequence[tuple] = ()
    ) -> None:
        self.mass = math.fsum(masses)
        self.accuracy = above_rounding(abs(self.mass - 1) + doubt)
        self._values, masses = np.array(values[masses > 0], float), masses[masses > 0]
        # Extended precision, where there is any, keeps long sums from drifting.
        below = np.cumsum(np.append(0, masses), dtype=np.longdouble).astype(float)
        above = np.cumsum(np.append(0, masses[::-1]), dtype=np.longdouble).astype(float)[::-1]
        self._edges = np.maximum.accumulate(to_z(below / self.mass, above / self.mass)[1:-1])
        self._guide = make_guide(self._edges)
        self._stretches = []
        starts = np.append(-np.inf, self._edges)
        for k, (panels, fitted) in zip(
            np.flatnonzero(np.isnan(self._values)), stretches, strict=True
        ):
            table = Table(panels, fitted, 0.0, (below[k], above[k + 1]))
            self._stretches.append((starts[k], table))

    @property
    def edges(self) -> Array:
        """The z at which each listed value gives way to the next."""
        return self._edges

    def __call__(self, z: Array) -> Array:
        x = np.empty(z.shape)
        look_up_steps(z.ravel(), self._edges, self._guide, self._values, x.ravel())
        if self._stretches and (unlisted := np.isnan(x)).any():
            z = z[unlisted]
            found = self._stretches[0][1](z)
            for start, table in self._stretches[1:]:
                found[z > start] = table(z[z > start])
            x[unlisted] = np.rint(found)
        return x


def list_steps(source: Source) -> Steps | None:
    """Return the curve of a distribution on the integers, or None if no mass was found."""
    steps = _list(source, 2**14, stop_early=True)
    if steps is None or steps.accuracy > 1e-8:  # It may have gaps, or be rough throughout.
        longer = _list(source, 2**19, stop_early=False)
        if steps is None or (longer is not None and longer.accuracy < steps.accuracy):
            return longer
    return steps


def _list(source: Source, most: int, stop_early: bool) -> Steps | None:
    low, high = source.low, source.high
    if high - low < (1024 if stop_early else most):
        k = low + np.arange(high - low + 1)
        masses = _masses(source, k)
        return Steps(k, masses) if masses.any() else None
    ends = [(end, way) for end, way in [(low, 1), (high, -1)] if math.isfinite(end)]
    runs = [_run(source, *end, most, stop_early) for end in ends]
    if sum(masses.sum() for _, masses in runs) < 1 - 1e-9:
        mode = _mode(source)
        runs += [_run(source, mode, way, most, stop_early) for way in (-1, 1)]
    k, first = np.unique(np.concatenate([run[0] for run in runs]), return_index=True)
    masses = np.concatenate([run[1] for run in runs])[first]
    bounds, alive = np.concatenate([[low - 1], k, [high + 1]]), np.pad(masses > math.exp(FLOOR), 1)
    gaps, stretches, doubt = [], [], 0.0
    for gap in np.flatnonzero((np.diff(bounds) > 1) & (alive[:-1] | alive[1:])):
        fitted = _stretch(source, bounds[gap] + 1, bounds[gap + 1] - 1, most / 4)
        panels = integrable(fitted.panels)
        doubt += fitted.doubt
        if 0 < panels.rough_masses.sum() < np.inf:
            gaps.append(gap)
            stretches.append((panels, fitted))
    places = np.array(gaps, int)
    masses = np.insert(masses, places, [math.fsum(panels.rough_masses) for panels, _ in stretches])
    return Steps(np.insert(k, places, np.nan), masses, doubt, stretches) if masses.any() else None


def _masses(source: Source, k: Array) -> Array:
    return np.nan_to_num(np.exp(attempt(source.log_density, k)), posinf=0.0)


def _run(source: Source, start: float, way: int, most: int, stop_early: bool) -> tuple:
    """Return integers and their masses, from `start` until they are nil or number `most`."""
    room = min((source.high - start if way > 0 else start - source.low) + 1, most)
    masses = np.empty(0)
    while len(masses) < room:
        steps = np.arange(len(masses), min(max(4 * len(masses), 256), room))
        masses = np.append(masses, _masses(source, start + way * steps))
        if stop_early and masses[-64:].max() < math.exp(FLOOR):
            break
    return start + way * np.arange(len(masses), dtype=float), masses


def _mode(source: Source) -> float:
    """Search the mass function, since SciPy finds some medians by a sum over all below them."""
    steps = np.append(0, 2 ** np.arange(0, 62, 0.25))
    k = np.concatenate([-steps, steps, source.low + steps, source.high - steps]).round()
    k = np.unique(k[np.isfinite(k)].clip(source.low, source.high))
    for _ in range(16):
        logs = np.nan_to_num(attempt(source.log_density, k), nan=-np.inf, neginf=-np.inf)
        best = int(logs.argmax())
        if logs[best] == -np.inf:
            return float(np.nan_to_num(attempt(source.lower_quantile, np.array([0.5]))[0]))
        mode, first, last = k[best], k[max(best - 1, 0)], k[min(best + 1, len(k) - 1)]
        if last - first <= 2:
            break
        k = np.unique(np.append(np.linspace(first, last, 65).round(), mode))
    return float(mode)


def _stretch(source: Source, first: float, last: float, arm: float) -> Cover:
    """Cover the integers from `first` to `last`."""
    left, right = first - 0.5, last + 0.5
    arm = max(arm, *(1e-12 * abs(end) for end in (left, right) if math.isfinite(end)))
    if math.isinf(right):
        sides = [Side(left, LARGEST, left - arm)]
    elif math.isinf(left):
        sides = [Side(right, -LARGEST, right + arm)]
    else:
        middle = (left + right) / 2
        sides = [
            Side(left, middle, left - arm, is_open=False),
            Side(right, middle, right + arm, is_open=False),
        ]
    fitted = cover(functools.partial(_log_smooth, source), sides, np.empty(0))
    return Cover(fitted.panels, max(fitted.low, first), min(fitted.high, last), fitted.doubt)


def _log_smooth(source: Source, x: Array) -> Array:
    """Return the log density whose integral from k - 1/2 to k + 1/2 is the mass at k."""
    k = np.rint(x).clip(source.low + 1, source.high - 1)
    before, here, after = source.log_density(np.concatenate([k - 1, k, k + 1])).reshape(3, -1)
    slope, curvature = (after - before) / 2, after - 2 * here + before
    offset = x - k
    here = here + offset * (slope + offset * curvature / 2)
    square = (slope + offset * curvature) ** 2
    # The Euler-Maclaurin series, for a logarithm that is locally a parabola.
    logs = (
        here
        - (square + curvature) / 24
        + (square**2 + 14 * square * curvature + 8 * curvature**2) / 2880
    )
    return np.where(np.abs(slope) + np.abs(curvature) < 1, logs, np.nan)
