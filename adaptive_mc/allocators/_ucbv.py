"""The allocator for UCB-V (Audibert, Munos and Szepesvari 2009)."""

from typing import Any

from .._validation import check_real
from ._bandit import BanditAllocator
from ._rules import UCBV


class UCBVAllocator(BanditAllocator):
    """``"ucbv"``: play the arm with the largest ``mean + sqrt(2 V E / n) + 3 c E / n``.

    V is the variance of the arm's rewards, and ``E = exploration * log(t)``.

    Parameters
    ----------
    exploration : float, default=1.2
        The papers' zeta.
    range_factor : float, default=1.0
        The papers' c.
    reward, value_range, max_cost, growth, lookahead
        See `BanditAllocator`.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator
    >>> arms = [lambda n, rng: rng.uniform(-1, 1, n), lambda n, rng: rng.uniform(-3, 3, n)]
    >>> rule = UCBVAllocator(value_range=[(-1, 1), (-3, 3)], growth=0.1)
    >>> int(AdaptiveMCEstimator(arms, allocator=rule).fit(50_000).n_samples_.argmax())
    0
    """

    _rule = UCBV

    def __init__(
        self,
        exploration: float = 1.2,
        range_factor: float = 1.0,
        *,
        reward: str = "auto",
        value_range: Any = "learn",
        max_cost: Any = None,
        growth: float = 0.0,
        lookahead: float = 0.05,
    ) -> None:
        self.exploration = exploration
        self.range_factor = range_factor
        self._share(reward, value_range, max_cost, growth, lookahead)

    def _settings(self, horizon: float) -> tuple[float, float]:
        exploration = check_real(self.exploration, "exploration")
        return exploration, check_real(self.range_factor, "range_factor")
