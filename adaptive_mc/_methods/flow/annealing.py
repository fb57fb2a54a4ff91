"""Leading a population along a path to the mass, with a flow refitted at every step."""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.resampling import resample
from ..._numerics.tempering import next_temperature
from ..._numerics.weights import LOG_FLOOR, kish_size, normalised
from ..._typing import Array
from .clusters import fit_clusters
from .fitting import FlowFit, fit_flow
from .population import Chains, Path, Points
from .transport_map import Flow

# The part of the effective size that a rise in beta leaves.
_KEPT = 0.5
# The correlation with their start at which chains have moved enough, and the most sweeps for that.
_MOVED, _MOST_SWEEPS = 0.35, 24
_SEARCH_EVERY = 4
# The part of an allowance that the way to the mass may take, and the populations in a last fit.
_FOR_THE_WAY, _POOLED = 0.65, 4
_MOST_STEPS = 400
# How far the last chains are led towards the ends of the drivers, and their fewest refits.
_TILT, _LEAST_SETTLING = 0.6, 7


class Annealed(NamedTuple):
    #: With their shares.
    flows: list[tuple[Flow, float]]
    #: The last populations.
    points: Points
    #: Whether they were of the integrand itself, and had stopped drifting.
    has_settled: bool


def steps_for(log_ratios: Array, dim: int) -> float:
    """About the rises in beta that a normal peak needs, given the spread of these at the start."""
    finite = log_ratios[log_ratios > LOG_FLOOR]
    spread = 2 * float(np.subtract(*np.quantile(finite, [0.98, 0.85]))) if len(finite) > 1 else 1.0
    return min(_steps_from(1 / max(spread, 1.0), dim), 80)


def _steps_from(beta: float, dim: int) -> float:
    return 1 + math.log(1 / beta) / math.log1p(1.2 * math.sqrt(2 / dim))


class Annealing:
    """Leads `size` chains from `points`, drawn at the path's start, in `n_sweeps` at most."""

    def __init__(
        self, path: Path, points: Points, size: int, n_sweeps: int, rng: np.random.Generator
    ) -> None:
        self._size, self._left, self._rng = size, n_sweeps, rng
        self._reserve = (1 - _FOR_THE_WAY) * n_sweeps
        self._dim = len(points.z)
        self._chains = Chains(path, self._dim, rng)
        self._pool, self._worth = points, float(len(points.end))
        self._fit: FlowFit | None = None
        self._n_fits, self._next_search = 0, _SEARCH_EVERY

    def run(self) -> Annealed:
        beta = 0.0
        while beta < 1 and self._left > 0 and self._n_fits < _MOST_STEPS:
            beta = self._rise(beta)
        return self._settle(beta == 1)

    def _refit(self, points: Points, weights: Array, worth: float, searches: bool = False) -> Flow:
        heavy = weights > 0.01 / len(weights)
        layout = self._fit and self._fit.layout
        self._n_fits += 1
        if self._n_fits == self._next_search:
            searches, self._next_search = True, self._n_fits + max(_SEARCH_EVERY, self._n_fits // 3)
        self._fit = fit_flow(
            points.z[:, heavy], weights[heavy] / weights[heavy].sum(), worth, layout, searches
        )
        return self._fit.flow

    def _rise(self, beta: float) -> float:
        pool = self._pool.take(self._pool.end > -np.inf)
        self._worth *= len(pool.end) / len(self._pool.end)
        beta, increments = next_temperature(pool.end - pool.start, beta, _KEPT)
        weights = normalised(increments)
        self._worth *= float(kish_size(weights)) / len(weights)
        flow = self._refit(pool, weights, self._worth)
        chosen = resample(weights, self._size, "systematic", self._rng)
        self._chains.start(pool.take(chosen), flow, beta)
        self._move((self._left - self._reserve) / _steps_from(beta, self._dim))
        return beta

    def _move(self, most: float) -> None:
        """Sweep until the chains have moved, and pool their last states."""
        chains, states = self._chains, [self._chains.points]
        while self._left > 0 and (
            len(states) < 3
            or (chains.memory > _MOVED and len(states) < min(most + 0.5, _MOST_SWEEPS))
        ):
            chains.sweep()
            self._left -= 1
            states.append(chains.points)
        self._pool = Points.joined([states[len(states) // 2], states[-1]])
        self._worth = 1.3 * self._size * (1 - chains.memory) + self._worth * chains.memory

    def _settle(self, has_arrived: bool) -> Annealed:
        """Stopping on arrival would leave a funnel's population far from its bulk."""
        pools, worths, has_settled = [self._pool], [self._worth], False
        means: list[Array] = []
        while has_arrived and self._left > 0 and not has_settled:
            recent = Points.joined([pool.take(np.arange(-self._size, 0)) for pool in pools[-2:]])
            flow = self._refit(recent, _even(recent), 0.8 * sum(worths[-2:]))
            # Without drivers there is no end to seek, and on heavy tails a tilt would run away.
            self._chains.start(self._chains.points, flow, 1.0, _TILT if flow.n_terms else 0.0)
            self._move(self._left / max(2 * _POOLED - len(pools), 2))
            pools, worths = [*pools, self._pool][-2 * _POOLED :], [*worths, self._worth]
            rows = np.vstack([self._pool.z, self._pool.end])
            means.append(rows.mean(axis=1))
            drift = _drift(means, rows.std(axis=1), sum(worths[-2:]))
            has_settled = len(means) >= _LEAST_SETTLING and drift < 1
        recent = Points.joined(pools[-min(_POOLED, (len(pools) + 1) // 2 + 1) :])
        recent = (
            recent.take(np.arange(len(recent.end)) // self._size % 2 == 1)
            if len(pools) > 3
            else recent
        )
        worth = 0.65 * sum(worths[-_POOLED:])
        self._refit(recent, _even(recent), worth, searches=True)
        assert self._fit is not None
        fits = fit_clusters(recent.z, worth, self._fit)
        return Annealed([(fit.flow, share) for fit, share in fits], recent, has_settled)


def _even(points: Points) -> Array:
    return np.full(len(points.end), 1 / len(points.end))


def _drift(means: list[Array], sds: Array, worth: float) -> float:
    """How far the coordinates and the heights have moved, over what chance allows.

    The longer it has taken, the slower a drift may be, so this looks back half of the way.
    """
    recent = means[-max(_LEAST_SETTLING, len(means) // 2 + 2) :]
    shifts = np.abs(np.mean(recent[:2], axis=0) - np.mean(recent[-2:], axis=0))
    shifts *= math.sqrt(worth / 2) / np.maximum(sds, 1e-300)
    return float(max(shifts[-1] / 2.5, shifts.max() / 4))
