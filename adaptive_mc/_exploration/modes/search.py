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
    #: The log density of those at which the optimiser had to stop while climbing, by index.
    unfinished: dict[int, float] = field(default_factory=dict)

    @property
    def is_below_the_peak(self) -> bool:
        """Whether the heaviest is only as far as the optimiser had got."""
        return bool(self.places) and int(np.argmax(self.log_masses)) in self.unfinished

    def add(self, place: Array, top: float, covariance: Array, is_final: bool = True) -> None:
        if not is_final:
            self.unfinished[len(self.places)] = top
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

    def notable(self) -> list[int]:
        """List those that hold enough of the mass to matter."""
        if not self.places:
            return []
        return np.flatnonzero(normalised(np.array(self.log_masses)) > 1e-3).tolist()

    def rarely_visited(self, most: int) -> bool:
        """Return whether several modes matter, and one was reached `most` times or less."""
        visits = [self.visits[k] for k in self.notable()]
        return len(visits) > 1 and min(visits) <= most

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


def least_for_a_mode(dim: int) -> int:
    """Return the fewest evaluations with which a local optimisation is worth starting."""
    return 12 * dim + 8


def visit(
    survey: Survey, modes: Modes, z: Array, log_p: Array, end: float, are_apart: bool = False
) -> bool:
    """Assign each point to a mode, adding modes as needed. Return False if that was cut short.

    Points that `are_apart` from the modes so far get no hill-valley test against them.
    """
    dim, n_repeats = survey.dim, 0
    waiting, n_checked = np.argsort(-log_p), len(modes.places) if are_apart else 0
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
        if left < least_for_a_mode(dim) or len(modes.places) == _MOST_MODES or n_repeats > 3:
            return False
        reserve = _for_the_hessian(dim, left)
        first, waiting = waiting[0], waiting[1:]
        place, top, is_final = optimise(survey, z[first], log_p[first], end - reserve)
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
            modes.add(place, top, covariance_at(survey, place, top, end), is_final)
    return True


def finish_the_climb(survey: Survey, end: float) -> None:
    """Go on optimising from the heaviest of the survey's `Modes`, if that had to stop early."""
    modes = copy.deepcopy(survey.latest(Modes) or Modes())
    if not modes.is_below_the_peak or survey.spent + 2 * least_for_a_mode(survey.dim) > end:
        return
    k = int(np.argmax(modes.log_masses))
    reserve = _for_the_hessian(survey.dim, end - survey.spent)
    place, top, is_final = optimise(survey, modes.places[k], modes.unfinished.pop(k), end - reserve)
    modes.places[k], modes.covariances[k] = place, covariance_at(survey, place, top, end)
    modes.log_masses[k] = top + 0.5 * np.linalg.slogdet(modes.covariances[k])[1]
    if not is_final:
        modes.unfinished[k] = top
    survey.add(modes)


def _for_the_hessian(dim: int, left: float) -> float:
    return min(dim * dim + 9 * dim, left / 2) if left > 2 * dim * dim else 6 * dim


def _in_the_same_basin(survey: Survey, z: Array, log_p: Array, mode: Array) -> Array:
    """Return whether the straight way from each point to `mode` never dips."""
    between = z + np.array([0.1, 0.35, 0.7])[:, None, None] * (mode - z)
    way = np.vstack([log_p, survey.log_target(between.reshape(-1, len(mode))).reshape(3, -1)])
    return (way[1:] >= way[:-1] - 0.01).all(axis=0)
