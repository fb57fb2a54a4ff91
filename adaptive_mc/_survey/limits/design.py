"""Design points: the places on the failure surface that are locally nearest to the origin.

Each is found by the iteration of Hasofer, Lind, Rackwitz and Fiessler. The origin leads only to
one. Others are sought from failing points that no known one's half-space explains, among points
spread so widely that any half-space about as near is hit often, in any dimension.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array
from ...problems._contract import margin_slopes, wiring
from ..survey import Survey
from .margins import Failures, margins_at

_MOST_POINTS, _MOST_STEPS, _MOST_REPEATS = 16, 12, 3
_FURTHEST = 37.0
# Differences are this wide so that noise and small kinks do not mislead them.
_STEPS = (0.02, 0.3)
# A region with less of the mass is not worth lines of its own.
_NEGLIGIBLE = 1e-5


class DesignPoint(NamedTuple):
    #: The unit vector towards failure, the signed distance along it, and the fall of g along it.
    direction: Array
    distance: float
    slope: float

    @property
    def place(self) -> Array:
        return self.distance * self.direction


@dataclass
class DesignPoints:
    """A finding."""

    points: list[DesignPoint]
    #: Whether the search ended while it was still finding new ones.
    may_lack_some: bool = False

    @property
    def shares(self) -> Array:
        return special.softmax(special.log_ndtr([-point.distance for point in self.points]))


def least_cost(survey: Survey) -> int:
    return 3 * _step_cost(survey) + 30


def _step_cost(survey: Survey) -> int:
    return 4 if wiring(survey.problem).slope is not None else survey.dim + 2


def find_design_points(survey: Survey, allowance: float, rng: np.random.Generator) -> DesignPoints:
    """Go on from the survey's latest, and add the result to it."""
    earlier = survey.latest(DesignPoints)
    search = _Search(survey, survey.spent + allowance, list(earlier.points) if earlier else [])
    found = search.run(rng)
    survey.add(found)
    wiring(survey.problem).design_points = found
    return found


class _Search:
    def __init__(self, survey: Survey, end: float, points: list[DesignPoint]) -> None:
        self._survey, self._end, self._points = survey, end, points
        self._step_cost = _step_cost(survey)

    @property
    def _left(self) -> float:
        return self._end - self._survey.spent

    def _margins(self, z: Array) -> Array:
        return margins_at(self._survey.problem, z)

    def run(self, rng: np.random.Generator) -> DesignPoints:
        survey, dim = self._survey, self._survey.dim
        if not self._points and self._left > self._step_cost:
            self._descend(np.zeros(dim), max(0.5 * self._left, 2.2 * self._step_cost))
        known = [found.z for found in survey.findings(Failures)]
        failures, is_cut = np.vstack([np.empty((0, dim)), *known]), False
        for share in (0.35, 0.3, 0.5):
            count, before = (
                int(min(share * self._left, 4000, survey.most_points)),
                len(self._points),
            )
            z = self._spread(before == 0 and share != 0.35) * rng.standard_normal(
                (max(count, 0), dim)
            )
            failures = np.vstack([failures, z[self._margins(z) <= 0]])
            failures, is_cut = self._follow(failures)
            if self._points and len(self._points) == before:
                break
        if not self._points:
            return DesignPoints([])
        found = DesignPoints(sorted(self._points, key=lambda point: point.distance))
        points = [p for p, s in zip(found.points, found.shares, strict=True) if s > _NEGLIGIBLE]
        return DesignPoints(points, is_cut)

    def _spread(self, is_lost: bool) -> float:
        nearest = min((point.distance for point in self._points), default=8.0 if is_lost else 4.0)
        return max((nearest + 1) / 1.5, 1.3)

    def _follow(self, failures: Array) -> tuple[Array, bool]:
        """Descend from those that are unexplained. Return the rest, and whether that was cut."""
        n_repeats, was_new = 0, True
        while n_repeats < _MOST_REPEATS:
            gaps = -np.linalg.norm(failures, axis=1)
            if self._points:
                gaps = np.min([p.distance - failures @ p.direction for p in self._points], axis=0)
                failures, gaps = failures[gaps > 0.3], gaps[gaps > 0.3]
            if not len(failures):
                break
            if self._left < 2 * self._step_cost or len(self._points) == _MOST_POINTS:
                return failures, was_new
            best = int(gaps.argmax())
            was_new = self._descend(failures[best], self._left)
            failures, n_repeats = np.delete(failures, best, axis=0), 0 if was_new else n_repeats + 1
        return failures, False

    def _gradient(self, z: Array, g: float) -> Array | None:
        exact = margin_slopes(self._survey.problem, z[None])
        if exact is not None and exact.any():
            return exact[0]
        for step in _STEPS:
            if self._left > len(z):
                with np.errstate(invalid="ignore"):
                    gradient = (self._margins(z + step * np.eye(len(z))) - g) / step
                if np.isfinite(gradient).all() and gradient.any():
                    return gradient
        return None

    def _descend(self, z: Array, allowance: float) -> bool:
        """Return whether this led to a new design point."""
        end, g = self._survey.spent + min(allowance, self._left), float(self._margins(z[None])[0])
        best, is_close = None, False
        for _ in range(_MOST_STEPS):
            if self._survey.spent + self._step_cost > end or not math.isfinite(g):
                break
            if (gradient := self._gradient(z, g)) is None:
                break
            slope = float(
                np.abs(gradient).max() * np.linalg.norm(gradient / np.abs(gradient).max())
            )
            direction = -gradient / slope
            distance = float(np.clip(z @ direction + g / slope, -_FURTHEST, _FURTHEST))
            best, is_close = DesignPoint(direction, distance, slope), abs(g) < 0.5 * slope
            if self._is_known(best):
                return False
            if np.linalg.norm(best.place - z) < 0.03 * (1 + abs(distance)):
                break
            z, g, has_moved = self._step(z, g, best, end)
            if not has_moved:  # At a corner, the way to the point says more than either face.
                if is_close and (length := float(np.linalg.norm(z))) > 0.5 and distance > 0:
                    along = max(float(z @ direction) / length, 0.1)
                    best = DesignPoint(z / length, length + g / slope / along, slope * along)
                break
            is_close = abs(g) < 0.5 * slope
        if best is None or not is_close or self._is_known(best):
            return False
        self._points.append(best)
        return best.distance < min(point.distance for point in self._points) + 2

    def _step(self, z: Array, g: float, aim: DesignPoint, end: float) -> tuple[Array, float, bool]:
        """Back off until a merit of distance and margin falls (Zhang and Der Kiureghian 1995)."""
        move = aim.place - z
        price = 2 * max(float(np.linalg.norm(z)), min(abs(aim.distance), 6.0)) / aim.slope + 1e-300
        move *= min(1.0, max(6.0, 0.8 * float(np.linalg.norm(z))) / float(np.linalg.norm(move)))
        for part in (1.0, 0.5, 0.25, 0.1):
            if self._survey.spent >= end:
                break
            trial = z + part * move
            value = float(self._margins(trial[None])[0])
            if 0.5 * trial @ trial + price * abs(value) < 0.5 * z @ z + price * abs(g):
                return trial, value, True
        return z, g, False

    def _is_known(self, new: DesignPoint) -> bool:
        return any(
            point.direction @ new.direction > 0.96 and new.distance > point.distance - 0.3
            for point in self._points
        )
