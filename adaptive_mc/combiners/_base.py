"""What every combiner does."""

from sklearn.base import BaseEstimator

from .._typing import Array
from ..ledger import Ledger


class Combiner(BaseEstimator):
    """Decides each arm's weight in the estimate. The standard error follows from the weights.

    Examples
    --------
    A whole combiner:

    >>> class ByCost(Combiner):
    ...     def weights(self, ledger):
    ...         return ledger.spent
    """

    def weights(self, ledger: Ledger) -> Array:
        """Return a weight >= 0 for each row of the ledger. Only their ratios matter."""
        raise NotImplementedError
