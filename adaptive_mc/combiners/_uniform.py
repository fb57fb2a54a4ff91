"""The plain mean."""

from .._typing import Array
from ..ledger import Ledger
from ._base import Combiner


class UniformCombiner(Combiner):
    """The mean of all draws, as in the paper's Theorem 1. Its name is ``"uniform"``."""

    def weights(self, ledger: Ledger) -> Array:
        return ledger.n_samples
