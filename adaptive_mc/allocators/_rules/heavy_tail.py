"""Robust UCB on a truncated mean (Bubeck, Cesa-Bianchi and Lugosi 2013).

The truncation tightens as the confidence level L = log(1 / delta) rises, which would need every
past loss. With L rounded up to a whole number, one running sum for each level is enough.
Here the table's BOUND is the (1 + epsilon)-th root of the moment bound.
"""

import math

from ..._native.jit import inline
from ..._typing import Array
from .._table import BOUND, COUNT, beats

# Column L sums the losses that level L keeps. 2 log(t) is below this for any 64-bit t.
N_LEVELS = 89


@inline
def _level(t: int) -> int:
    return math.ceil(2 * math.log(t))


@inline
def choose(table: Array, own: Array, t: int, epsilon: float) -> int:
    level = _level(t)
    leader, best = 0, -math.inf
    for k in range(len(table)):
        n = table[k, COUNT]
        width = 4 * table[k, BOUND] * (level / n) ** (epsilon / (1 + epsilon))
        index = width - own[k, level] / n
        if beats(table, k, index, leader, best):
            leader, best = k, index
    return leader


@inline
def observe(table: Array, own: Array, arm: int, loss: float, epsilon: float, learn: bool) -> None:
    """The arm's n-th loss is kept while ``level * loss ** (1 + epsilon) <= n * moment bound``."""
    n, power = table[arm, COUNT], 1 + epsilon
    if learn:
        table[arm, BOUND] = (((n - 1) * table[arm, BOUND] ** power + loss**power) / n) ** (
            1 / power
        )
    if loss > 0:
        highest = n * (table[arm, BOUND] / loss) ** power
        for level in range(int(min(highest, N_LEVELS - 1)) + 1):
            own[arm, level] += loss
