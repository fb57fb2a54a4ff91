"""A small random change of variables that keeps a point set's error bar honest.

Randomising a regular point set does not move its cells. So a jump in the integrand sits at the
same place within a cell in every replicate, and if that is near the cell's edge, a few replicates
can all agree and all be wrong. So each coordinate of each replicate is warped by
``u -> u + u (1 - u) (a + b (1 - 2u))``, with random `a` and `b`. That moves a jump by many cells,
and changes the number of cells between two jumps, also where they lie symmetrically. It barely
changes a smooth integrand, and its Jacobian keeps the estimate unbiased.
"""

import math

import numpy as np

from .._native.jit import kernel
from .._typing import Array


def warp_strengths(dim: int, size: int, n_sets: int, rng: np.random.Generator) -> Array:
    most = min(0.2, 3 / math.sqrt(size)) / math.sqrt(dim)
    return rng.uniform(-most, most, (dim, n_sets, 2))


@kernel
def warp(u: Array, strengths: Array, scale: float, jacobians: Array) -> None:
    """Warp `u`, of shape ``(dim, n_sets, count)``, in place; give its `jacobians` x `scale`."""
    jacobians.fill(scale)
    for j in range(u.shape[0]):
        for s in range(u.shape[1]):
            a, b, row, weights = strengths[j, s, 0], strengths[j, s, 1], u[j, s], jacobians[s]
            for i in range(row.size):
                arch, side = row[i] * (1.0 - row[i]), 1.0 - 2.0 * row[i]
                weights[i] *= 1.0 + a * side + b * (1.0 - 6.0 * arch)
                value = row[i] + arch * (a + b * side)
                row[i] = value if value < 1.0 - 2.0**-53 else 1.0 - 2.0**-53
