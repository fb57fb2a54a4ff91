"""Adaptive stratified sampling by MC-UCB.

Strata should be sampled in proportion to their standard deviations. MC-UCB learns them by always
sampling the stratum whose upper confidence bound is largest for the points it has had. Means taken
under such a rule are biased, so here it only sets the allocation, which is then frozen.

References
----------
Carpentier and Munos (2011). Finite-time analysis of stratified sampling for Monte Carlo. NIPS.
"""

import math

import numpy as np

from .._numerics.weights import normalised
from .._sampling.populations import MOST_PARTICLES, runs_at_once, sum_runs
from .._sampling.sampler import Sampler, in_batches
from .._typing import Array
from .._validation import check_count, check_real
from ..ledger import Draws
from ..problems import Problem
from ..problems._magnitude import Magnitude

# Enough to know a stratum's standard deviation to about 7%.
_PILOT_POINTS_PER_STRATUM = 100
# Every stratum starts with enough points for a rough standard deviation.
_FIRST_POINTS = 4


class AdaptiveStratification(Sampler):
    """Stratified sampling that gives more points to strata where the function varies more.

    The strata are a grid of equal probability. One draw is the estimate from `n_points` points.

    Parameters
    ----------
    n_strata : int, default=64
        The most strata. The grid is as even over the coordinates as this allows.
    n_points : int, optional
        Points in a draw, at least one for each stratum. By default 8 for each.
    exploration : float, default=1.0
        The confidence bound of a stratum with n points is its standard deviation plus this
        many mean standard deviations over ``sqrt(n)``.

    Attributes
    ----------
    grid_shape_ : ndarray
        Strata along each coordinate.
    allocation_ : ndarray
        Points in each stratum, with the first coordinate changing fastest.

    Examples
    --------
    >>> from adaptive_mc import Integral
    >>> step = Integral(lambda x: x > 0.9, (0, 1))
    >>> int(AdaptiveStratification(n_strata=4).fit(step, 0).allocation_.argmax())
    3
    """

    def __init__(
        self, n_strata: int = 64, n_points: int | None = None, *, exploration: float = 1.0
    ) -> None:
        self.n_strata = n_strata
        self.n_points = n_points
        self.exploration = exploration

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        check_real(self.exploration, "exploration")
        self.grid_shape_ = _grid(
            check_count(self.n_strata, "n_strata", high=10**5), problem.base_.n_latent
        )
        count = int(self.grid_shape_.prod())
        size = 8 * count if self.n_points is None else self.n_points
        size = self._least_cost = check_count(size, "n_points", low=count, high=MOST_PARTICLES)
        if not problem.base_.has_map:
            problem.base_.from_normal(np.empty((0, 0)))
        self.allocation_ = _top_up(np.ones(count, np.int64), self._pilot(count, rng), size - count)
        self._strata = np.repeat(np.arange(count), self.allocation_)
        self._log_weights = -np.log(count * self.allocation_[self._strata])

    def _points(self, strata: Array, rng: np.random.Generator) -> Array:
        u = rng.random((len(self.grid_shape_), len(strata)))
        for j in np.flatnonzero(self.grid_shape_ > 1):
            strata, cells = np.divmod(strata, self.grid_shape_[j])
            u[j] = (u[j] + cells) / self.grid_shape_[j]
        return self.problem_.base_.from_unit(u.clip(2.0**-54, 1 - 2.0**-53, out=u).T)

    def _pilot(self, count: int, rng: np.random.Generator) -> Array:
        """Bound the strata's standard deviations, in batches that each add a quarter."""
        problem, magnitude = self.problem_, Magnitude(self.problem_)
        most = 2**23 // (problem.n_outputs_ + problem.base_.dim)
        budget = int(min(problem.pilot_budget_, 1000 + _PILOT_POINTS_PER_STRATUM * count, most))
        counts, bounds, seen = np.zeros(count, np.int64), np.ones(count), []
        wanted = np.full(count, _FIRST_POINTS)
        while counts.sum() < wanted.sum() <= budget:
            strata = np.repeat(np.arange(count), wanted - counts)
            log_f, units = magnitude.apart(self._points(strata, rng))
            seen.append((strata, log_f, np.ones(len(strata)) if units is None else units))
            counts, spreads = wanted, _spreads(*map(np.concatenate, zip(*seen, strict=True)))
            bounds = spreads + self.exploration * (spreads.mean() or 1.0) / np.sqrt(counts)
            more = min(math.ceil(counts.sum() / 4), budget - counts.sum())
            wanted = _top_up(counts, bounds, more)
        return bounds

    def sample(self, n: int, rng: np.random.Generator) -> Draws:
        problem, size = self.problem_, len(self._strata)

        def make(n_sets: int) -> Draws:
            x = self._points(np.tile(self._strata, n_sets), rng)
            terms = problem.evaluate(x, np.tile(self._log_weights, n_sets))
            return sum_runs(*terms, np.full(n_sets, float(size)))

        return in_batches(make, n, runs_at_once(size, problem.base_.dim + problem.n_outputs_))


def _grid(most: int, dim: int) -> Array:
    shape = np.full(dim, int(most ** (1 / dim) + 1e-9))
    for j in range(dim):
        if shape.prod() // shape[j] * (shape[j] + 1) <= most:
            shape[j] += 1
    return shape


def _spreads(strata: Array, log_f: Array, units: Array) -> Array:
    """Return the strata's standard deviations on one scale, with outputs added in quadrature."""
    values = units.reshape(len(strata), -1) * normalised(log_f)[:, None]
    counts = np.bincount(strata)
    means = np.zeros((len(counts), values.shape[1]), values.dtype)
    np.add.at(means, strata, values / counts[strata, None])
    return np.sqrt(np.bincount(strata, (np.abs(values - means[strata]) ** 2).sum(axis=1)) / counts)


def _top_up(counts: Array, bounds: Array, n: int) -> Array:
    """Add `n` points, each to the stratum with the largest bound over count."""
    shares = bounds / bounds.sum()
    low, high = 0.0, float(counts.sum() + n + len(counts))
    for _ in range(50):
        middle = (low + high) / 2
        fits = np.maximum(np.ceil(middle * shares), counts).sum() <= counts.sum() + n
        low, high = (middle, high) if fits else (low, middle)
    raised = np.maximum(np.ceil(low * shares), counts).astype(np.int64)
    raised[np.argsort(raised / shares, kind="stable")[: counts.sum() + n - raised.sum()]] += 1
    return raised
