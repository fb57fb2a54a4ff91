"""Learning flows for all of an integrand's mass.

The way from the base finds what has no telling mode, such as a funnel or a shell. The way from a
mode's own normal is far shorter where that is a fair start, and keeps a narrow mode that the first
would let die out. Each result is measured on fresh points, and another is added while that pays.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._exploration.modes.search import Modes
from ..._exploration.start import StartPoints, start_points
from ..._exploration.survey import FEWEST_HITS, Survey
from ..._numerics.mixtures.components import Components
from ..._numerics.normal import LOG_SQRT_2PI, log_standard_normal
from ..._numerics.weights import effective_size, log_total, normalise, normalised, unseen_share
from ..._typing import Array
from .annealing import Annealed, Annealing, steps_for
from .clusters import fit_clusters
from .fitting import fit_flow
from .flow_mixture import FlowMixture
from .population import Points
from .transport_map import Flow

#: A fit's time grows as the square of the dimension, and its population is too small beyond this.
MAX_FLOW_DIMENSIONS = 200
_FEWEST_CHAINS, _FEWEST_SWEEPS = 100, 40
# The most steps from a mode's normal at which that is a fair start.
_NEAR = 8
# The chains for each dimension that the way from the base needs.
_SOUND = 20
# So many steps from the base mean walls too steep for it.
_WALLED = 60
# Losses at which the way from a mode, and that from the base, are unlikely to add anything.
_GOOD, _EXCELLENT = 1.5, 0.3
# A loss at which the other way is worth all that is left.
_POOR = 10.0
_MOST_LEARNT = 8
# A weight over the mean at which the flows do not cover a place; and a share not worth a flow.
_THIN, _NEGLIGIBLE, _SLIGHT = math.log(20.0), 1e-5, 0.003
# The mass that lies beyond a thin end, over what chains found in it.
_BEYOND = 0.25
_TRIAL_SHARE, _LONGEST_TRIAL = 0.04, 10_000


class TrainedFlows(NamedTuple):
    atlas: FlowMixture
    #: The relative variance of the weights, on fresh points.
    loss: float
    #: Whether the chains behind the main flows reached the mass and stopped drifting.
    has_settled: bool
    #: The share of the mass that a run's draws may lack.
    unseen: float
    #: A normal for each flow.
    components: Components
    #: Whether chains from the base came upon all the modes that matter of those climbs had found.
    confirms_modes: bool
    #: The log of the integral of the magnitude, by those fresh points.
    log_mass: float


def usual_cost(survey: Survey) -> float:
    """Of the way from the base."""
    return _full_size(survey.dim) * _sweeps(steps_for(survey.scanned.log_f, survey.dim))


def least_cost(dim: int) -> float:
    return max(_FEWEST_CHAINS, 4 * dim) * _FEWEST_SWEEPS


def _full_size(dim: int) -> int:
    return min(max(40 * dim, 1000), 2500)


def _sweeps(steps: float) -> float:
    return 5 * steps + _FEWEST_SWEEPS


class FlowTrainer:
    """Spends at most `allowance` evaluations, for a run of `horizon`."""

    def __init__(
        self, survey: Survey, allowance: float, horizon: float, rng: np.random.Generator
    ) -> None:
        self._survey, self._horizon, self._rng = survey, horizon, rng
        self._n_trial = int(min(_TRIAL_SHARE * allowance, _LONGEST_TRIAL, survey.most_points)) + 1
        self._end = survey.spent + allowance
        self._flows: list[Flow] = []
        self._sources: list[Annealed | None] = []
        self._weights = np.empty(0)
        self._loss, self._log_mass = math.inf, -math.inf

    @property
    def _left(self) -> float:
        return self._end - self._survey.spent - self._n_trial

    def run(self) -> TrainedFlows | None:
        modes = self._survey.latest(Modes) or Modes()
        peaks = [
            (Components.from_covariances(np.ones(1), place[None], covariance[None]), log_mass)
            for place, covariance, log_mass in zip(
                modes.places, modes.covariances, modes.log_masses, strict=True
            )
        ]
        peaks.sort(key=lambda peak: -peak[1])
        is_confirmed = False
        self._follow(start_points(self._survey, self._left, self._rng), peaks)
        ways = self._ways(peaks[0][0] if peaks else None)
        for way, cost in ways:
            # Chains from a mode can settle without the far parts that those from the base pass.
            is_sound = self._has_settled and self._loss < _POOR
            if is_sound and (self._loss < (_GOOD if way else _EXCELLENT) or cost > self._left / 2):
                break
            allowance = (0.6 if is_sound else 0.92) * self._left
            if way is None and ways[-1][0] is not None and ways[-1][1] < math.inf:
                allowance = max(allowance - ways[-1][1] / 2, min(cost, allowance))
            self._add(annealed := self._anneal(way, allowance), 1.0)
            self._measure()
            if way is None and annealed is not None and annealed.has_settled:
                own = FlowMixture(
                    [f for f, _ in annealed.flows], np.array([s for _, s in annealed.flows])
                )
                is_confirmed = not any(self._lacks(own, *peak, _SLIGHT) for peak in peaks)
            self._cover(peaks)
        if not self._flows or self._loss == math.inf:
            return None
        atlas = FlowMixture(self._flows, self._weights)
        return TrainedFlows(
            atlas,
            self._loss,
            self._has_settled,
            self._unseen(atlas),
            self._components(),
            is_confirmed,
            self._log_mass,
        )

    def _follow(self, guide: StartPoints | None, peaks: list[tuple[Components, float]]) -> None:
        """Fit to the user's points. They may be correlated, so they count as fewer."""
        if guide is None or guide.normal is None or len(guide.z) < _FEWEST_CHAINS:
            return
        z, worth = np.ascontiguousarray(guide.z.T), len(guide.z) / 3
        whole = fit_flow(z, np.full(z.shape[1], 1 / z.shape[1]), worth, None, True)
        for fit, share in fit_clusters(z, worth, whole):
            self._flows.append(fit.flow)
            self._sources.append(None)
            self._weights = np.append(self._weights, share)
        self._measure()
        self._cover(peaks)

    def _ways(self, peak: Components | None) -> list[tuple[Components | None, float]]:
        """Where to start, in order, and what that usually costs. None is the base."""
        dim, far = self._survey.dim, usual_cost(self._survey)
        if peak is None or self._left < least_cost(dim):
            return [(None, far)]
        steps = self._steps(self._start(peak, 3 * _FEWEST_CHAINS))
        near = _full_size(dim) * _sweeps(steps)
        is_far_dear = self._left < far * _SOUND * dim / _full_size(dim)
        is_far_dear |= far > _full_size(dim) * _sweeps(_WALLED)
        is_first = is_far_dear and (steps <= _NEAR or near < far / 4)
        return [(peak, near if steps <= _NEAR else math.inf), (None, far)][:: 1 if is_first else -1]

    def _share(self, log_mass: float) -> float:
        return math.exp(min(log_mass + self._survey.dim * LOG_SQRT_2PI - self._log_mass, 0.0))

    def _lacks(self, atlas: FlowMixture, peak: Components, log_mass: float, least: float) -> bool:
        """Whether a mode has the `least` share of the mass, and `atlas` is thin at its top."""
        if (share := self._share(log_mass)) < least:
            return False
        thinness = peak.log_density(peak.means) - atlas.log_density(peak.means.T)
        return bool(thinness[0] + math.log(share) > _THIN)

    def _components(self) -> Components:
        means, roots = (
            np.array([getattr(f, name) for f in self._flows]) for name in ("centre", "axes")
        )
        return Components.from_covariances(self._weights, means, roots @ roots.transpose(0, 2, 1))

    @property
    def _has_settled(self) -> bool:
        pairs = zip(self._sources, self._weights, strict=True)
        return bool(sum(weight for s, weight in pairs if s is None or s.has_settled) > 0.5)

    def _start(self, peak: Components | None, n: int) -> Points:
        if peak is None:
            scan = self._survey.scan(n, self._rng)
            return Points(scan.z.T, log_standard_normal(scan.z), scan.heights)
        z = peak.sample(n, self._rng)
        return Points(z.T, peak.log_density(z), self._survey.log_target(z))

    def _steps(self, points: Points) -> float:
        return steps_for(points.end - points.start, self._survey.dim)

    def _is_fair(self, peak: Components) -> bool:
        return self._steps(self._start(peak, _FEWEST_CHAINS)) <= _NEAR

    def _anneal(self, peak: Components | None, allowance: float) -> Annealed | None:
        """From a mode's normal, or else from the base."""
        survey, end = self._survey, self._survey.spent + allowance
        if allowance < least_cost(survey.dim):
            return None
        steps = self._steps(self._start(peak, _FEWEST_CHAINS))
        size = int(min(max(allowance / _sweeps(steps), _FEWEST_CHAINS), _full_size(survey.dim)))
        points = self._start(peak, 2 * size)
        if np.count_nonzero(points.end > -np.inf) < FEWEST_HITS + survey.dim:
            return None
        start = log_standard_normal if peak is None else peak.log_density

        def path(z: Array) -> tuple[Array, Array]:
            return start(z.T), survey.log_target(z.T)

        return Annealing(path, points, size, int((end - survey.spent) / size), self._rng).run()

    def _add(self, annealed: Annealed | None, weight: float) -> None:
        for flow, share in annealed.flows if annealed else ():
            self._flows.append(flow)
            self._sources.append(annealed)
            self._weights = np.append(self._weights, weight * share)

    def _cover(self, peaks: list[tuple[Components, float]]) -> None:
        """Give a flow to each mode that is thinly covered: a learnt one, while they last."""
        n_before = len(self._flows)
        for k, (peak, log_mass) in enumerate(peaks if self._flows else ()):
            if not self._lacks(
                FlowMixture(self._flows, self._weights), peak, log_mass, _NEGLIGIBLE
            ):
                continue
            masses = np.array([self._share(other) for _, other in peaks[k:]])
            annealed = None
            if masses[0] > 0.01 and sum(s is not None for s in self._sources) < _MOST_LEARNT:
                allowance = min(0.9 * self._left * masses[0] / masses.sum(), 0.1 * self._horizon)
                if allowance > least_cost(peak.dim) and self._is_fair(peak):
                    annealed = self._anneal(peak, allowance)
            self._add(annealed, masses[0])
            if annealed is None:
                self._flows.append(Flow.affine(peak.means[0], peak.widened(1.1).roots[0]))
                self._sources.append(None)
                self._weights = np.append(self._weights, masses[0])
        if len(self._flows) > n_before and self._left >= 0:
            self._measure()

    def _measure(self) -> None:
        """Weight the flows by EM on fresh points, and drop those that add nothing."""
        if not self._flows:
            return
        atlas = FlowMixture(self._flows, self._weights + 0.2 / len(self._weights))
        z, parts = atlas.sample(self._n_trial, self._rng)
        drawn = log_total(parts)
        logs = self._survey.log_target(z.T) - drawn
        if logs.max() == -np.inf:
            return
        self._log_mass = float(normalise(logs)[1])
        given = np.bincount([p.flow for p in atlas.parts[:-1]], [p.share for p in atlas.parts[:-1]])
        ratios = np.exp(np.maximum(parts[:-1] - drawn, -200.0)) / given[:, None]
        masses, weights = normalised(logs), given / given.sum()
        for _ in range(30):
            weights = np.maximum(weights * (ratios @ (masses / (weights @ ratios))), 1e-12)
        # A flow on a mode of its own is kept even if light, as nothing else covers that.
        alone = (weights[:, None] * ratios / (weights @ ratios) > 0.9) @ masses
        keep = np.flatnonzero((weights > 0.03) | (alone > _NEGLIGIBLE) | (weights == weights.max()))
        self._flows = [self._flows[k] for k in keep]
        self._sources = [self._sources[k] for k in keep]
        self._weights = weights[keep] / weights[keep].sum()
        change = FlowMixture(self._flows, self._weights).log_density(z) - drawn
        self._loss = max(len(logs) / effective_size(logs) - 1, 0.0)
        if len(given) > 1:
            self._loss = max(len(logs) * masses**2 @ np.exp(np.minimum(-change, 4.0)) - 1, 0.0)

    def _unseen(self, atlas: FlowMixture) -> float:
        """A share m of the mass with weights of w or more gets at most ``horizon * m / w`` hits."""
        unseen = 0.0
        for source, weight in zip(self._sources, self._weights, strict=True):
            if source is not None:
                logs = source.points.end - atlas.log_density(source.points.z) - self._log_mass
                unseen += weight * unseen_share(
                    np.full(len(logs), 1 / len(logs)), logs, self._horizon, 10
                )
                unseen += weight * _BEYOND * np.mean(logs > _THIN)
        # Chains miss some thin ends too, by about the error that independent points would have.
        return float(unseen) + math.sqrt(min(self._loss, _POOR) / self._horizon)
