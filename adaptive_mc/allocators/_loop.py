"""The compiled loop of the rules that decide draw by draw.

It takes draws from a buffer for each arm, and returns when it needs one refilled. All that it
knows is in its arguments, so it can stop after any draw, even within a pair, and go on later.
"""

import math

import numpy as np

from .._native.jit import inline, kernel
from .._typing import Array
from . import _rules as rules
from ._rules import BOUND, COUNT, DRAWS, M2, MEAN, SPENT

# Of `cursors`: a buffer's next draw, its first that is not yet paid for, and its end.
NEXT, UNPAID, END = range(3)
# Of `clock`: the arm in play, the rewards it is still due, the draws towards its next reward, all
# rewards so far, how many arms have had their first turn, and the draws in one reward.
ARM, DUE, PHASE, REWARDS, OPENED, GROUP = range(6)
# Of `spending`: the cost so far, at which to pause, and not to pass.
PAID, PAUSE, BUDGET = range(3)
# Of `settings`: the rule's own two, then the schedule, and what the square is measured from.
FIRST, SECOND, GROWTH, ANCHOR = range(4)
# What the loop returns, unless it is the arm whose buffer is empty.
PAUSED, UNAFFORDABLE, OUT_OF_STEPS = -1, -2, -3
# What a bound on the losses follows, if anything.
NOTHING, LOSSES, COSTS = range(3)


@inline
def _choose(
    rule: int, table: Array, own: Array, t: int, last: int, first: float, second: float,
    rng: np.random.Generator,
) -> int:  # fmt: skip
    if rule == rules.UCB1:
        return rules.ucb1(table, t, first)
    if rule == rules.UCBV:
        return rules.ucbv(table, t, first, second)
    if rule == rules.KLUCB:
        return rules.klucb(table, t, last, first)
    if rule == rules.MOSS:
        return rules.moss(table, first)
    if rule == rules.BETA_THOMPSON:
        return rules.beta_thompson(table, own, first, second, rng)
    if rule == rules.HEAVY_TAIL:
        return rules.heavy_tail(table, own, t, first)
    return rules.pmc(own, rng)


@inline
def _widen(
    rule: int, table: Array, own: Array, start: int, stop: int, bound: float,
    rng: np.random.Generator,
) -> None:  # fmt: skip
    for k in range(start, stop):
        if rule == rules.BETA_THOMPSON:
            rules.widen_beta(own, k, table[k, BOUND] / bound, rng)
        table[k, BOUND] = bound


@kernel
def play(
    rule: int, follows: int, per_arm: bool, settings: Array, table: Array, own: Array,
    widths: Array, values: Array, costs: Array, units: Array, cursors: Array, held: Array,
    clock: Array, spending: Array, choices: Array, rng: np.random.Generator,
) -> int:  # fmt: skip
    """Take up to ``len(choices)`` draws, noting the arm of each.

    ``values[arm, i] * units[arm]`` is a draw. `held` keeps the earlier value of a pair, then the
    cost gathered for the reward and the largest cost in it. `widths` are the stated ranges' widths.
    """
    n_arms, n_outputs = len(table), values.shape[2]
    first, second, anchor = settings[FIRST], settings[SECOND], settings[ANCHOR]
    arm, due, phase, t, group = clock[ARM], clock[DUE], clock[PHASE], clock[REWARDS], clock[GROUP]
    paid, status = spending[PAID], OUT_OF_STEPS
    for step in range(len(choices)):
        if paid >= spending[PAUSE]:
            status = PAUSED
            break
        if due == 0:
            if clock[OPENED] < n_arms:
                arm, due = clock[OPENED], 1
                clock[OPENED] += 1
            else:
                arm = _choose(rule, table, own, t + 1, arm, first, second, rng)
                due = max(math.ceil(min(settings[GROWTH] * table[arm, COUNT], 1e18)), 1)
        i = cursors[arm, NEXT]
        unpaid = i >= cursors[arm, UNPAID]
        # Judged by the mean cost: to drop a draw for its own cost would bias the estimate.
        if unpaid and table[arm, SPENT] > table[arm, DRAWS] * (spending[BUDGET] - paid) * (
            1 + 1e-12
        ):
            status = UNAFFORDABLE
            break
        if i == cursors[arm, END]:
            status = arm
            break
        cost = costs[arm, i]
        paid += cost if unpaid else 0.0
        cursors[arm, NEXT], choices[step] = i + 1, arm
        table[arm, DRAWS] += 1
        table[arm, SPENT] += cost

        loss = 0.0
        if group == 1:
            for j in range(n_outputs):
                loss += (values[arm, i, j] * units[arm, j] - anchor) ** 2
        else:
            if phase == 0:
                held[-2] = held[-1] = cost
            elif group == 2:
                held[-2], held[-1] = (held[-2] + cost) / 2, max(held[-1], cost)
            for j in range(n_outputs):
                value = values[arm, i, j] * units[arm, j]
                loss += 0.5 * held[-2] * (value - held[j]) ** 2
                held[j] = value
        phase += 1
        if phase < group:
            continue
        loss /= n_outputs
        phase, due, t = 0, due - 1, t + 1

        if follows != NOTHING:
            bound = loss if follows == LOSSES else 0.5 * held[-1] * widths[arm] ** 2
            if bound > table[arm, BOUND]:
                start, stop = (arm, arm + 1) if per_arm else (0, n_arms)
                _widen(rule, table, own, start, stop, bound, rng)
        table[arm, COUNT] += 1
        deviation = loss - table[arm, MEAN]
        table[arm, MEAN] += deviation / table[arm, COUNT]
        table[arm, M2] += max(deviation * (loss - table[arm, MEAN]), 0.0)
        if rule == rules.BETA_THOMPSON:
            rules.observe_beta(table, own, arm, loss, rng)
        elif rule == rules.HEAVY_TAIL:
            rules.observe_heavy_tail(table, own, arm, loss, first, second > 0)
        elif rule == rules.PMC:
            rules.observe_pmc(own, arm, loss, t, first, second > 0)
    clock[ARM], clock[DUE], clock[PHASE], clock[REWARDS], spending[PAID] = arm, due, phase, t, paid
    return status
