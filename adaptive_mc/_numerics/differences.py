"""Finite differences of a function that takes its points as rows, many at a call.

Where the function is not finite the result is not either, and the caller decides what that means.
"""

from collections.abc import Callable

import numpy as np

from .._typing import Array

_BATCH_NUMBERS = 2**20  # Coordinates in one call, which bounds the memory in many dimensions.

_Function = Callable[[Array], Array]


def forward_gradients(
    f: _Function, z: Array, steps: Array | float, values: Array | None = None
) -> tuple[Array, Array]:
    """Return the values and gradients at the rows of `z`, by one signed step along each axis.

    A point takes ``dim + 1`` evaluations, or ``dim`` if its value is given.
    """
    dim, known = z.shape[1], int(values is not None)
    steps, stencil = np.broadcast_to(steps, z.shape), np.eye(dim + 1, dim, -1)[known:]
    table, count = np.empty((len(z), dim + 1)), max(_BATCH_NUMBERS // stencil.size, 1)
    if values is not None:
        table[:, 0] = values
    for start in range(0, len(z), count):
        rows = slice(start, start + count)
        points = z[rows, None] + steps[rows, None] * stencil
        table[rows, known:] = f(points.reshape(-1, dim)).reshape(len(points), -1)
    with np.errstate(invalid="ignore", over="ignore"):
        return table[:, 0], (table[:, 1:] - table[:, :1]) / steps


def on_both_sides(f: _Function, z: Array, offsets: Array) -> Array:
    """Return the values at ``z + offsets`` and at ``z - offsets``, stacked on a first axis."""
    values = f(z + np.vstack([offsets, -offsets]))
    return values.reshape(2, len(offsets), *values.shape[1:])


def central_jacobian(f: _Function, z: Array, directions: Array, step: float = 0.01) -> Array:
    """Return the derivatives of a vector function at `z`, a column for each row of `directions`."""
    up, down = on_both_sides(f, z, step * directions)
    return (up - down).T / (2 * step)


def hessian_from(second: _Function, steps: Array, diagonal: Array, scale: float = 1.0) -> Array:
    """Return the Hessian in units of the rows of `steps`, given its `diagonal`.

    ``second(offsets)`` gives the second differences ``f(z + h) - 2 f(z) + f(z - h)``. It is asked
    for one along `scale` times the sum of each pair of steps.
    """
    hessian, pairs = np.diag(diagonal), np.array(np.tril_indices(len(steps), -1))
    count = max(_BATCH_NUMBERS // (2 * steps.shape[1]), 1)
    for start in range(0, pairs.shape[1], count):
        i, j = pairs[:, start : start + count]
        along_sums = second(scale * (steps[i] + steps[j])) / scale**2
        hessian[i, j] = hessian[j, i] = (along_sums - diagonal[i] - diagonal[j]) / 2
    return hessian
