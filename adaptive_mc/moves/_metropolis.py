"""Metropolis-Hastings moves with normal proposals (survey 2.1).

In coordinates where the pilot's approximation of the target is standard normal, each proposes
``memory * u + step * noise``. A random walk has a memory of 1. The others have
``memory**2 + step**2 = 1``, which leaves the approximation itself invariant, so that only the
target's departure from it causes rejections. They work where the base is normal, since a target
that presses against a wall is far closer to a normal there.
"""

import math

import numpy as np

from .._native.bridge import log_magnitudes
from .._native.jit import reduction
from .._native.random import new_state, normal, uniform
from .._typing import Array
from .._validation import check_real
from ..problems._chain_space import ChainSpace, NormalSpace, log_base_at
from ._base import Chains, Move
from ._tuning import Path


@reduction
def _anneal(
    handle: Array,
    form: Array,
    means: Array,
    roots: Array,
    steps: Array,
    stages: Array,
    is_walk: bool,
    betas: Array,
    floor: float,
    n_moves: int,
    x: Array,
    log_f: Array,
    log_weights: Array,
    costs: Array,
    random: Array,
) -> int:
    n, d = x.shape
    is_dense = roots.shape[1] == d
    white, trial_white, trials = np.empty((n, d)), np.empty((n, d)), np.empty((n, d))
    trial_log_f, log_ratios = np.empty(n), np.empty(n)
    owner = np.zeros(n, dtype=np.int64)
    n_accepted = 0
    for k in range(len(stages)):
        s, beta = stages[k], betas[k + 1]
        step = steps[s]
        memory = 1.0 if is_walk else math.sqrt(1.0 - step * step)
        for i in range(n):
            if beta > betas[k]:
                log_weights[i] += (beta - betas[k]) * log_f[i]
            if k == 0 or s != stages[k - 1]:
                for j in range(d):
                    rest = x[i, j] - means[s, j]
                    for m in range(j if is_dense else 0):
                        rest -= roots[s, j, m] * white[i, m]
                    white[i, j] = rest / roots[s, j if is_dense else 0, j]
        for _ in range(n_moves):
            t = 0
            for i in range(n):
                if log_f[i] == -np.inf:
                    continue
                growth = 0.0
                for j in range(d):
                    u = memory * white[i, j] + step * normal(random)
                    growth += u * u - white[i, j] * white[i, j]
                    trial_white[t, j] = u
                    offset = roots[s, j if is_dense else 0, j] * u
                    for m in range(j if is_dense else 0):
                        offset += roots[s, j, m] * trial_white[t, m]
                    trials[t, j] = means[s, j] + offset
                log_ratio = log_base_at(form, trials, t) - log_base_at(form, x, i)
                if log_ratio > -np.inf:
                    log_ratios[t] = log_ratio if is_walk else log_ratio + 0.5 * growth
                    owner[t] = i
                    t += 1
            if not log_magnitudes(handle, trials, t, trial_log_f):
                return n_accepted
            for r in range(t):
                i = owner[r]
                costs[i] += 1.0
                log_ratio = log_ratios[r] + beta * (trial_log_f[r] - log_f[i])
                if trial_log_f[r] > floor and np.log(uniform(random)) < log_ratio:
                    log_f[i] = trial_log_f[r]
                    n_accepted += 1
                    for j in range(d):
                        x[i, j], white[i, j] = trials[r, j], trial_white[r, j]
    return n_accepted


class _Metropolis(Move):
    _is_compiled = True
    _is_walk = False

    def _anneal(
        self, space: ChainSpace, chains: Chains, path: Path, n_moves: int, rng: np.random.Generator
    ) -> None:
        tuning, before = path.tuning, chains.costs.sum()
        chains.n_accepted += space.run(
            _anneal, space.form, tuning.means, tuning.roots, tuning.steps, path.stages,
            self._is_walk, path.betas, path.floor, n_moves,
            chains.states, chains.log_f, chains.log_weights, chains.costs, new_state(rng),
            n_evaluations=n_moves * len(path.stages) * len(chains.costs),
        )  # fmt: skip
        space.charge(int(chains.costs.sum() - before))


class RandomWalk(_Metropolis):
    """Random-walk Metropolis with the target's covariance. It is ``move="random-walk"``.

    Parameters
    ----------
    acceptance : float, default=0.3
        The share of accepted proposals that the step size is tuned for.

    Examples
    --------
    >>> from adaptive_mc.samplers import SMC
    >>> SMC(move=RandomWalk(acceptance=0.4)).get_params()["move__acceptance"]
    0.4
    """

    _is_walk = True

    def __init__(self, acceptance: float = 0.3) -> None:
        self.acceptance = acceptance

    def _check(self, space: ChainSpace) -> None:
        self._acceptance = check_real(self.acceptance, "acceptance", high=0.99)

    def _first_step(self, space: ChainSpace) -> float:
        return 2.38 / math.sqrt(space.dim)


class CrankNicolson(RandomWalk):
    """A step towards a normal fitted to the target. It is ``move="crank-nicolson"``.

    Tuning makes it `Independence` where the target is nearly normal, in any dimension, and a
    random walk where it is not.

    Parameters
    ----------
    acceptance : float, default=0.3
        The least share of accepted proposals that the step size is tuned for.

    Examples
    --------
    >>> from adaptive_mc.samplers import AIS
    >>> AIS(move=CrankNicolson(acceptance=0.5))
    AIS(move=CrankNicolson(acceptance=0.5))
    """

    _is_walk = False
    _space_type = NormalSpace
    _largest_step = 1.0
    # A fitted normal has too light a tail to reach the next level, so it keeps to the base.
    _fits_levels = False

    def _first_step(self, space: ChainSpace) -> float:
        return min(super()._first_step(space), 1.0)


class Independence(_Metropolis):
    """Proposals from a normal fitted to the target. It is ``move="independence"``.

    Examples
    --------
    >>> from adaptive_mc.samplers import SMC
    >>> SMC(move=Independence())
    SMC(move=Independence())
    """

    _space_type = NormalSpace
