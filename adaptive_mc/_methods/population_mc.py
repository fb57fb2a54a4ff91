"""Population Monte Carlo with several kernels.

Each generation is drawn from a mixture of kernels around the weighted points of the last, and a
share of the base. Whatever that mixture is, the generation's mean weight is unbiased, so the
mixture may go on adapting within a draw.

References
----------
Douc, Guillin, Marin and Robert (2007). Convergence of adaptive mixtures of importance sampling
schemes. Annals of Statistics 35.
"""

import math
from typing import Any

import numpy as np

from .._native import maths
from .._native.jit import reduction
from .._numerics.normal import LOG_SQRT_2PI
from .._numerics.resampling import resample
from .._numerics.weights import normalise
from .._sampling.populations import runs_at_once, sum_runs
from .._sampling.sampler import Sampler, add_draws, in_batches
from .._typing import Array
from .._validation import check_count, check_real
from ..ledger import Draws
from ..moves._space import ChainSpace
from ..problems import Problem
from ..problems._contract import no_values

# Enough for the narrowest kernel to take over, as old credit fades by a fifth in each.
_PILOT_GENERATIONS = 30
# No kernel's share of the points falls below this, so that each can come back into favour.
_LEAST_SHARE = 0.02


@reduction
def _log_mixture(points: Array, centres: Array, log_peaks: Array, rates: Array, out: Array) -> None:
    """For each run, sum every kernel over `centres`, whose last axis runs over particles."""
    n_runs, d, size = centres.shape
    squares, logs = np.empty(size), np.empty(len(rates))
    for run in range(n_runs):
        for i in range(size):
            for m in range(size):
                squares[m] = 0.0
            for j in range(d):
                value, row = points[run, i, j], centres[run, j]
                for m in range(size):
                    squares[m] += (row[m] - value) ** 2
            nearest, top = np.inf, -np.inf
            for m in range(size):
                nearest = min(nearest, squares[m])
            for k in range(len(rates)):
                total, rate = 0.0, rates[k]
                for m in range(size):
                    total += maths.exp(rate * (nearest - squares[m]))
                logs[k] = log_peaks[run, k] - rate * nearest + math.log(total)
                top = max(top, logs[k])
            total = 0.0
            for k in range(len(rates)):
                total += math.exp(logs[k] - top)
            out[run, i] = top + math.log(total)


class PopulationMC(Sampler):
    """Population Monte Carlo, which favours the kernels whose points have had most weight.

    One draw is the mean over `n_generations` generations, starting from the population that a
    pilot reached. Each point is compared with the whole population, which takes time.

    Parameters
    ----------
    n_particles : int, default=100
        Points in a generation.
    n_generations : int, default=5
        Generations in a draw.
    bandwidths : sequence of float, default=(1.0, 0.3, 0.1, 0.03)
        One for each normal kernel, in standard deviations of the base.
    defence : float, default=0.1
        The share of points drawn from the base. It bounds the weights.

    Attributes
    ----------
    kernel_shares_ : ndarray
        The share of each kernel after the pilot.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator
    >>> from adaptive_mc.models import TwoModes
    >>> est = AdaptiveMCEstimator(PopulationMC(), problem=TwoModes(dim=1), random_state=0)
    >>> round(est.fit(100_000).estimate_, 1)
    0.5
    """

    def __init__(
        self,
        n_particles: int = 100,
        n_generations: int = 5,
        bandwidths: Any = (1.0, 0.3, 0.1, 0.03),
        *,
        defence: float = 0.1,
    ) -> None:
        self.n_particles = n_particles
        self.n_generations = n_generations
        self.bandwidths = bandwidths
        self.defence = defence

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        size = self._size = check_count(self.n_particles, "n_particles", high=10**5)
        n_generations = check_count(self.n_generations, "n_generations")
        check_real(self.defence, "defence", high=0.99)
        if np.ndim(self.bandwidths) != 1 or not len(self.bandwidths):
            raise ValueError(f"bandwidths must be a list of numbers; got {self.bandwidths!r:.80}.")
        self._widths = np.array([check_real(width, "bandwidths") for width in self.bandwidths])
        space = self._space = ChainSpace(problem)
        self._least_cost = size * n_generations * (self.defence if space.is_uniform.any() else 1)
        centres, credits = space.sample(size, rng)[None], np.ones((1, len(self._widths)))
        for _ in range(int(min(problem.pilot_budget_ / size, _PILOT_GENERATIONS))):
            # The early generations favour wide kernels, which should not count for ever.
            credits *= 0.8
            self._generation(centres, credits, rng)
        self._centres, self._credits = centres, credits
        self.kernel_shares_ = _shares(credits)[0]

    def sample(self, n: int, rng: np.random.Generator) -> Draws:
        batch = runs_at_once(self._size, self._space.dim + self.problem_.n_outputs_)
        return in_batches(lambda n_runs: self._run(n_runs, rng), n, batch)

    def _run(self, n_runs: int, rng: np.random.Generator) -> Draws:
        centres, credits = self._centres.repeat(n_runs, 0), self._credits.repeat(n_runs, 0)
        count = int(self.n_generations)
        total = add_draws([self._generation(centres, credits, rng) for _ in range(count)])
        return Draws(total.values / (count * self._size), total.costs.clip(1), total.log_scale)

    def _generation(self, centres: Array, credits: Array, rng: np.random.Generator) -> Draws:
        """Return each run's summed weights. Its `centres` and kernel `credits` are updated."""
        space, (n_runs, size, dim), shares = self._space, centres.shape, _shares(credits)
        kernels = (rng.random((n_runs, size, 1)) > shares.cumsum(axis=1)[:, None, :-1]).sum(axis=2)
        points = rng.standard_normal(centres.shape) * self._widths[kernels, None] * space.spread
        points += centres
        defends = rng.random((n_runs, size)) < self.defence
        points[defends] = space.sample(int(defends.sum()), rng)
        states = points.reshape(-1, dim)
        log_weights = space.log_density(states)
        rows = np.flatnonzero(log_weights > -np.inf)
        costs = np.bincount(rows // size, minlength=n_runs).astype(float)
        if not len(rows):
            blank = no_values(self.problem_)
            return Draws(np.zeros((n_runs, *blank.shape[1:]), blank.dtype), costs)
        log_f, units = space.evaluate(states[rows])
        log_kernels = self._log_kernels(points, centres, shares).ravel()[rows] - log_weights[rows]
        log_weights[rows] = log_f - np.logaddexp(
            math.log(self.defence), math.log1p(-self.defence) + log_kernels
        )
        weights, log_means = normalise(log_weights.reshape(n_runs, size))
        found = log_means > -np.inf
        ancestors = resample(weights, size, "systematic", rng).reshape(n_runs, size)
        centres[found] = states[ancestors[found]]
        earned = weights * ~defends * found[:, None]
        for k in range(len(self._widths)):
            credits[:, k] += (earned * (kernels == k)).sum(axis=1)
        return sum_runs(log_weights[rows], units, costs, rows // size)

    def _log_kernels(self, points: Array, centres: Array, shares: Array) -> Array:
        space, out = self._space, np.empty(points.shape[:2])
        log_volumes = space.dim * (np.log(self._widths) + LOG_SQRT_2PI) + np.log(space.spread).sum()
        _log_mixture(
            (points - space.centre) / space.spread,
            np.ascontiguousarray(((centres - space.centre) / space.spread).transpose(0, 2, 1)),
            np.log(shares / self._size) - log_volumes, 0.5 / self._widths**2, out,
        )  # fmt: skip
        return out


def _shares(credits: Array) -> Array:
    shares = credits / credits.sum(axis=1, keepdims=True) + _LEAST_SHARE
    return shares / shares.sum(axis=1, keepdims=True)
