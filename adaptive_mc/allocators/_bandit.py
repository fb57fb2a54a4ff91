"""What the rules that decide draw by draw have in common."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Array
from ..ledger import Ledger
from ._base import Allocator
from ._player import replay


class BanditAllocator(Allocator):
    """A published rule that picks one arm at a time, in a compiled loop.

    This class documents the parameters that the rules share. It is not for subclassing: to write
    your own rule, subclass `Allocator`.

    Parameters
    ----------
    reward : {"auto", "square", "pair", "triple"}, default="auto"
        What the rule is fed, for values X and costs D. ``"square"`` is ``-X**2``, which ignores
        costs. ``"pair"`` is ``-(D1 + D2) (X1 - X2)**2 / 4``, for costs that are independent of the
        values. ``"triple"`` is ``-D1 (X2 - X3)**2 / 2``, for any costs. ``"auto"`` takes the
        square if all arms have one fixed cost, the triple if a sampler reports a cost for each
        draw, and otherwise the pair. Every draw counts in the estimate.
    value_range : str, (low, high) or list of (low, high), default="learn"
        The range of all arms' values, or of each arm's. A value outside it is an error.
        ``"learn"`` scales rewards by the largest seen on any arm, and ``"learn-per-arm"`` by each
        arm's own.
    max_cost : float or list of float, optional
        The greatest cost of a draw, for all arms or for each. With a stated `value_range` it
        fixes the range of the pair and the triple. By default it is the greatest seen.
    growth : float, default=0.0
        Decide again only when the chosen arm's rewards have grown ``(1 + growth)``-fold in number.
        0 is one decision a reward. With few decisions, Thompson sampling may never go back to an
        arm that began badly.
    lookahead : float, default=0.05
        Samplers are called for blocks of draws ahead of the decisions. When the budget ends, those
        not yet chosen are charged and counted too, which adds about this share to an arm's draws.
        0 makes one call a draw, so that every draw is the rule's choice.
    """

    #: Which branch of the compiled loop chooses the arm.
    _rule: int
    #: Columns of the rule's own table, and the power of the loss's unit that they carry.
    _n_own = 0
    _own_power = 0.0

    reward: str
    value_range: Any
    max_cost: Any
    growth: float
    lookahead: float

    def _share(
        self, reward: str, value_range: Any, max_cost: Any, growth: float, lookahead: float
    ) -> None:
        self.reward = reward
        self.value_range = value_range
        self.max_cost = max_cost
        self.growth = growth
        self.lookahead = lookahead

    def _settings(self, horizon: float) -> tuple[float, float]:
        """The rule's own checked parameters, for a run of about `horizon` rewards."""
        raise NotImplementedError

    def _loss_bound(self) -> float | None:
        """A stated scale of the losses, for a rule that takes one in place of a range."""
        return None

    def allocate(self, ledger: Ledger, rng: np.random.Generator) -> Array:
        raise TypeError(
            f"{type(self).__name__} decides draw by draw and has no shares of a round. Pass it "
            "to the estimator as the allocator, or call play()."
        )

    def play(
        self, values: ArrayLike, costs: ArrayLike | None = None, *, random_state: Any = None
    ) -> Array:
        """Run the rule on recorded draws, and return the arm that each draw is taken from.

        Parameters
        ----------
        values : array of shape (n_arms, n_draws)
            ``values[k, i]`` is what arm k returns the i-th time it is asked.
        costs : array of shape (n_arms,) or (n_arms, n_draws), optional
            The cost of each arm's draws, or of every draw.
        random_state : int or Generator, optional
            For a rule that chooses at random.

        Returns
        -------
        ndarray of int, of shape (n_draws,)

        Examples
        --------
        >>> from adaptive_mc.allocators import UCBVAllocator
        >>> values = np.random.default_rng(0).uniform([[0.4], [0.0]], [[0.6], [1.0]], (2, 50_000))
        >>> choices = UCBVAllocator(value_range=(0, 1)).play(values)
        >>> bool((choices == 0).mean() > 0.9)
        True
        """
        return replay(self, values, costs, np.random.default_rng(random_state))
