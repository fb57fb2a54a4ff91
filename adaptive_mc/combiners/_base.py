"""What every combiner does."""

import numpy as np
from sklearn.base import BaseEstimator

from .._pickling import Portable
from .._typing import Array
from ..ledger import Ledger


class Combiner(Portable, BaseEstimator):
    """Decides each arm's weight in the estimate. The standard error follows from the weights.

    Examples
    --------
    A whole combiner:

    >>> class ByCost(Combiner):
    ...     def weights(self, ledger):
    ...         return ledger.spent
    """

    #: Whether its weights come from the arms' variances as the common mean corrects them. The error
    #: then uses those variances too, and allows for weights that were fitted to the same draws.
    assesses_variance = False

    def weights(self, ledger: Ledger) -> Array:
        """Return a weight >= 0 for each row of the ledger. Only their ratios matter."""
        raise NotImplementedError


def inverse_variance_weights(n_samples: Array, variance: Array) -> Array:
    """Proportional to ``n / variance``. Rows of variance 0, if there are any, take all weight."""
    variance = np.where(n_samples > 0, variance, np.inf)
    least = variance.min()
    if least == 0 or least == np.inf:
        return n_samples * (variance == least)
    return n_samples * (least / variance)
