"""The classical weights: equal for all draws, or inverse to sample or known variances."""

import numpy as np
from numpy.typing import ArrayLike

from .._ranges import as_floats, check_one_each
from .._typing import Array
from ..ledger import Ledger
from ._base import Combiner, inverse_variance_weights


class GraybillDealCombiner(Combiner):
    """``"graybill-deal"``: an arm's draws over its sample variance (Graybill and Deal 1959).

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


class UniformCombiner(Combiner):
    """The mean of all draws, as in the paper's Theorem 1. Its name is ``"uniform"``."""

    def weights(self, ledger: Ledger) -> Array:
        return ledger.n_samples


class KnownVarianceCombiner(Combiner):
    """Weights each arm by its draws over its true variance, which is best (thesis, Theorem 6.1).

    Parameters
    ----------
    variances : array of shape (n_arms,)
        The variance of one draw of each arm. Only their ratios matter.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator
    >>> arms = [lambda n, rng: rng.normal(1, 1, n), lambda n, rng: rng.normal(1, 2, n)]
    >>> est = AdaptiveMCEstimator(arms, allocator="uniform").fit(10_000)
    >>> est.recombine(KnownVarianceCombiner([1, 4])).weights_.round(2)
    array([0.8, 0.2])
    """

    def __init__(self, variances: ArrayLike) -> None:
        self.variances = variances

    def weights(self, ledger: Ledger) -> Array:
        variances = as_floats(self.variances)
        if variances.ndim != 1 or not np.all(variances >= 0):
            raise ValueError(
                f"variances must hold a number >= 0 for each arm; got {self.variances!r:.80}."
            )
        check_one_each(variances, len(ledger), "variances")
        return inverse_variance_weights(ledger.n_samples, variances)
