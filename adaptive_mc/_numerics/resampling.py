"""Resampling. In every scheme a particle's expected offspring is n times its normalised weight.

Weights are a vector, or have a row for each independent population.

References
----------
Douc, Cappe and Moulines (2005). Comparison of resampling schemes for particle filtering.
Proceedings of the 4th International Symposium on Image and Signal Processing and Analysis.
"""

from collections.abc import Callable

import numpy as np

from .._typing import Array


def _multinomial(weights: Array, n: int, rng: np.random.Generator) -> Array:
    return rng.multinomial(n, weights)


def _residual(weights: Array, n: int, rng: np.random.Generator) -> Array:
    rest, whole = np.modf(n * weights)
    counts = whole.astype(np.int64)
    rest /= np.maximum(rest.sum(axis=1, keepdims=True), 1e-300)
    return counts + rng.multinomial(n - counts.sum(axis=1), rest)


def _comb(weights: Array, n: int, offsets: Array) -> Array:
    """Count the points ``k + offsets[k]`` in each particle's part of the interval (0, n)."""
    edges = np.cumsum(weights, axis=1)
    edges = edges / edges[:, -1:] * n
    cells = edges.astype(np.int64)
    if offsets.shape[1] > 1:
        offsets = np.take_along_axis(offsets, np.minimum(cells, n - 1), axis=1)
    return np.diff(cells + (offsets < edges - cells), axis=1, prepend=0)


def _stratified(weights: Array, n: int, rng: np.random.Generator) -> Array:
    return _comb(weights, n, rng.random((len(weights), n)))


def _systematic(weights: Array, n: int, rng: np.random.Generator) -> Array:
    return _comb(weights, n, rng.random((len(weights), 1)))


SCHEMES: dict[str, Callable[[Array, int, np.random.Generator], Array]] = {
    "multinomial": _multinomial,
    "residual": _residual,
    "stratified": _stratified,
    "systematic": _systematic,
}


def resample(weights: Array, n: int, scheme: str, rng: np.random.Generator) -> Array:
    """Pick `n` ancestors from each row, as sorted indices into the flattened weights."""
    counts = SCHEMES[scheme](np.atleast_2d(weights), n, rng)
    return np.repeat(np.arange(weights.size), counts.ravel())


def pick_distinct(log_weights: Array, n: int, rng: np.random.Generator) -> Array:
    """Pick up to `n` indices by weight and without replacement, by the Gumbel top-k trick."""
    return np.argsort(np.log(rng.standard_exponential(len(log_weights))) - log_weights)[:n]
