"""The d-kernel population Monte Carlo rule, as the papers state it."""

import math

import numpy as np

from ..._native.jit import inline
from ..._typing import Array

# The weights gathered so far, and the running total of the mixture's coefficients.
_GATHERED, _CUMULATIVE = range(2)


@inline
def choose(own: Array, rng: np.random.Generator) -> int:
    position, total = rng.random(), own[-1, _CUMULATIVE]
    if total == 0:
        return int(position * len(own))
    for k in range(len(own) - 1):
        if position * total < own[k, _CUMULATIVE]:
            return k
    return len(own) - 1


@inline
def observe(own: Array, arm: int, loss: float, t: int, population: float, cumulative: bool) -> None:
    own[arm, _GATHERED] += math.sqrt(loss)
    if t % int(population) == 0 and own[:, _GATHERED].sum() > 0:
        total = 0.0
        for k in range(len(own)):
            total += own[k, _GATHERED]
            own[k, _CUMULATIVE] = total
            if not cumulative:
                own[k, _GATHERED] = 0.0
