"""The allocator for KL-UCB (Cappe, Garivier, Maillard, Munos and Stoltz 2013)."""

from typing import Any

from .._validation import check_real
from ._bandit import BanditAllocator
from ._rules import KLUCB


class KLUCBAllocator(BanditAllocator):
    """``"klucb"``: play the arm with the largest q such that ``n KL(mean, q) <= f(t)``.

    KL is the Bernoulli divergence, and ``f(t) = log(t) + log_log_factor * log(log(t))`` from t = 3.
    With ``reward="pair"`` this is the bound on variance x cost of the paper's Appendix D.

    Parameters
    ----------
    log_log_factor : float, default=3.0
        The regret bound needs 3; 0 explores less.
    reward, value_range, max_cost, growth, lookahead
        See `BanditAllocator`.

    Examples
    --------
    The second arm has 4 times the variance, but a tenth of the cost:

    >>> import numpy as np
    >>> values = np.random.default_rng(0).uniform([[-1], [-2]], [[1], [2]], (2, 20_000))
    >>> bool(KLUCBAllocator(reward="pair").play(values, costs=[10, 1]).mean() > 0.8)
    True
    """

    _rule = KLUCB

    def __init__(
        self,
        log_log_factor: float = 3.0,
        *,
        reward: str = "auto",
        value_range: Any = "learn",
        max_cost: Any = None,
        growth: float = 0.0,
        lookahead: float = 0.05,
    ) -> None:
        self.log_log_factor = log_log_factor
        self._share(reward, value_range, max_cost, growth, lookahead)

    def _settings(self, horizon: float) -> tuple[float, float]:
        return check_real(self.log_log_factor, "log_log_factor", closed=True), 0.0
