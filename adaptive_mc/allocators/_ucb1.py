"""The allocator for UCB1 (Auer, Cesa-Bianchi and Fischer 2002)."""

from typing import Any

from .._validation import check_real
from ._bandit import BanditAllocator
from ._rules import UCB1


class UCB1Allocator(BanditAllocator):
    """``"ucb1"``: play the arm with the largest ``mean + sqrt(exploration * log(t) / n)``.

    Parameters
    ----------
    exploration : float, default=2.0
        A larger value makes the number of plays of each arm steadier.
    reward, value_range, max_cost, growth, lookahead
        See `BanditAllocator`.

    Examples
    --------
    >>> import numpy as np
    >>> UCB1Allocator(value_range=(0, 1)).play(np.repeat([[0.1], [0.9]], 8, axis=1))
    array([0, 1, 0, 0, 0, 1, 0, 0])
    """

    _rule = UCB1

    def __init__(
        self,
        exploration: float = 2.0,
        *,
        reward: str = "auto",
        value_range: Any = "learn",
        max_cost: Any = None,
        growth: float = 0.0,
        lookahead: float = 0.05,
    ) -> None:
        self.exploration = exploration
        self._share(reward, value_range, max_cost, growth, lookahead)

    def _settings(self, horizon: float) -> tuple[float, float]:
        return check_real(self.exploration, "exploration"), 0.0
