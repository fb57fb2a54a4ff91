"""Poles inside the region.

A line through the scan's highest point is searched ever more finely. A smooth top levels off at
once, and a pole does not. A slanting line crosses any singular surface, but passes a singular point
in several dimensions by; those are milder, and are left to the error bar.
"""

import math

import numpy as np

from .._typing import Array
from ..proposals._stretch import Pole
from ..proposals._survey import FEWEST_HITS, Survey
from .ends import Ends

_OFFSETS = np.array([-2.0, -1.0, 1.0, 2.0]) / 3
_FINEST, _RESOLVED = 2e-16, 1e-13
# Distances from a pole at which its power is measured.
_OUTER, _INNER = 1e-4, 1e-7
_LEAST_POWER, _DIVERGENT = 0.04, 0.997
_MOST_POLES, _MOST_MISSES = 8, 2


def look_for_poles(survey: Survey, allowance: float, rng: np.random.Generator) -> Ends:
    """A smooth function takes 12 evaluations, and each pole about 130."""
    found, end, scan = (
        Ends.none(survey.problem._n_outputs),
        survey.spent + allowance,
        survey.scan(0, rng),
    )
    hits, n_misses = scan.hits(), 0
    if len(hits) < FEWEST_HITS:
        return found
    excess = hits.log_f.copy()
    while len(found.poles) < _MOST_POLES and n_misses < _MOST_MISSES:
        top = int(excess.argmax())
        start, excess[top] = hits.z[top], -np.inf
        line = rng.choice([-1.0, 1.0], survey.dim) * rng.uniform(0.4, 1, survey.dim)
        # The nearest of n points is about 1 / n of the base away.
        reach = min(30 / len(scan) * math.exp(min(0.5 * np.mean(start**2), 9)), 0.6)
        place, gap = _zoom(survey, start, line, reach, end - survey.dim - 4)
        pole = _measure(survey, found, place, line, gap) if gap < 0.1 * _INNER else None
        if pole is None or any(pole.is_near(other) for other in found.poles):
            n_misses += 1
            continue
        found.poles.append(pole)
        distances = np.abs(hits.z[:, pole.coordinate] - pole.place)
        excess += pole.power * np.log(np.clip(distances, 1e-300, 1.0))
    return found


def _zoom(survey: Survey, z: Array, line: Array, reach: float, end: float) -> tuple[Array, float]:
    """The highest point along the line, and the distance to which it kept standing out."""

    def levels(points: Array) -> Array:
        logs = survey.problem._marked_magnitudes(
            x := survey.problem.base_.from_normal(points), survey.problem._call(x, strict=False)
        )
        return survey.largest(np.where(np.isnan(logs), np.inf, logs))

    offsets, flanks = reach * np.linspace(-1, 1, 7), []
    if survey.spent + len(offsets) > end:
        return z, math.inf
    values = levels(z + offsets[:, None] * line)
    while 0 < (best := int(values.argmax())) < 6 or (flanks and values[best] == np.inf):
        z, reach = z + offsets[best] * line, reach / 3
        if values[best] == np.inf:
            # Either this is the pole itself, or the formula has cancelled around it.
            return z, _FINEST if np.count_nonzero(values == np.inf) == 1 and reach < 1e-9 else reach
        flanks.append(max(values[0], values[-1]))
        stalled = len(flanks) > 3 and flanks[-1] < flanks[-4] + 3 * _LEAST_POWER
        if stalled or values[best] < flanks[-1] + _LEAST_POWER or survey.spent + 4 > end:
            break
        if reach < _FINEST:
            break
        inner = levels(z + reach * _OFFSETS[:, None] * line)
        values = np.array(
            [values[best - 1], *inner[:2], values[best], *inner[2:], values[best + 1]]
        )
        offsets = reach * np.linspace(-1, 1, 7)
    return z, max(reach, _FINEST)


def _measure(survey: Survey, found: Ends, z: Array, line: Array, gap: float) -> Pole | None:
    """Note in `found` what lies within `gap` of the pole. Return it if it lies across one axis."""
    problem, dim = survey.problem, survey.dim
    # Moving every coordinate but the pole's own leaves the function as high as it was.
    across = z + _INNER * line + _OUTER * line * (1 - np.eye(dim))
    steps = np.array([_OUTER, -_OUTER, _INNER, -_INNER])[:, None] * line
    x = problem.base_.from_normal(np.vstack([z + steps, across]))
    logs = np.nan_to_num(problem._marked_magnitudes(x, problem._call(x, strict=False)), nan=-1e300)
    outer, inner = np.logaddexp(logs[0], logs[1]), np.logaddexp(logs[2], logs[3])
    powers = np.where(outer > -1e300, (inner - outer) / math.log(_OUTER / _INNER), 0.0)
    output = int(powers.argmax())
    if is_sharp := gap < _RESOLVED:
        found.diverges |= powers > _DIVERGENT
    stays = np.abs(logs[4:, output] - logs[2, output]) < 0.5 * (inner - outer)[output]
    if not _LEAST_POWER < powers[output] < _DIVERGENT or stays.sum() != 1:
        return None
    if is_sharp:
        found.missing += np.where(powers > _LEAST_POWER, (3 * gap) ** (1 - powers), 0.0)
    coordinate = int(stays.argmax())
    return Pole(coordinate, float(z[coordinate]), float(powers[output]), 3 * gap * is_sharp)
