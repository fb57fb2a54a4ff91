"""UCB-V (Audibert, Munos and Szepesvari 2009)."""

import math

from ..._native.jit import inline
from ..._typing import Array
from .._table import BOUND, COUNT, M2, MEAN, beats


@inline
def choose(table: Array, t: int, exploration: float, range_factor: float) -> int:
    level = exploration * math.log(t)
    leader, best = 0, -math.inf
    for k in range(len(table)):
        width = math.sqrt(2 * table[k, M2] * level) + 3 * range_factor * table[k, BOUND] * level
        index = width / table[k, COUNT] - table[k, MEAN]
        if beats(table, k, index, leader, best):
            leader, best = k, index
    return leader
