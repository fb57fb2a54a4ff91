"""No adaptation."""

import numpy as np

from .._typing import Array
from ..ledger import Ledger
from ._base import Allocator


class UniformAllocator(Allocator):
    """Gives every arm the same share of the cost. Its name is ``"uniform"``."""

    def allocate(self, ledger: Ledger, rng: np.random.Generator) -> Array:
        return np.ones(len(ledger))
