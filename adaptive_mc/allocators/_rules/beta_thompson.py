"""Beta-Bernoulli Thompson sampling (Agrawal and Goyal 2012)."""

import math

import numpy as np

from ..._native.jit import inline
from ..._typing import Array
from .._table import BOUND, COUNT, beats

_FAILURES = 0


@inline
def choose(table: Array, own: Array, alpha: float, beta: float, rng: np.random.Generator) -> int:
    leader, best = 0, -math.inf
    for k in range(len(table)):
        failures = own[k, _FAILURES]
        chance_of_failure = rng.beta(failures + beta, table[k, COUNT] - failures + alpha)
        index = -table[k, BOUND] * chance_of_failure
        if beats(table, k, index, leader, best):
            leader, best = k, index
    return leader


@inline
def observe(table: Array, own: Array, arm: int, loss: float, rng: np.random.Generator) -> None:
    if rng.random() * table[arm, BOUND] < loss:
        own[arm, _FAILURES] += 1


@inline
def widen(own: Array, arm: int, ratio: float, rng: np.random.Generator) -> None:
    """Keep each failure with chance `ratio`, as if the wider bound had been known all along."""
    unseen = own[arm, _FAILURES]
    if ratio == 0:
        own[arm, _FAILURES] = unseen = 0
    while unseen > 0 and ratio < 1:
        # Skip to the next failure that is dropped.
        unseen -= np.floor(math.log(1 - rng.random()) / math.log(ratio)) + 1
        if unseen >= 0:
            own[arm, _FAILURES] -= 1
