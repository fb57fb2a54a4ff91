"""Shared by samplers that explore around a point from the base, if it is above a threshold.

The *integrand* is the function's magnitude times the base density, in chain coordinates.
"""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..._sampling.populations import weighted
from ..._sampling.sampler import Sampler, in_batches
from ..._typing import Array
from ..._validation import check_real
from ...ledger import Draws
from ...moves._space import ChainSpace
from ...problems import Problem
from ...problems._contract import traits

_KEY = "log integrand at points of the base"
# The default step in standard deviations of the base: the width of a narrow peak.
_DEFAULT_STEP = 0.03
# A high quantile needs some thousands of points, and gains little from more than this.
_PILOT_POINTS = (2000, 50_000)
# Of fewer points, the usual quantile is just the maximum.
_MIN_POINTS = 20


class LocalSearch(Sampler):
    """A subclass supplies `_check` and `_explore`."""

    step_size: Any
    threshold: float | None
    quantile: float | None
    _least_block = 64

    def _check(self) -> None:
        """Refuse bad parameters, before any pilot work."""

    def _explore(
        self, starts: Array, log_f: Array, log_base: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """For each start: the log of an estimate for the magnitude, its further cost, and a point
        picked in proportion to its part in that estimate."""
        raise NotImplementedError

    def pilot_key(self) -> Hashable | None:
        return _KEY if self.threshold is None and self.quantile else None

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        space = self._space = ChainSpace(problem)
        self.step_size_ = _steps(self.step_size, space)
        self._check()
        if self.quantile is not None:
            check_real(self.quantile, "quantile", high=1.0, closed=True)
        self._batch = max(min(2**15, 2**19 // (space.dim + problem.n_outputs_)), 16)
        self._least_block = 1 if traits(problem).is_pointwise else 64
        self.log_threshold_ = -math.inf
        if self.threshold is not None and traits(problem).log_domain:
            self.log_threshold_ = check_real(self.threshold, "threshold", low=-math.inf)
        elif self.threshold is not None:
            if check_real(self.threshold, "threshold", closed=True):
                self.log_threshold_ = math.log(self.threshold)
        elif self.quantile:
            log_values = problem.shared_pilot(_KEY, lambda: self._pilot(problem, rng))
            if len(log_values):
                self.log_threshold_ = float(np.quantile(log_values, self.quantile, method="lower"))

    def _pilot(self, problem: Problem, rng: np.random.Generator) -> Array:
        budget, log_values = problem.pilot_budget_, [np.empty(0)]
        n = int(min(np.clip(budget / 10, *_PILOT_POINTS), budget))
        for start in range(0, n if n >= _MIN_POINTS else 0, self._batch):
            states = self._space.sample(min(self._batch, n - start), rng)
            log_values.append(self._space.log_magnitude(states) + self._space.log_density(states))
        return np.concatenate(log_values)

    def sample(self, n: int, rng: np.random.Generator) -> Draws:
        return in_batches(lambda size: self._draw(size, rng), n, self._batch)

    def _draw(self, n: int, rng: np.random.Generator) -> Draws:
        space, costs = self._space, np.ones(n)
        states = space.sample(n, rng)
        (logs, units), log_base = space.evaluate(states), space.log_density(states)
        high = np.flatnonzero(logs + log_base > self.log_threshold_)
        if len(high):
            logs, starts = logs.copy(), states[high]
            logs[high], extra, picks = self._explore(starts, logs[high], log_base[high], rng)
            costs[high] += extra
            # The picked point supplies the sign, and the proportions of several outputs.
            if units is not None and (moved := (picks != starts).any(axis=1)).any():
                units[high[moved]] = space.evaluate(picks[moved])[1]
                costs[high[moved]] += 1
        return weighted(logs, units, costs)


def _steps(step_size: Any, space: ChainSpace) -> Array:
    if step_size is None:
        return _DEFAULT_STEP * space.spread
    if np.ndim(step_size) == 0:
        return np.full(space.dim, check_real(step_size, "step_size"))
    if np.shape(step_size) != (space.dim,):
        raise ValueError(
            f"step_size must be one number, or one for each of the {space.dim} coordinates; "
            f"got {step_size!r:.80}."
        )
    steps = np.array([check_real(step, "step_size", low=-math.inf) for step in step_size])
    if not steps.all():
        raise ValueError(f"step_size must not be zero in any coordinate; got {step_size!r:.80}.")
    return steps
