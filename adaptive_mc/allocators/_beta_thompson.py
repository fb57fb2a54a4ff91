"""The allocator for Beta-Bernoulli Thompson sampling (Agrawal and Goyal 2012)."""

from typing import Any

from .._validation import check_real
from ._bandit import BanditAllocator
from ._rules import BETA_THOMPSON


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
    >>> import numpy as np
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
