"""The estimator of Graybill and Deal (1959)."""

from .._typing import Array
from ..ledger import Ledger
from ._base import Combiner, inverse_variance_weights


class GraybillDealCombiner(Combiner):
    """``"graybill-deal"``: weight each arm by its draws over its sample variance.

    It is near the best when every arm has many draws. An arm whose few draws happen to be equal
    takes all the weight, and the error is then large. An arm with one draw gets none.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator
    >>> arms = [lambda n, rng: rng.normal(1, 1, n), lambda n, rng: rng.normal(1, 2, n)]
    >>> est = AdaptiveMCEstimator(arms, allocator="uniform", combiner="graybill-deal")
    >>> est.fit(100_000).weights_.round(1)
    array([0.8, 0.2])
    """

    # The error must not rest on the same low sample variance that won an arm its weight.
    _assesses_variance = True

    def weights(self, ledger: Ledger) -> Array:
        return inverse_variance_weights(ledger.n_samples, ledger.variance)
