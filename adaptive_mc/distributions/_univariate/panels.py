"""A log density is interpolated on panels, which are split until they fit it to rounding.

A panel's coordinate is the logarithm of the distance to an anchor: an end of the support, or a
point behind the centre. In it power laws are straight lines, so that a few panels reach 1e300.
Each polynomial is a column of values at the Chebyshev points of [0, 1], ends included.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.polynomial import chebyshev

from ..._native.tables import N_TERMS, to_power_series
from ..._typing import Array
from .source import EPSILON, Function, attempt

# Extended precision, where there is any, leaves these matrices correctly rounded.
_ORDERS = np.arange(N_TERMS)
_ANGLES = np.arccos(np.longdouble(-1)) * _ORDERS[::-1] / (N_TERMS - 1)
_POINTS = np.cos(_ANGLES)
_HALVED = np.where(_ORDERS % (N_TERMS - 1), 1.0, 0.5)
_SERIES = np.cos(_ORDERS[:, None] * _ANGLES) * _HALVED * _HALVED[:, None] * 2 / (N_TERMS - 1)
#: A log density below this has no mass that a map could reach.
FLOOR = -700.0
#: Where the log density is less sure than this, a tail ends.
_TRUSTED_ERROR = 1e-4
# A noisy density never fits, so splitting must stop somewhere.
_MOST_PANELS = 6000


def _values_at(points: Array, series: Array) -> Array:
    return chebyshev.chebval(points, series).T.astype(float)


NODES = ((1 + _POINTS) / 2).astype(float)
#: Each of these matrices multiplies the values. They give the Chebyshev coefficients, and at the
#: nodes: the slope, the integral from 0, the integral to 1, and the two halves' values.
TO_SERIES = _SERIES.astype(float)
SLOPE = _values_at(_POINTS, 2 * chebyshev.chebder(_SERIES))
FROM_LEFT = _values_at(_POINTS, chebyshev.chebint(_SERIES, lbnd=-1) / 2)
FROM_LEFT[0] = 0.0
FROM_RIGHT = FROM_LEFT[::-1, ::-1].copy()
HALVES = np.array([_values_at((_POINTS + side) / 2, _SERIES) for side in (-1, 1)])

# Divided differences are stable if successive nodes lie far apart.
_SCATTERED = np.array([0, 16, 8, 4, 12, 6, 10, 2, 14, 7, 9, 3, 13, 5, 11, 1, 15])


def interpolate(points: Array, values: Array) -> tuple[Array, Array]:
    """Return power series through each column's points in [-1, 1], and their estimated errors."""
    terms, errors = np.ascontiguousarray(values[_SCATTERED]), np.empty(values.shape[1])
    to_power_series(np.ascontiguousarray(points[_SCATTERED]), terms, errors)
    return terms, errors


@dataclass
class Panels:
    """On each, ``x = base + arm * expm1(p)``, and x rises as p goes from `start` to `stop`."""

    #: Rows: base, arm, start, stop, and the error of `logs`.
    frames: Array
    #: Log density of p, with a row for each node.
    logs: Array

    def __len__(self) -> int:
        return self.logs.shape[1]

    def __getitem__(self, which: Any) -> Self:
        return type(self)(self.frames[:, which], self.logs[:, which])

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        frames = np.concatenate([part.frames for part in parts], axis=1)
        return cls(frames, np.concatenate([part.logs for part in parts], axis=1))

    @property
    def ends(self) -> Array:
        base, arm = self.frames[:2]
        return base + arm * np.expm1(self.frames[2:4])

    @property
    def widths(self) -> Array:
        return np.abs(self.frames[3] - self.frames[2])

    @property
    def errors(self) -> Array:
        return self.frames[4]

    @property
    def rough_masses(self) -> Array:
        return FROM_LEFT[-1] @ np.exp(self.logs) * self.widths


def frame(left: Array, right: Array, anchor: Array) -> Array:
    """Measure from the end nearer the anchor, so that no digits cancel."""
    rising = anchor < left
    base = np.where(rising, left, right)
    arm = base - anchor
    width = np.log1p((right - left) / np.abs(arm))
    return np.array([base, arm, width * ~rising, width * rising, np.zeros(len(base))])


def fit_panels(log_density: Function, spans: Array, slack: float) -> tuple[Panels, Array]:
    """Refine `spans`, whose rows are left, right, anchor and a label.

    Returns the panels that hold mass, in order, and their labels. An error is infinite where the
    density gave values that could not be fitted.
    """
    found, places = [], []
    count = depth = 0
    while spans.size:
        count += spans.shape[1]
        panels, x, rounding = _evaluate(log_density, spans)
        alive = (panels.logs > FLOOR - 5) & (panels.logs < np.inf)
        done = _judge(panels, alive, rounding, depth, slack) | (count > _MOST_PANELS)
        done |= spans[1] - spans[0] <= 64 * np.spacing(np.abs(x[0]))
        empty = ~((panels.logs > FLOOR) & alive).any(axis=0)
        found.append(panels[done & ~empty])
        places.append(spans[:, done & ~empty])
        split = ~done & ~empty
        spans = _split(spans[:, split], x[:, split], alive[:, split])
        depth += 1
    spans = np.concatenate(places, axis=1)
    order = np.argsort(spans[0])
    return Panels.join(found)[order], spans[3, order]


def _evaluate(log_density: Function, spans: Array) -> tuple[Panels, Array, Array]:
    """Return the log density on the panels, its nodes, and the error of rounding alone."""
    frames = frame(*spans[:3])
    base, arm, start, stop, _ = frames
    wanted = start + (stop - start) * NODES[:, None]
    x = base + arm * np.expm1(wanted)
    # A jump exactly at an edge then belongs to neither side.
    x[0], x[-1] = np.nextafter(spans[0], spans[1]), np.nextafter(spans[1], spans[0])
    given = attempt(log_density, x.ravel()).reshape(x.shape)
    reached = np.log1p((x - base) / arm)
    jacobian = np.log(np.abs(arm + (x - base)))
    logs = given + jacobian
    # Near an end of the support, x is rounded by much of its distance from there.
    shift = (reached - wanted) / (stop - start)
    straightened = logs - (logs[-1] - logs[0]) / (1 + shift[-1] - shift[0]) * shift
    slopes = SLOPE @ (straightened - straightened[N_TERMS // 2])
    # The slopes of a panel that is far from fitting mean nothing.
    is_slight = (np.abs(shift) * (1 + np.abs(slopes))).max(axis=0) < 0.1
    is_slight &= np.abs(slopes).max(axis=0) < 1e6
    logs = np.where(is_slight, logs - slopes * shift, logs)
    rounding = EPSILON * (2 + (np.abs(given) + np.abs(jacobian)).min(axis=0))
    return Panels(frames, logs), x, rounding


def _judge(panels: Panels, alive: Array, rounding: Array, depth: int, slack: float) -> Array:
    """Set the errors, and say which panels would gain nothing from a split."""
    series = np.abs(TO_SERIES[-9:] @ (panels.logs - panels.logs[N_TERMS // 2]))
    errors = series[-2:].max(axis=0)
    errors[np.isnan(errors)] = np.inf
    panels.frames[4] = errors
    fits = errors <= rounding
    masses = np.exp(np.where(alive, panels.logs, -np.inf).max(axis=0)) * panels.widths
    # Noise and kinks both leave a series that has stopped falling.
    rough = ~fits & alive.all(axis=0) & (series[-3:].max(axis=0) > 0.05 * series[:3].max(axis=0))
    done = fits | (rough & (errors < 30 * rounding))
    done |= (masses < slack) | ((errors * masses < slack) & (errors < _TRUSTED_ERROR))
    if depth:
        # Unlike a kink, noise is in all thirds of a panel.
        thirds = rough.reshape(3, -1).sum(axis=0)
        thirds = np.concatenate([thirds] * 3)
        done |= rough & (thirds == 3) & ((errors < 1e-7) | (errors * masses < 1e-10))
        done |= rough & (thirds == 2) & (errors * masses < 1e-15)
        # A kink or a jump ends up in a panel too narrow to matter.
        done |= errors * np.maximum(3.0**-depth, masses) < EPSILON / 100
    if depth > 3:
        # Where a tail gives out is not worth finding exactly, least of all if it comes and goes.
        changes = (alive[1:] != alive[:-1]).sum(axis=0)
        done |= (masses < 1e-18) & (changes > (panels.widths > 1e-3))
    return done


def _split(spans: Array, x: Array, alive: Array) -> Array:
    """Cut into three: on both sides of where the density gives out, or else evenly."""
    changes = alive[1:] != alive[:-1]
    node, columns = changes.argmax(axis=0), np.arange(x.shape[1])
    has_change = changes.any(axis=0)
    first = np.where(has_change, x[np.clip(node, 1, N_TERMS - 3), columns], x[6])
    second = np.where(has_change, x[np.clip(node + 1, 2, N_TERMS - 2), columns], x[10])
    thirds = np.concatenate([spans] * 3, axis=1)
    thirds[0] = np.concatenate([spans[0], first, second])
    thirds[1] = np.concatenate([first, second, spans[1]])
    return thirds


def trusted(panels: Panels, outward: int) -> tuple[Panels, float]:
    """Cut a tail where it becomes unsure. Also returns the mass of unfitted panels further in."""
    if panels.errors.max(initial=0.0) <= _TRUSTED_ERROR:
        return panels, 0.0
    panels = panels[::outward]
    known = Panels(panels.frames, np.where(panels.logs < np.inf, panels.logs, -np.inf))
    masses = known.rough_masses
    beyond = np.cumsum(masses[::-1])[::-1]
    # A narrow panel at a jump or a zero is unsure too, but has next to none of the mass beyond it.
    unsure = panels.errors > _TRUSTED_ERROR
    cut = np.logical_or.accumulate(unsure & (beyond < 1e-8) & (masses > 1e-6 * beyond))
    unfitted = ~cut & (panels.errors > 0.1)
    return panels[~cut & ~unfitted][::outward], float(masses[unfitted].sum())
