"""Shares that do not adapt: equal ones, or those that the user fixes."""

import numpy as np
from numpy.typing import ArrayLike

from .._ranges import as_floats
from .._typing import Array
from ..ledger import Ledger
from ._base import Allocator


class FixedAllocator(Allocator):
    """Splits the cost in fixed shares.

    Every arm still gets its few opening draws. Later rounds make up for them.

    Parameters
    ----------
    shares : array of shape (n_arms,)
        Each arm's share of the cost. Only their ratios matter.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator
    >>> arms = [lambda n, rng: rng.random(n)] * 2
    >>> est = AdaptiveMCEstimator(arms, allocator=FixedAllocator([3, 1])).fit(10_000)
    >>> (est.n_samples_ / 10_000).round(2)
    array([0.75, 0.25])
    """

    def __init__(self, shares: ArrayLike) -> None:
        self.shares = shares

    def allocate(self, ledger: Ledger, rng: np.random.Generator) -> Array:
        shares = as_floats(self.shares)
        if shares.shape != (len(ledger),) or (shares < 0).any() or not 0 < shares.sum() < np.inf:
            raise ValueError(
                f"shares must be {len(ledger)} finite numbers >= 0, one for each arm and not all "
                f"zero; got {self.shares!r:.80}."
            )
        if ledger.outlook is not None and ledger.outlook.staged:
            return shares  # The ledger then shows only the cost at each point set's last size.
        # Aim at the split that the total should have when it has grown by about a round.
        return np.maximum(1.3 * ledger.spent.sum() * shares / shares.sum() - ledger.spent, 0)


class UniformAllocator(Allocator):
    """Gives every arm the same share of the cost. Its name is ``"uniform"``."""

    def allocate(self, ledger: Ledger, rng: np.random.Generator) -> Array:
        return np.ones(len(ledger))
