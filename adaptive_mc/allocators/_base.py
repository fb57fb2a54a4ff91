"""What every allocator does."""

import numpy as np
from sklearn.base import BaseEstimator

from .._pickling import Portable
from .._typing import Array
from ..ledger import Ledger


class Allocator(Portable, BaseEstimator):
    """Decides how the next round's cost is split. Every arm has had at least one draw.

    Examples
    --------
    A whole allocator:

    >>> class Greedy(Allocator):
    ...     def allocate(self, ledger, rng):
    ...         shares = np.full(len(ledger), 0.1 / len(ledger))
    ...         shares[np.argmin(ledger.variance * ledger.cost)] += 0.9
    ...         return shares
    """

    def allocate(self, ledger: Ledger, rng: np.random.Generator) -> Array:
        """Return a share >= 0 for each arm. Only their ratios matter."""
        raise NotImplementedError
