"""Slice sampling along coordinates (Neal 2003).

A move draws a level under the density at the current point, lays an interval over the point at
random, and samples it, shrinking it towards the point after each miss. There is no stepping
out, so a move ends on any function.
"""

import numpy as np

from .._native.bridge import log_magnitudes
from .._native.jit import kernel
from .._native.random import new_state, uniform
from .._typing import Array
from .._validation import check_real
from ._base import Chains, Move
from ._space import ChainSpace, log_base
from ._tuning import Path

# After this many misses the interval is below the spacing of floats, and the chain stays put.
_MAX_MISSES = 200


@kernel
def _anneal(
    handle: Array,
    form: Array,
    widths: Array,
    stages: Array,
    sweep: bool,
    betas: Array,
    floor: float,
    allowance: float,
    n_updates: int,
    x: Array,
    log_f: Array,
    log_weights: Array,
    costs: Array,
    random: Array,
) -> None:
    """Each pass offers one trial point for every unfinished chain, wherever it has got to."""
    n, d = x.shape
    n_total = (len(betas) - 1) * n_updates
    done = np.zeros(n, dtype=np.int64)
    misses = np.zeros(n, dtype=np.int64)
    axis = np.zeros(n, dtype=np.int64)
    owner = np.zeros(n, dtype=np.int64)
    left, right, level = np.empty(n), np.empty(n), np.empty(n)
    trials, trial_log_f = np.empty((n, d)), np.empty(n)
    while True:
        n_trials = 0
        for i in range(n):
            while done[i] < n_total:
                step = done[i] // n_updates + 1
                if misses[i] == 0:
                    if done[i] % n_updates == 0 and betas[step] > betas[step - 1]:
                        log_weights[i] += (betas[step] - betas[step - 1]) * log_f[i]
                    if log_f[i] == -np.inf:
                        done[i] = n_total
                        break
                    j = done[i] % d if sweep else int(uniform(random) * d)
                    axis[i] = j
                    level[i] = log_base(form, j, x[i, j]) + np.log(uniform(random))
                    width = widths[stages[step - 1], j]
                    left[i] = x[i, j] - width * uniform(random)
                    right[i] = left[i] + width
                if misses[i] > _MAX_MISSES:
                    done[i], misses[i] = done[i] + 1, 0
                    continue
                j = axis[i]
                value = left[i] + (right[i] - left[i]) * uniform(random)
                misses[i] += 1
                if value < x[i, j]:
                    left[i] = value
                else:
                    right[i] = value
                if log_base(form, j, value) > -np.inf:
                    for k in range(d):
                        trials[n_trials, k] = x[i, k]
                    trials[n_trials, j] = value
                    owner[n_trials] = i
                    n_trials += 1
                    break
        allowance -= n_trials
        if n_trials == 0 or allowance < 0:
            return
        if not log_magnitudes(handle, trials, n_trials, trial_log_f):
            return
        for t in range(n_trials):
            i = owner[t]
            j = axis[i]
            costs[i] += 1.0
            beta = betas[done[i] // n_updates + 1]
            log_density = log_base(form, j, trials[t, j]) + beta * (trial_log_f[t] - log_f[i])
            if log_density > level[i] and trial_log_f[t] > floor:
                x[i, j], log_f[i] = trials[t, j], trial_log_f[t]
                done[i], misses[i] = done[i] + 1, 0


class Slice(Move):
    """Slice sampling on one coordinate at a time. It is ``move="slice"``.

    Parameters
    ----------
    sweep : bool, default=False
        If False, a move updates one random coordinate. If True, it updates each in turn.
    width : float, default=3.0
        Length of the first interval, in standard deviations of the target as the pilot found them.

    Examples
    --------
    >>> from adaptive_mc.samplers import AIS
    >>> AIS(move=Slice(sweep=True))
    AIS(move=Slice(sweep=True))
    """

    _is_compiled = True

    def __init__(self, sweep: bool = False, width: float = 3.0) -> None:
        self.sweep = sweep
        self.width = width

    def _check(self, space: ChainSpace) -> None:
        check_real(self.width, "width")
        if not isinstance(self.sweep, bool | np.bool_):
            raise ValueError(f"sweep must be True or False; got {self.sweep!r}.")

    def _least_cost(self, space: ChainSpace, n_moves: int) -> float:
        return n_moves * (space.dim if self.sweep else 1)

    def _usual_cost(self, space: ChainSpace) -> float:
        return 2.0 * self._least_cost(space, 1)

    def _moves_to_mix(self, space: ChainSpace) -> int:
        return 2 if self.sweep else space.dim + 3

    def _anneal(
        self, space: ChainSpace, chains: Chains, path: Path, n_moves: int, rng: np.random.Generator
    ) -> None:
        n_updates = n_moves * (space.dim if self.sweep else 1)
        before = chains.costs.sum()
        space.run(
            _anneal, space.form, self.width * path.tuning.spreads, path.stages, bool(self.sweep),
            path.betas, path.floor, chains.allowance, n_updates,
            chains.states, chains.log_f, chains.log_weights, chains.costs, new_state(rng),
            n_evaluations=4 * n_updates * len(path.stages) * len(chains.costs),
        )  # fmt: skip
        space.charge(int(chains.costs.sum() - before))
