"""A trial of one large lattice on a peaked integrand.

In a few dimensions a lattice is useless until its points are dense enough to resolve the peaks,
and then its error collapses. A race that starts at small sizes would drop it before that.
"""

import math

import numpy as np

from ..problems import Problem
from ..samplers import MonteCarlo

_REPLICATES = 4
_SMALLEST, _LARGEST = 2**11, 2**17


def try_lattice(problem: Problem, allowance: float, rng: np.random.Generator) -> tuple[float, int]:
    """Its variance x cost relative to the squared mean (inf if not tried), and its size."""
    size = min(1 << max(int(allowance / _REPLICATES).bit_length() - 1, 0), _LARGEST)
    if size < _SMALLEST:
        return math.inf, size
    values = MonteCarlo("periodic-lattice", size).fit(problem).sample(_REPLICATES, rng).values
    largest = np.abs(values).max(axis=0)
    if not np.all(largest):
        return math.inf, size
    return float(np.max((values / largest).var(axis=0, ddof=1))) * size, size
