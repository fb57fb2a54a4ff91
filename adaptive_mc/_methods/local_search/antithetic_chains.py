"""The compiled chains of `AMCS`.

Every test of a step from x to x' in one direction gives the same answer as for the step from x'
to x in the other. So a trajectory is as likely to be grown from one of its points as from another.
"""

import math

import numpy as np

from ..._native.bridge import log_magnitudes
from ..._native.jit import inline, kernel
from ..._native.random import normal, uniform
from ..._typing import Array
from ...moves._space import IS_UNIFORM, LOCATION, NUDGE, SCALE, log_base_at

#: Where a chain's direction comes from.
FIXED, DIFFERENCES, GIVEN = range(3)


@inline
def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@kernel
def _uphill(
    handle: Array, source: int, form: Array, step: Array, x: Array, log_f: Array, n: int, out: Array
) -> bool:
    """Unit gradients of the log integrand at the first `n` rows, in units of `step`."""
    d = x.shape[1]
    nudged, values = np.empty((n, d)), np.empty(n)
    for i in range(n):
        for j in range(d):
            nudged[i, j] = x[i, j]
    for j in range(1 if source == GIVEN else d):
        if source != GIVEN:
            for i in range(n):
                # Nudging towards the centre never leaves a box.
                centre = form[LOCATION, j] + 0.5 * form[SCALE, j]
                nudged[i, j] += math.copysign(NUDGE * form[SCALE, j], centre - x[i, j])
        if not log_magnitudes(handle, nudged, n, values):
            return False
        if source != GIVEN:
            for i in range(n):
                out[i, j] = (values[i] - log_f[i]) / (nudged[i, j] - x[i, j])
                nudged[i, j] = x[i, j]
    for i in range(n):
        length = 0.0
        for j in range(d):
            # The handle of a given gradient writes it over the points.
            slope = nudged[i, j] if source == GIVEN else out[i, j]
            if not form[IS_UNIFORM, j]:
                slope -= (x[i, j] - form[LOCATION, j]) / form[SCALE, j] / form[SCALE, j]
            out[i, j] = slope * step[j]
            length += out[i, j] ** 2
        for j in range(d):
            out[i, j] = out[i, j] / math.sqrt(length) if 0.0 < length < np.inf else 0.0
    return True


@kernel
def grow(
    handle: Array,
    slope_handle: Array,
    source: int,
    slope_cost: float,
    form: Array,
    step: Array,
    rules: tuple[float, float, float, float, float, bool],
    x: Array,
    log_f: Array,
    log_values: Array,
    directions: Array,
    log_numerators: Array,
    log_denominators: Array,
    lengths: Array,
    picks: Array,
    costs: Array,
    random: Array,
) -> None:
    """Run chains i and n + i in opposite directions from start i, all in step.

    `x`, `log_f`, `log_values` (the log integrand) and `directions` have a row for each chain. The
    rest have one for each start, and arrive describing the start alone: the logs of the summed
    integrand and base density, the number of points, and one point picked in proportion to the
    integrand.
    """
    noise, threshold, margin, stop, lowest_base, symmetrise = rules
    n, d = picks.shape
    live, n_live = np.arange(2 * n), 2 * n
    trials, trial_directions = np.empty((2 * n, d)), np.empty((2 * n, d))
    trial_log_f, trial_base, noise_squares = np.empty(2 * n), np.empty(2 * n), np.empty(2 * n)
    if source != FIXED:
        if not _uphill(slope_handle, source, form, step, x, log_f, n, directions):
            return
        for i in range(n):
            costs[i] += slope_cost
            for j in range(d):
                directions[n + i, j] = directions[i, j]
    while n_live:
        t = 0
        for k in range(n_live):
            c = live[k]
            sign, squares = 1.0 if c < n else -1.0, 0.0
            for j in range(d):
                shock = normal(random)
                squares += shock * shock
                trials[t, j] = x[c, j] + step[j] * (sign * directions[c, j] + noise * shock)
            trial_base[t] = log_base_at(form, trials, t)
            if trial_base[t] > lowest_base and uniform(random) > stop:
                live[t], noise_squares[t] = c, squares
                t += 1
        if not log_magnitudes(handle, trials, t, trial_log_f):
            return
        n_passed = 0
        for k in range(t):
            c, log_value = live[k], trial_log_f[k] + trial_base[k]
            costs[c % n] += 1.0
            gain = log_value - log_values[c] if c < n else log_values[c] - log_value
            if log_value > threshold and gain > margin:
                p = n_passed
                live[p], noise_squares[p] = c, noise_squares[k]
                trial_log_f[p], trial_base[p] = trial_log_f[k], trial_base[k]
                for j in range(d):
                    trials[p, j] = trials[k, j]
                n_passed += 1
        if source != FIXED and not _uphill(
            slope_handle, source, form, step, trials, trial_log_f, n_passed, trial_directions
        ):
            return
        n_live = 0
        for k in range(n_passed):
            c = live[k]
            i, sign = c % n, 1.0 if c < n else -1.0
            if source != FIXED:
                costs[i] += slope_cost
                back = 0.0
                for j in range(d):
                    directions[c, j] = trial_directions[k, j]
                    miss = (x[c, j] - trials[k, j]) / step[j] + sign * directions[c, j]
                    back += (miss / noise) ** 2
                if symmetrise and math.log(uniform(random)) > 0.5 * (noise_squares[k] - back):
                    continue
            log_values[c] = trial_log_f[k] + trial_base[k]
            log_numerators[i] = _log_add(log_numerators[i], log_values[c])
            log_denominators[i] = _log_add(log_denominators[i], trial_base[k])
            lengths[i] += 1.0
            is_picked = uniform(random) < math.exp(log_values[c] - log_numerators[i])
            for j in range(d):
                x[c, j] = trials[k, j]
                if is_picked:
                    picks[i, j] = trials[k, j]
            live[n_live] = c
            n_live += 1
