"""The allocator for MOSS (Audibert and Bubeck 2009)."""

from typing import Any

from .._validation import check_real
from ._bandit import BanditAllocator
from ._rules import MOSS


class MOSSAllocator(BanditAllocator):
    """``"moss"``: play the arm with the largest ``mean + sqrt(max(log(horizon / (K n)), 0) / n)``.

    Its worst regret over all sets of K arms is of the least possible order, ``sqrt(K horizon)``.

    Parameters
    ----------
    horizon : float, optional
        The number of rewards in the whole run. By default, what the budget buys at the mean cost
        so far.
    reward, value_range, max_cost, growth, lookahead
        See `BanditAllocator`.

    Examples
    --------
    An arm that has had its even share of the horizon gets no more benefit of the doubt:

    >>> MOSSAllocator(horizon=4).play([[0.5] * 8, [0.6] * 8])
    array([0, 1, 0, 1, 0, 0, 0, 0])
    """

    _rule = MOSS

    def __init__(
        self,
        horizon: float | None = None,
        *,
        reward: str = "auto",
        value_range: Any = "learn",
        max_cost: Any = None,
        growth: float = 0.0,
        lookahead: float = 0.05,
    ) -> None:
        self.horizon = horizon
        self._share(reward, value_range, max_cost, growth, lookahead)

    def _settings(self, horizon: float) -> tuple[float, float]:
        return horizon if self.horizon is None else check_real(self.horizon, "horizon"), 0.0
