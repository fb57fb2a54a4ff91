"""The best weights, for when the variances are known (thesis, Theorem 6.1)."""

import numpy as np
from numpy.typing import ArrayLike

from .._ranges import as_floats, check_one_each
from .._typing import Array
from ..ledger import Ledger
from ._base import Combiner, inverse_variance_weights


class KnownVarianceCombiner(Combiner):
    """Weights each arm by its draws over its true variance.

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
