"""The waves of the multistart search, and the record of the modes that they find."""

import copy
from dataclasses import dataclass, field

import numpy as np

from ..._numerics.mixtures.components import Components, defensive_pilot_mixture
from ..._numerics.weights import normalised
from ..._typing import Array
from ..start import Leads, start_points
from ..survey import Sample, Survey
from .hessian import covariance_at
from .optimisation import ascend_together, cost_of_a_start, optimise

_MOST_MODES = 32  # Each costs time at every point of a mixture.
_NEGLIGIBLE = 1e-6  # A mode with less of the mass is not worth a component.
_ENOUGH_HITS = 30.0  # A mode that a run hits so often shows in its error bar.
_MANY_MODES = 8  # So many similar modes say what one more would hold.
_DEEP_VALLEY = 3.0  # Tempering crosses a smaller fall in log density.
_RIDGE_VARIANCE = 1.5  # A mode wider than the base is one place on a flat ridge, and no peak.


@dataclass
class Modes:
    """A finding: the modes so far, each with its Laplace approximation."""

    places: list[Array] = field(default_factory=list)
    covariances: list[Array] = field(default_factory=list)
    log_masses: list[float] = field(default_factory=list)
    #: How many starts led to each.
    visits: list[int] = field(default_factory=list)

    def add(self, place: Array, top: float, covariance: Array) -> None:
        self.places.append(place)
        self.covariances.append(covariance)
        self.log_masses.append(top + 0.5 * np.linalg.slogdet(covariance)[1])
        self.visits.append(1)

    def components(self) -> Components | None:
        if not self.places:
            return None
        weights = normalised(np.array(self.log_masses))
        found = Components.from_covariances(
            weights, np.array(self.places), np.array(self.covariances)
        )
        return found[weights > _NEGLIGIBLE]

    def rarely_visited(self, most: int) -> bool:
        """Return whether several modes matter, and one was reached `most` times or less."""
        if not self.places:
            return False
        visits = np.array(self.visits)[normalised(np.array(self.log_masses)) > 1e-3]
        return len(visits) > 1 and bool(visits.min() <= most)

    def unseen_mass(self, survey: Survey, horizon: float) -> float:
        """Return the share of the mass that a run may miss in modes like those reached only once.

        It is 1 unless there are enough modes to say what another would hold.
        """
        found = self.components()
        if found is None or not self.rarely_visited(1):
            return 0.0
        visits = np.array(self.visits)[normalised(np.array(self.log_masses)) > _NEGLIGIBLE]
        hidden = []
        is_peak = np.linalg.eigvalsh(found.covariances)[:, -1] < _RIDGE_VARIANCE
        for k in np.flatnonzero((visits == 1) & (found.weights > 1e-3) & is_peak).tolist():
            others = defensive_pilot_mixture(found[np.arange(len(found)) != k])
            odds = (
                others.log_density(found.means[[k]])[0]
                - found[np.array([k])].log_density(found.means[[k]])[0]
            )
            if odds + np.log(horizon) < np.log(_ENOUGH_HITS) and _stands_alone(survey, found, k):
                hidden.append(found.weights[k])
        if not hidden:
            return 0.0
        alike = np.count_nonzero(found.weights > 0.1 * found.weights.max())
        share = len(hidden) * float(found.weights.max())
        return share if alike >= _MANY_MODES and share < 0.2 else 1.0


def _stands_alone(survey: Survey, found: Components, k: int) -> bool:
    """Return whether deep valleys part a mode from its neighbours."""
    gaps = found.means - found.means[k]
    nearest = gaps[np.argsort((gaps**2).sum(axis=1))[1:3]]
    way = found.means[k] + np.linspace(0, 1, 6)[:, None, None] * nearest
    log_p = survey.log_target(way.reshape(-1, survey.dim)).reshape(6, -1)
    return bool((log_p.min(axis=0) < log_p[[0, -1]].min(axis=0) - _DEEP_VALLEY).all())


def search_modes(
    survey: Survey, n_starts: int, allowance: float, rng: np.random.Generator
) -> Modes:
    """Go on from the survey's latest `Modes`, in waves of `n_starts`, and add the result to it."""
    end, modes = survey.spent + allowance, copy.deepcopy(survey.latest(Modes) or Modes())
    if allowance >= 20:
        hits = survey.find_mass(int(min(allowance / 12, 2048)), allowance / 2, rng)
        if (guide := start_points(survey, allowance, rng)) is not None:
            hits = guide.hits + hits
        if (leads := survey.latest(Leads)) is not None:
            hits = leads.hits + hits.first(max(len(leads.hits), n_starts))
        if len(hits):
            _find_modes(survey, modes, hits, n_starts, end, rng)
    survey.add(modes)
    return modes


def _find_modes(
    survey: Survey, modes: Modes, hits: Sample, n_starts: int, end: float, rng: np.random.Generator
) -> None:
    """Add to `modes` those that can be found before `survey.spent` reaches `end`."""
    dim = survey.dim
    log_p = hits.heights
    # The best points come first. The rest are in random order, as a high mode's basin may be low.
    order = np.argsort(-log_p)
    n_best = max(n_starts // 8, 1)
    order = np.concatenate([order[:n_best], rng.permutation(order[n_best:])])
    n_known = -1
    while len(order) and (len(modes.places) > n_known or modes.rarely_visited(3)):
        most = int(0.5 * (end - survey.spent) / cost_of_a_start(dim))
        if most < 2 and n_known >= 0:
            break
        count = max(min(n_starts, most, survey.most_points // (dim + 1)), 1)
        if (known := modes.components()) is not None:
            # Points that stand highest above what the known modes explain go first.
            surprise = log_p[order] - known.log_density(hits.z[order])
            count, ranked = (count + 1) // 2, np.argsort(-surprise)
            order = order[np.concatenate([ranked[:count], np.sort(ranked[count:])])]
        n_known = len(modes.places)
        chosen, order = order[:count], order[count:]
        z, values = np.array(hits.z[chosen], order="C"), log_p[chosen]
        if count > 1:
            ascend_together(survey, z, values)
        if not visit(survey, modes, z, values, end):
            break


def visit(survey: Survey, modes: Modes, z: Array, log_p: Array, end: float) -> bool:
    """Assign each point to a mode, adding modes as needed. Return False if that was cut short."""
    dim, n_repeats = survey.dim, 0
    waiting, n_checked = np.argsort(-log_p), 0
    while len(waiting):
        if n_checked < len(modes.places):
            if survey.spent + 3 * len(waiting) > end:
                return False
            place = modes.places[n_checked]
            same = _in_the_same_basin(survey, z[waiting], log_p[waiting], place)
            modes.visits[n_checked] += int(same.sum())
            waiting, n_checked = waiting[~same], n_checked + 1
            continue
        left = end - survey.spent
        if left < 12 * dim + 8 or len(modes.places) == _MOST_MODES or n_repeats > 3:
            return False
        reserve = min(dim * dim + 9 * dim, left / 2) if left > 2 * dim * dim else 6 * dim
        first, waiting = waiting[0], waiting[1:]
        place, top = optimise(survey, z[first], log_p[first], end - reserve)
        gaps = [
            (place - other) @ np.linalg.solve(covariance, place - other)
            for other, covariance in zip(modes.places, modes.covariances, strict=True)
        ]
        if min(gaps, default=np.inf) < 1 + 0.1 * dim:
            modes.visits[int(np.argmin(gaps))] += 1
            n_repeats += 1
        elif top < max(modes.log_masses, default=-np.inf) - 15 - dim:
            n_repeats += 1  # Too low to matter, even if it were wider than the base.
        else:
            modes.add(place, top, covariance_at(survey, place, top, end))
    return True


def _in_the_same_basin(survey: Survey, z: Array, log_p: Array, mode: Array) -> Array:
    """Return whether the straight way from each point to `mode` never dips."""
    between = z + np.array([0.1, 0.35, 0.7])[:, None, None] * (mode - z)
    way = np.vstack([log_p, survey.log_target(between.reshape(-1, len(mode))).reshape(3, -1)])
    return (way[1:] >= way[:-1] - 0.01).all(axis=0)


def signs_of_other_modes(survey: Survey, fitted: Components, n_points: int) -> bool:
    """Return whether a valley lies between the mixture and some point that it explains poorly.

    This is for budgets too small for a multistart search. It takes 5 evaluations a point.
    """
    hits = survey.hits
    log_p = hits.heights
    # Half are the highest points, and half stand highest above the mixture.
    ranks = [np.argsort(-log_p), np.argsort(fitted.log_density(hits.z) - log_p)]
    chosen = np.unique([rank[: n_points // 2] for rank in ranks])
    if not len(chosen):
        return False
    z = hits.z[chosen]
    centres = fitted.means[fitted.log_parts(z).argmax(axis=0)]
    between = z + np.array([0.15, 0.4, 0.65, 0.9, 1.0])[:, None, None] * (centres - z)
    way = survey.log_target(between.reshape(-1, survey.dim)).reshape(5, -1)
    way = np.vstack([log_p[chosen], way])
    before, after = np.maximum.accumulate(way), np.maximum.accumulate(way[::-1])[::-1]
    return bool((way < np.minimum(before, after) - 1).any())
