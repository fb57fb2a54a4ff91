"""A small random change of variables that keeps a point set's error bar honest.

Randomising a regular point set does not move its cells. So a jump in the integrand sits at the
same place within a cell in every replicate, and if that is near the cell's edge, a few replicates
can all agree and all be wrong. Warping each replicate by ``u -> u + a u (1 - u)``, with a random
`a`, moves the jump by many cells and barely changes a smooth integrand. Its Jacobian keeps the
estimate unbiased.
"""

import math

import numpy as np

from .._native.jit import kernel
from .._typing import Array


def warp_strengths(dim: int, size: int, n_sets: int, rng: np.random.Generator) -> Array:
    return rng.uniform(-1, 1, (dim, n_sets)) * min(0.25, 4 / math.sqrt(size)) / math.sqrt(dim)


@kernel
def warp(u: Array, strengths: Array, scale: float, jacobians: Array) -> None:
    """Warp `u`, of shape ``(dim, n_sets, count)``, in place; give its `jacobians` x `scale`."""
    jacobians.fill(scale)
    for j in range(u.shape[0]):
        for s in range(u.shape[1]):
            a, row, weights = strengths[j, s], u[j, s], jacobians[s]
            for i in range(row.size):
                weights[i] *= 1.0 + a - 2.0 * a * row[i]
                value = row[i] + a * row[i] * (1.0 - row[i])
                row[i] = value if value < 1.0 - 2.0**-53 else 1.0 - 2.0**-53
