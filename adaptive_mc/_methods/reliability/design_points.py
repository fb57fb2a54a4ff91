"""Design points: the places on the failure surface that are locally nearest to the origin.

The origin leads only to one. Others are sought from points that lie lower than the known ones'
planes say. Those are spread so widely that any half-space about as near is hit often, in any
dimension.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._exploration.survey import Survey
from ..._typing import Array
from ...problems._contract import evaluator
from .hlrf import DesignPoint, descend, step_cost
from .margins import Failures, margins_at

_MOST_POINTS = 16  # Each needs a share of every set of lines.
_MOST_REPEATS = 3  # After this many descents in a row to known points, more seldom find any.
_SAME_COSINE = 0.96  # Directions this close are served by one group of lines.
_APART_COSINE = 0.65  # Further apart than this, they are separate regions, and not one rim.
_NEGLIGIBLE = 1e-5  # A region with less of the mass is not worth lines of its own.


@dataclass
class DesignPoints:
    """A finding: the design points, nearest first."""

    points: list[DesignPoint]
    #: Whether the search ended while it was still finding new ones.
    may_lack_some: bool = False

    @property
    def shares(self) -> Array:
        return special.softmax(special.log_ndtr([-point.distance for point in self.points]))


def least_cost(survey: Survey) -> int:
    return 3 * step_cost(survey) + 30


def find_design_points(survey: Survey, allowance: float, rng: np.random.Generator) -> DesignPoints:
    """Go on from the survey's latest, and add the result to it."""
    earlier = survey.latest(DesignPoints)
    search = _Search(survey, survey.spent + allowance, list(earlier.points) if earlier else [])
    found = search.run(rng)
    survey.add(found)
    evaluator(survey.problem).findings[DesignPoints] = found
    return found


class _Search:
    def __init__(self, survey: Survey, end: float, points: list[DesignPoint]) -> None:
        self._survey, self._end, self._points = survey, end, points
        # The places to descend from, and their margins. Known failures are just past the surface.
        self._z = np.vstack([np.empty((0, survey.dim)), *(f.z for f in survey.findings(Failures))])
        self._g = np.zeros(len(self._z))
        # Whether the latest design point lay far from the others, and not along one rim with them.
        self._is_scattered = True

    @property
    def _left(self) -> float:
        return self._end - self._survey.spent

    def run(self, rng: np.random.Generator) -> DesignPoints:
        survey, dim, is_cut = self._survey, self._survey.dim, False
        if not self._points and self._left > step_cost(survey):
            self._descend(np.zeros(dim), max(0.5 * self._left, 3.2 * step_cost(survey)))
        for turn, share in enumerate((0.3, 0.35, 0.5, 0.5)):
            count = int(min(max(share * self._left, 0), 4000, survey.most_points))
            nearest = min((point.distance for point in self._points), default=4.0 + 3 * turn)
            z = max((nearest + 1) / 1.5, 1.3) * rng.standard_normal((count, dim))
            self._z, self._g = (
                np.vstack([self._z, z]),
                np.append(self._g, margins_at(survey.problem, z)),
            )
            before, is_cut = len(self._points), self._follow()
            if is_cut or (
                turn and len(self._points) == before and (before or (self._g <= 0).any())
            ):
                break
        if not self._points:
            return DesignPoints([])
        found = DesignPoints(sorted(self._points, key=lambda point: point.distance))
        points = [p for p, s in zip(found.points, found.shares, strict=True) if s > _NEGLIGIBLE]
        return DesignPoints(points, is_cut)

    def _follow(self) -> bool:
        """Descend from points that lie lower than the known planes say. Return if that was cut."""
        n_repeats, was_new = 0, True
        while n_repeats < _MOST_REPEATS and len(self._z):
            g, fails = np.maximum(self._g, 0.0), self._g <= 0
            gaps = np.where(fails, 1 + 1 / (1 + np.linalg.norm(self._z, axis=1)), 0.0)
            if self._points:
                gaps = np.min([(p.margins(self._z) - g) / p.slope for p in self._points], axis=0)
            unexplained = gaps > np.where(fails, 0.3, 1.0)
            if not unexplained.any():
                break
            if self._left < 2 * step_cost(self._survey) or len(self._points) == _MOST_POINTS:
                return was_new and self._is_scattered and bool((fails & unexplained).any())
            # Failures come first, but not for ever if they keep leading back.
            bonus = (1e3 if n_repeats != 1 else -1e3) * fails
            best = int(np.where(unexplained, np.minimum(gaps, 100.0) + bonus, -np.inf).argmax())
            was_new = self._descend(self._z[best], self._left)
            self._z, self._g = np.delete(self._z, best, axis=0), np.delete(self._g, best)
            n_repeats = 0 if was_new else n_repeats + 1
        return False

    def _descend(self, z: Array, allowance: float) -> bool:
        """Return whether this led to a new design point that matters."""
        survey, end = self._survey, self._survey.spent + min(allowance, self._left)
        g = float(margins_at(survey.problem, z[None])[0])
        found, length = descend(survey, z, g, end, self._is_known), float(np.linalg.norm(z))
        nearest = min((point.distance for point in self._points), default=np.inf)
        if found is None and g <= 0 and self._points and 0 < length < nearest + 1.5:
            # So near a failure matters even if no slope leads from it to its design point.
            found = DesignPoint(z / length, length - 0.1, self._points[0].slope)
        if found is None or self._is_known(found):
            return False
        self._is_scattered = all(
            p.direction @ found.direction < _APART_COSINE for p in self._points
        )
        self._points[:] = [p for p in self._points if p.direction @ found.direction < _SAME_COSINE]
        self._points.append(found)
        return found.distance < min(point.distance for point in self._points) + 2

    def _is_known(self, new: DesignPoint) -> bool:
        return any(
            point.direction @ new.direction > _SAME_COSINE and new.distance > point.distance - 0.3
            for point in self._points
        )
