"""The compiled choices of the published bandit rules, from a table with a row for each arm.

The rules are written in terms of the *loss*, which is minus the papers' reward. An arm's losses
lie in ``[0, BOUND]``, so the reward in [0, 1] that a rule expects is ``1 - loss / BOUND``. An upper
confidence bound U on that reward is compared between arms as ``BOUND * (U - 1)`` (App. B).
"""

import math

import numpy as np

from .._native.jit import inline
from .._typing import Array

# COUNT, MEAN and M2 are of the losses; DRAWS and SPENT are of the draws that made them.
COUNT, MEAN, M2, BOUND, DRAWS, SPENT = range(6)
N_COLUMNS = 6

# The rules that the compiled loop knows.
UCB1, UCBV, KLUCB, MOSS, BETA_THOMPSON, HEAVY_TAIL, PMC = range(7)

# Columns of a rule's `own` table. For Thompson sampling, the count of failures.
_FAILURES = 0
# For population Monte Carlo, the weights so far and the running total of the mixture's shares.
_GATHERED, _CUMULATIVE = range(2)
# Robust UCB truncates more tightly as L = 2 log(t) rises, which would need every past loss. With L
# rounded up, column L sums the losses that it keeps. L is below this for any 64-bit t.
N_LEVELS = 89


@inline
def beats(table: Array, arm: int, index: float, leader: int, leading_index: float) -> bool:
    """Ties go to the arm played less, so that arms that only return zeros all get their turn."""
    if index != leading_index:
        return index > leading_index
    return table[arm, COUNT] < table[leader, COUNT]


@inline
def ucb1(table: Array, t: int, exploration: float) -> int:
    level = exploration * math.log(t)
    leader, best = 0, -math.inf
    for k in range(len(table)):
        index = table[k, BOUND] * math.sqrt(level / table[k, COUNT]) - table[k, MEAN]
        if beats(table, k, index, leader, best):
            leader, best = k, index
    return leader


@inline
def ucbv(table: Array, t: int, exploration: float, range_factor: float) -> int:
    level = exploration * math.log(t)
    leader, best = 0, -math.inf
    for k in range(len(table)):
        width = math.sqrt(2 * table[k, M2] * level) + 3 * range_factor * table[k, BOUND] * level
        index = width / table[k, COUNT] - table[k, MEAN]
        if beats(table, k, index, leader, best):
            leader, best = k, index
    return leader


@inline
def moss(table: Array, horizon: float) -> int:
    even = horizon / len(table)
    leader, best = 0, -math.inf
    for k in range(len(table)):
        n, index = table[k, COUNT], -table[k, MEAN]
        if n < even:
            index += table[k, BOUND] * math.sqrt(math.log(even / n) / n)
        if beats(table, k, index, leader, best):
            leader, best = k, index
    return leader


@inline
def _divergence(p: float, q: float) -> float:
    """Return the divergence between Bernoulli distributions, for 0 < q <= p <= 1."""
    rest = (1 - p) * math.log1p((q - p) / (1 - q)) if p < 1 else 0.0
    return p * math.log(p / q) + rest


@inline
def _below_the_bound(p: float, radius: float) -> float:
    """The divergence is at least (p - q)^2 over twice the largest variance between q and p."""
    return p - math.sqrt(2 * radius * (p * (1 - p) if p < 0.5 else 0.25))


@inline
def kl_lower_bound(p: float, radius: float) -> float:
    """Return the least q whose divergence from p is at most `radius`."""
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
def klucb(table: Array, t: int, last: int, log_log_factor: float) -> int:
    """Bound the loss from below, and not the reward from above, to stay precise for tiny losses."""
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
        loss = bound * kl_lower_bound(p, radius)
        tied = loss == least and table[k, COUNT] == table[leader, COUNT] and k < leader
        if tied or beats(table, k, -loss, leader, -least):
            leader, least = k, loss
    return leader


@inline
def beta_thompson(
    table: Array, own: Array, alpha: float, beta: float, rng: np.random.Generator
) -> int:
    leader, best = 0, -math.inf
    for k in range(len(table)):
        failures = own[k, _FAILURES]
        chance_of_failure = rng.beta(failures + beta, table[k, COUNT] - failures + alpha)
        index = -table[k, BOUND] * chance_of_failure
        if beats(table, k, index, leader, best):
            leader, best = k, index
    return leader


@inline
def observe_beta(table: Array, own: Array, arm: int, loss: float, rng: np.random.Generator) -> None:
    if rng.random() * table[arm, BOUND] < loss:
        own[arm, _FAILURES] += 1


@inline
def widen_beta(own: Array, arm: int, ratio: float, rng: np.random.Generator) -> None:
    """Keep each failure with chance `ratio`, as if the wider bound had been known all along."""
    unseen = own[arm, _FAILURES]
    if ratio == 0:
        own[arm, _FAILURES] = unseen = 0
    while unseen > 0 and ratio < 1:
        # Skip to the next failure that is dropped.
        unseen -= np.floor(math.log(1 - rng.random()) / math.log(ratio)) + 1
        if unseen >= 0:
            own[arm, _FAILURES] -= 1


@inline
def heavy_tail(table: Array, own: Array, t: int, epsilon: float) -> int:
    """Robust UCB on a truncated mean. BOUND is the (1 + epsilon)-th root of the moment bound."""
    level = math.ceil(2 * math.log(t))
    leader, best = 0, -math.inf
    for k in range(len(table)):
        n = table[k, COUNT]
        width = 4 * table[k, BOUND] * (level / n) ** (epsilon / (1 + epsilon))
        index = width - own[k, level] / n
        if beats(table, k, index, leader, best):
            leader, best = k, index
    return leader


@inline
def observe_heavy_tail(
    table: Array, own: Array, arm: int, loss: float, epsilon: float, learn: bool
) -> None:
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


@inline
def pmc(own: Array, rng: np.random.Generator) -> int:
    position, total = rng.random(), own[-1, _CUMULATIVE]
    if total == 0:
        return int(position * len(own))
    for k in range(len(own) - 1):
        if position * total < own[k, _CUMULATIVE]:
            return k
    return len(own) - 1


@inline
def observe_pmc(
    own: Array, arm: int, loss: float, t: int, population: float, cumulative: bool
) -> None:
    own[arm, _GATHERED] += math.sqrt(loss)
    if t % int(population) == 0 and own[:, _GATHERED].sum() > 0:
        total = 0.0
        for k in range(len(own)):
            total += own[k, _GATHERED]
            own[k, _CUMULATIVE] = total
            if not cumulative:
                own[k, _GATHERED] = 0.0
