"""UCB1 (Auer, Cesa-Bianchi and Fischer 2002)."""

import math

from ..._native.jit import inline
from ..._typing import Array
from .._table import BOUND, COUNT, MEAN, beats


@inline
def choose(table: Array, t: int, exploration: float) -> int:
    level = exploration * math.log(t)
    leader, best = 0, -math.inf
    for k in range(len(table)):
        index = table[k, BOUND] * math.sqrt(level / table[k, COUNT]) - table[k, MEAN]
        if beats(table, k, index, leader, best):
            leader, best = k, index
    return leader
