"""MOSS (Audibert and Bubeck 2009)."""

import math

from ..._native.jit import inline
from ..._typing import Array
from .._table import BOUND, COUNT, MEAN, beats


@inline
def choose(table: Array, horizon: float) -> int:
    even = horizon / len(table)
    leader, best = 0, -math.inf
    for k in range(len(table)):
        n, index = table[k, COUNT], -table[k, MEAN]
        if n < even:
            index += table[k, BOUND] * math.sqrt(math.log(even / n) / n)
        if beats(table, k, index, leader, best):
            leader, best = k, index
    return leader
