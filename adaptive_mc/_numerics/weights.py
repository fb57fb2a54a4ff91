"""Importance weights in a pilot."""

import math
from collections.abc import Callable

import numpy as np

from .._typing import Array


def normalised(log_weights: Array) -> Array:
    """Weights that sum to 1, or all zeros."""
    top = log_weights.max()
    if top == -np.inf:
        return np.zeros(len(log_weights))
    weights = np.exp(np.maximum(log_weights - top, -300.0))
    return weights / weights.sum()


def effective_size(log_weights: Array) -> float:
    """The number of equally weighted points that would be worth as much."""
    weights = normalised(log_weights) if len(log_weights) else log_weights
    return 1 / float(weights @ weights) if weights.any() else 0.0


def largest_step(log_weights: Callable[[float], Array], most: float, size: float) -> float:
    """About the largest t up to `most` at which `log_weights(t)` keeps an effective `size`."""
    if effective_size(log_weights(most)) >= size:
        return most
    # The answer may be smaller by any number of orders of magnitude.
    high, drop = math.log(most), 1.0
    while effective_size(log_weights(math.exp(high - drop))) < size and drop < 400:
        high, drop = high - drop, 2 * drop
    low = high - drop
    while high - low > 0.2:
        middle = (low + high) / 2
        if effective_size(log_weights(math.exp(middle))) >= size:
            low = middle
        else:
            high = middle
    return math.exp(low)


def flattening(log_weights: Array, size: float, most: float = 1.0) -> float:
    """The largest power of these finite weights that keeps an effective `size`, or near enough."""
    size = min(size, 0.7 * len(log_weights))
    return largest_step(lambda power: power * log_weights, most, size)


def log_total(logs: Array) -> Array:
    """The log of the sum of the rows' exponentials."""
    top = logs.max(axis=0)
    return top + np.log(np.exp(np.maximum(logs - top, -200.0)).sum(axis=0))
