"""Beta-Bernoulli Thompson sampling (Agrawal and Goyal 2012)."""

import math
from typing import Any

import numpy as np

from .._native.jit import inline
from .._typing import Array
from .._validation import check_real
from ._bandit import BanditAllocator
from ._table import BETA_THOMPSON, BOUND, COUNT, beats

_FAILURES = 0


@inline
def choose(table: Array, own: Array, alpha: float, beta: float, rng: np.random.Generator) -> int:
    leader, best = 0, -math.inf
    for k in range(len(table)):
        failures = own[k, _FAILURES]
        chance_of_failure = rng.beta(failures + beta, table[k, COUNT] - failures + alpha)
        index = -table[k, BOUND] * chance_of_failure
        if beats(table, k, index, leader, best):
            leader, best = k, index
    return leader


@inline
def observe(table: Array, own: Array, arm: int, loss: float, rng: np.random.Generator) -> None:
    if rng.random() * table[arm, BOUND] < loss:
        own[arm, _FAILURES] += 1


@inline
def widen(own: Array, arm: int, ratio: float, rng: np.random.Generator) -> None:
    """Keep each failure with chance `ratio`, as if the wider bound had been known all along."""
    unseen = own[arm, _FAILURES]
    if ratio == 0:
        own[arm, _FAILURES] = unseen = 0
    while unseen > 0 and ratio < 1:
        # Skip to the next failure that is dropped.
        unseen -= np.floor(math.log(1 - rng.random()) / math.log(ratio)) + 1
        if unseen >= 0:
            own[arm, _FAILURES] -= 1


class BetaThompsonAllocator(BanditAllocator):
    """``"ts-beta"``: the papers' Thompson sampling.

    A reward r in [0, 1] counts as a success with chance r. Each decision draws from every arm's
    ``Beta(successes + alpha, failures + beta)`` and plays the largest.

    Parameters
    ----------
    alpha, beta : float, default=1.0
        The prior.
    reward, value_range, max_cost, growth, lookahead
        See `BanditAllocator`.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal(0, [[1], [3]], (2, 10_000))
    >>> rule = BetaThompsonAllocator(value_range="learn-per-arm")
    >>> int(np.bincount(rule.play(values, random_state=0)).argmax())
    0
    """

    _rule = BETA_THOMPSON
    _n_own = 1

    def __init__(
        self,
        alpha: float = 1.0,
        beta: float = 1.0,
        *,
        reward: str = "auto",
        value_range: Any = "learn",
        max_cost: Any = None,
        growth: float = 0.0,
        lookahead: float = 0.05,
    ) -> None:
        self.alpha = alpha
        self.beta = beta
        self._share(reward, value_range, max_cost, growth, lookahead)

    def _settings(self, horizon: float) -> tuple[float, float]:
        return check_real(self.alpha, "alpha"), check_real(self.beta, "beta")
