"""The separate regions of a rare event, each known by its design point.

An indicator has no gradient, so a random search moves a remote hit to the likeliest point of its
region. That design point lies on the region's edge, so the midpoint between it and another hit
shows, for one evaluation, whether that hit belongs with it. Only those that do not are moved.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ...._exploration.survey import Survey
from ...._numerics.metropolis import adapted_step, metropolis_update
from ...._typing import Array

# A component as wide as the base serves the points within this distance.
_REACH = 2.0
# A region this far below the best in log density holds too little to raise a warning.
_MINOR = 4.0
# One this far below is not worth a component.
_NEGLIGIBLE = 8.0
# Midpoints are pushed out a little, to forgive an edge that curves slightly towards the origin.
_PUSH = 1.08
# A search has this many legs, after each of which a hit that has joined a known region stops.
_N_LEGS = 3


@dataclass
class Regions:
    places: Array
    log_densities: Array
    #: How many hits belong with each.
    visits: Array
    may_lack_some: bool = False

    @classmethod
    def none(cls, dim: int) -> "Regions":
        return cls(np.empty((0, dim)), np.empty(0), np.empty(0))


def is_convex(survey: Survey, z: Array) -> bool:
    """Tell whether the midpoint of each hit and the next is a hit too."""
    return bool((survey.log_f_normal(0.5 * _PUSH * (z + np.roll(z, 1, axis=0))) > -np.inf).all())


def likely_places(survey: Survey, z: Array, allowance: float) -> Array:
    """Return the hits among the places where other regions most often lie.

    Those are opposite a known one, and along the axes, where one input alone causes the event.
    """
    lengths = np.linalg.norm(z, axis=1)
    axes = np.quantile(lengths, 0.1) * np.eye(survey.dim)
    places = np.vstack([-z[np.argsort(lengths)[:3]], axes, -axes])[: int(allowance)]
    return places[survey.log_f_normal(places) > -np.inf] if len(places) else places


def find_regions(survey: Survey, z: Array, end: float, rng: np.random.Generator) -> Regions:
    """Sort the hits `z` into regions, until `survey.spent` reaches `end`."""
    found = Regions.none(survey.dim)
    n_hits, n_walked, wave, leg = len(z), 0, 2, 5 + 2 * survey.dim
    while len(z) and len(found.places) < 64:
        count = min(wave, len(z), int((end - survey.spent - len(z)) / (_N_LEGS * (leg + 1) + 1)))
        if count < 1:
            break
        chosen = _spread(z, found.places, count)
        walkers, z = np.array(z[chosen], order="C"), np.delete(z, chosen, axis=0)
        log_densities = survey.log_target(walkers)
        for _ in range(_N_LEGS):
            _walk(survey, walkers, log_densities, leg, rng)
            apart = _sort_out(survey, found, walkers)
            walkers, log_densities = walkers[apart], log_densities[apart]
            if not len(walkers):
                break
        n_known = len(found.places)
        _add_design_points(found, walkers, log_densities)
        z = z[_sort_out(survey, found, z, n_known)]
        n_walked, wave = n_walked + count, min(2 * wave, 32)
    n_found = int((found.log_densities > found.log_densities.max(initial=-np.inf) - _MINOR).sum())
    if len(z) and n_found and survey.spent + len(z) <= end:
        # What could not be walked may lie well enough as it is.
        log_densities = survey.log_target(z)
        close = log_densities > found.log_densities.max() - _NEGLIGIBLE
        _add_design_points(found, z[close], log_densities[close])
        z = z[~close]
    best = found.log_densities.max(initial=-np.inf)
    # After Good and Turing: regions that were hit once stand for those that were not hit at all.
    n_once = int(((found.visits == 1) & (found.log_densities > best - _MINOR)).sum())
    unsorted = len(z) / n_hits * max(n_found - 1, 0.5) / max(n_walked, 1)
    kept = found.log_densities > best - _NEGLIGIBLE
    return Regions(
        found.places[kept],
        found.log_densities[kept],
        found.visits[kept],
        n_once > 0 or unsorted > 0.04,
    )


def _cosines(z: Array, others: Array) -> Array:
    return 1 - cdist(z + 1e-100, others + 1e-100, "cosine")


def _spread(z: Array, places: Array, count: int) -> list[int]:
    """Pick hits that are likely, and point away from the known places and from each other."""
    closeness = _cosines(z, places).max(axis=1, initial=-1.0)
    lengths, chosen = np.linalg.norm(z, axis=1), []
    for _ in range(count):
        chosen.append(int((closeness + 0.5 * lengths / lengths.mean()).argmin()))
        closeness = np.maximum(closeness, _cosines(z, z[chosen[-1:]])[:, 0])
        closeness[chosen] = np.inf
    return chosen


def _sort_out(survey: Survey, found: Regions, z: Array, first_new: int = 0) -> Array:
    """Count the points that belong with their nearest design point, and mark those that do not."""
    apart = np.ones(len(z), bool)
    if len(z) and len(found.places):
        nearest = _cosines(z, found.places).argmax(axis=1)
        if len(tried := np.flatnonzero(nearest >= first_new)):
            middles = 0.5 * _PUSH * (z[tried] + found.places[nearest[tried]])
            near = np.linalg.norm(z[tried] - found.places[nearest[tried]], axis=1) < _REACH / 2
            apart[tried] = (survey.log_f_normal(middles) == -np.inf) & ~near
        np.add.at(found.visits, nearest[~apart], 1)
    return apart


def _add_design_points(found: Regions, z: Array, log_densities: Array) -> None:
    for index in np.argsort(-log_densities):
        gaps = np.linalg.norm(found.places - z[index], axis=1)
        if gaps.min(initial=np.inf) < _REACH:
            found.visits[gaps.argmin()] += 1
        else:
            found.places = np.vstack([found.places, z[index]])
            found.log_densities = np.append(found.log_densities, log_densities[index])
            found.visits = np.append(found.visits, 1)


def _walk(
    survey: Survey, z: Array, log_densities: Array, n_steps: int, rng: np.random.Generator
) -> None:
    """Ascend in place, by turns shrinking some coordinates and turning while moving inwards."""
    n, dim = z.shape
    turns = np.full(n, 0.3)
    for step in range(n_steps):
        if step % 2 == 0:
            chosen = rng.random((n, dim)) < rng.uniform(0.5 / dim, 1, (n, 1)) ** 1.5
            chosen[np.arange(n), rng.integers(dim, size=n)] = True
            trials = z * (1 - chosen * rng.random((n, 1)) ** 1.5)
        else:
            lengths = np.linalg.norm(z, axis=1)
            trials = z + (turns * lengths / math.sqrt(dim))[:, None] * rng.standard_normal((n, dim))
            shrink = lengths / np.linalg.norm(trials, axis=1) / (1 + 0.5 * turns**2)
            trials *= shrink[:, None]
        moved = metropolis_update(
            z, log_densities, trials, survey.log_target(trials), rng, temperature=0
        )
        if step % 2:
            turns = np.minimum(adapted_step(turns, moved), 0.6)
