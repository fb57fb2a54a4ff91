"""KL-UCB (Cappe, Garivier, Maillard, Munos and Stoltz 2013).

The divergence is unchanged when both its arguments are taken from 1. So the upper bound on a
reward is found as a lower bound on the loss, which keeps its precision when losses are tiny.
"""

import math

from ..._native.jit import inline
from ..._typing import Array
from .._table import BOUND, COUNT, MEAN, beats


@inline
def _divergence(p: float, q: float) -> float:
    """Between Bernoulli distributions, for 0 < q <= p <= 1."""
    rest = (1 - p) * math.log1p((q - p) / (1 - q)) if p < 1 else 0.0
    return p * math.log(p / q) + rest


@inline
def _below_the_bound(p: float, radius: float) -> float:
    """The divergence is at least (p - q)^2 over twice the largest variance between q and p."""
    return p - math.sqrt(2 * radius * (p * (1 - p) if p < 0.5 else 0.25))


@inline
def lower_bound(p: float, radius: float) -> float:
    """The least q whose divergence from p is at most `radius`."""
    if p <= 0 or radius > 600 * p:
        return 0.0
    q = _below_the_bound(p, radius)
    if q < 0.3 * p:
        q = max(q, p * math.exp(-1 - radius / p))
    # The divergence is convex in log q, so Newton's steps from below never overshoot.
    for _ in range(50):
        if not 0 < q < p:
            break
        step = (_divergence(p, q) - radius) * (1 - q) / (p - q)
        q *= math.exp(step)
        if step < 1e-7 * (1 - q / p):
            break
    return q


@inline
def choose(table: Array, t: int, last: int, log_log_factor: float) -> int:
    log_t = math.log(max(t, 3))
    level = log_t + log_log_factor * math.log(log_t)
    leader, least = last, math.inf
    # The arm played last most likely leads, and one divergence then rules out each other arm.
    for offset in range(len(table)):
        k = last if offset == 0 else offset - (offset <= last)
        bound, radius = table[k, BOUND], level / table[k, COUNT]
        p = min(table[k, MEAN] / bound, 1.0) if bound > 0 else 0.0
        if 0 < least < p * bound:
            q = least / bound
            if q < _below_the_bound(p, radius) or _divergence(p, q) > radius * (1 + 1e-6):
                continue
        loss = bound * lower_bound(p, radius)
        tied = loss == least and table[k, COUNT] == table[leader, COUNT] and k < leader
        if tied or beats(table, k, -loss, leader, -least):
            leader, least = k, loss
    return leader
