"""Compiled parts of normal and Student mixtures. Points are the columns of ``(d, n)`` arrays."""

import numpy as np

from ..._native import maths
from ..._native.jit import kernel, ordered_part
from ..._typing import Array

# Points handled together, so that their coordinates stay in the first-level cache.
_TILE = 256


@ordered_part
def _combine(weights: Array, offset: float, source: Array, start: int, out: Array) -> None:
    """``out = offset + weights @ source[:, start:...]``, skipping zeros at either end."""
    stop, first, last = start + out.size, 0, len(weights)
    while last > 0 and weights[last - 1] == 0:
        last -= 1
    while first < last and weights[first] == 0:
        first += 1
    for i in range(out.size):
        out[i] = offset
    while first + 4 <= last:
        a, b, c, e = weights[first], weights[first + 1], weights[first + 2], weights[first + 3]
        p, q = source[first, start:stop], source[first + 1, start:stop]
        r, s = source[first + 2, start:stop], source[first + 3, start:stop]
        for i in range(out.size):
            out[i] = out[i] + a * p[i] + b * q[i] + c * r[i] + e * s[i]
        first += 4
    for j in range(first, last):
        a, p = weights[j], source[j, start:stop]
        for i in range(out.size):
            out[i] += a * p[i]


@kernel
def affine(matrix: Array, offset: Array, source: Array, out: Array) -> None:
    """``out = offset + matrix @ source``. It uses no BLAS, whose threads would only spin."""
    n = source.shape[1]
    for start in range(0, n, _TILE):
        for j in range(len(matrix)):
            _combine(matrix[j], offset[j], source, start, out[j, start : min(start + _TILE, n)])


@kernel
def squared_norms(matrices: Array, offsets: Array, source: Array, out: Array) -> None:
    """Squared length of each column of ``offsets[k] + matrices[k] @ source``, in ``out[k]``."""
    dim, n = source.shape
    buffer = np.empty(_TILE)
    for start in range(0, n, _TILE):
        for k in range(len(matrices)):
            total = out[k, start : min(start + _TILE, n)]
            row = buffer[: total.size]
            for j in range(dim):
                _combine(matrices[k, j], offsets[k, j], source, start, row)
                for i in range(total.size):
                    total[i] = row[i] * row[i] + (total[i] if j else 0.0)


@kernel
def to_log_densities(distances: Array, constants: Array, dfs: Array, dim: int) -> None:
    """Turn each row of squared distances into log densities: normal if its df is 0, or Student."""
    for k in range(len(distances)):
        row, constant, df = distances[k], constants[k], dfs[k]
        if df == 0:
            for i in range(row.size):
                row[i] = constant - 0.5 * row[i]
        else:
            power, inverse = 0.5 * (df + dim), 1.0 / df
            for i in range(row.size):
                row[i] = constant - power * maths.log(1.0 + row[i] * inverse)


@kernel
def split_weights(logs: Array, n_main: int, from_main: bool, work: Array, out: Array) -> None:
    """Minus the log density that a point is weighted by, from each part's log(share x density).

    With M the sum over the main parts and D over the defensive ones, a main point is weighted by
    M / (M^2 + D^2) and a defensive one by D / (M^2 + D^2). This is unbiased, as 1 / (M + D) is,
    but where the main parts suffice it leaves almost nothing to the few defensive points, whose
    noise would otherwise swamp a good point set.
    """
    n_parts, n = logs.shape
    main, defence = work[0], work[1]
    for i in range(n):
        out[i], main[i], defence[i] = logs[0, i], 0.0, 0.0
    for k in range(1, n_parts):
        row = logs[k]
        for i in range(n):
            out[i] = row[i] if row[i] > out[i] else out[i]
    for k in range(n_parts):
        row, total = logs[k], main if k < n_main else defence
        for i in range(n):
            total[i] += maths.exp(row[i] - out[i])
    for i in range(n):
        own = main[i] if from_main else defence[i]
        out[i] = maths.log(own / (main[i] * main[i] + defence[i] * defence[i]) + 1e-300) - out[i]
