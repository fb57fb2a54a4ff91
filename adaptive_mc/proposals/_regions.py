"""A component for each region of a rare event that has several.

An event's indicator has no slope, so its remote hits are walked by trial and error towards the
likeliest point of their own region. Those that end close together share one.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist, pdist

from .._typing import Array
from ._components import Components
from ._em import em_step
from ._survey import Survey
from ._tempering import draw, second_moment
from ._weights import flattening, normalised

# A component as wide as the base serves the points within this distance.
_REACH = 3.0
_WAVE, _SMALLEST_WAVE = 48, 12
_MOST_REGIONS = 64
# This far below the best in log density, a region is not worth a further wave, or a component.
_MINOR, _NEGLIGIBLE = 4.0, 8.0
_WELL_VISITED = 8
_EM_STEPS = 4
_PADDING = 0.08


def is_scattered(survey: Survey, fitted: Components) -> bool:
    """Whether components lie far apart, or one straddles a gap in the event."""
    if pdist(fitted.means).max(initial=0.0) > _REACH:
        return True
    return len(survey.hits) >= _WAVE and bool(np.isneginf(survey.log_target(fitted.means)).any())


def refit_by_region(
    survey: Survey, rival: Components, end: float, rng: np.random.Generator
) -> tuple[Components, bool]:
    """The better of a new mixture and `rival`, and whether regions may be missing."""
    places, heights, unfinished = _find(survey, survey.spent + 0.7 * (end - survey.spent), rng)
    if len(places) < 2:
        return rival, unfinished
    roots = np.tile(np.eye(survey.dim), (len(places), 1, 1))
    fitted = Components(normalised(0.3 * heights), places, roots)
    wanted = len(fitted) * (200 + 20 * survey.dim)
    batch = int(min(wanted, (end - survey.spent) / (_EM_STEPS + 1), survey.most_points / 2))
    for _ in range(_EM_STEPS):
        sample = draw(survey, fitted, batch, rng)
        if not len(hits := sample.hits()):
            return rival, unfinished
        power = flattening(hits.log_weights, 0.05 * len(hits))
        fitted = em_step(fitted, hits.z, normalised(power * hits.log_weights))
    # Beyond an edge the mass falls off exponentially, and so more slowly than a fitted normal.
    sizes = np.einsum("kii->k", fitted.covariances)[:, None, None] / survey.dim
    covariances = fitted.covariances + _PADDING * sizes * np.eye(survey.dim)
    fitted = Components.from_covariances(fitted.weights, fitted.means, covariances)
    sample = draw(survey, fitted.joined(rival, 0.3), batch, rng)
    handicap = 3 if unfinished else 1
    better = handicap * second_moment(fitted, sample) < second_moment(rival, sample)
    return fitted if better else rival, unfinished


def _find(survey: Survey, end: float, rng: np.random.Generator) -> tuple[Array, Array, bool]:
    """Walk waves of hits until one finds nothing new: places, heights, and whether none did."""
    hits, dim = survey.hits, survey.dim
    n_steps, waiting = 30 + 6 * dim, np.ones(len(hits), bool)
    starts = hits.heights
    places, heights, unfinished = np.empty((0, dim)), np.empty(0), True
    order = rng.permutation(len(hits))
    while unfinished and len(places) < _MOST_REGIONS:
        count = min(_WAVE, int((end - survey.spent) / n_steps), waiting.sum())
        if count < _SMALLEST_WAVE:
            break
        chosen = order[waiting[order]][:count]
        waiting[chosen] = False
        z, levels = np.array(hits.z[chosen], order="C"), starts[chosen]
        _walk(survey, z, levels, n_steps, rng)
        before = places
        places, heights = _leaders(np.vstack([places, z]), np.append(heights, levels))
        gaps = cdist(places, before).min(axis=1, initial=np.inf)
        fresh = (gaps > _REACH) & (heights > heights[0] - _MINOR)
        # In the first wave all are new, but many walks to each leave little room for another.
        visits = (cdist(places[fresh], z) < _REACH).sum(axis=1)
        unfinished = bool(fresh.any() if len(before) else visits.min() < _WELL_VISITED)
        # The hits that point least towards any known region go next.
        order = np.argsort((hits.z @ (places.T / (places**2).sum(axis=1))).max(axis=1))
    return places, heights, unfinished


def _walk(survey: Survey, z: Array, heights: Array, n_steps: int, rng: np.random.Generator) -> None:
    """Climb in place, by turns shrinking some coordinates and turning while moving inwards."""
    n, dim = z.shape
    turns = np.full(n, 0.3)
    for step in range(n_steps):
        if step % 3 == 0:
            chosen = rng.random((n, dim)) < rng.uniform(0.5 / dim, 1, (n, 1))
            trials = z * (1 - chosen * rng.random((n, 1)) ** 2)
        else:
            lengths = np.linalg.norm(z, axis=1)
            trials = z + (turns * lengths / math.sqrt(dim))[:, None] * rng.standard_normal((n, dim))
            shrink = lengths / np.linalg.norm(trials, axis=1) / (1 + 0.5 * turns**2)
            trials *= shrink[:, None]
        trial_heights = survey.log_target(trials)
        better = trial_heights > heights
        z[better], heights[better] = trials[better], trial_heights[better]
        if step % 3:
            turns = np.minimum(turns * np.where(better, 1.4, 0.88), 0.6)


def _leaders(z: Array, heights: Array) -> tuple[Array, Array]:
    """The highest points, with those in reach of a higher one left out."""
    kept: list[int] = []
    for index in np.argsort(-heights):
        if heights[index] < heights.max() - _NEGLIGIBLE or len(kept) == _MOST_REGIONS:
            break
        if (cdist(z[kept], z[[index]]) > _REACH).all():
            kept.append(index)
    return z[kept], heights[kept]
