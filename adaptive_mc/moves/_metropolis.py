"""Metropolis-Hastings moves with normal proposals.

In coordinates where the pilot's approximation of the target is standard normal, each proposes
``memory * u + step * noise``. A random walk has a memory of 1. The others have
``memory**2 + step**2 = 1``, which leaves the approximation itself invariant, so that only the
target's departure from it causes rejections. They work where the base is normal, since a target
that presses against a wall is far closer to a normal there.

A normal's tails are too light for a skewed target: chains would seldom enter its long tail, and
runs would lack that mass all but a few times. So each coordinate of the approximation mixes in a
wide normal. A move first draws which of the two the coordinate belongs to, given its value.
"""

import math

import numpy as np

from .._native import maths
from .._native.bridge import log_magnitudes
from .._native.jit import inline, reduction
from .._native.random import new_state, normal, uniform
from .._typing import Array
from .._validation import check_real
from ._base import Chains, Move
from ._space import ChainSpace, NormalSpace, log_base_at
from ._tuning import Path

# The wide normal's scale, which reaches into an exponential tail.
_WIDE = 2.2
# Its share of a coordinate. In many dimensions it is 1 / dim, or most proposals would be refused.
_WIDE_SHARE = 0.12


@inline
def _log_reference(white: Array, row: int, log_odds: float, chances: Array) -> float:
    """Return the approximation's log density at a row, and set its `chances` of being wide."""
    total = 0.0
    for j in range(white.shape[1]):
        half_square = 0.5 * white[row, j] ** 2
        lead = log_odds + half_square * (1.0 - _WIDE**-2)
        lesser = maths.exp(-abs(lead))
        chances[row, j] = (1.0 if lead > 0.0 else lesser) / (1.0 + lesser)
        total += max(lead, 0.0) + maths.log(1.0 + lesser) - half_square
    return total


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
    is_dense, share = roots.shape[1] == d, min(_WIDE_SHARE, 1.0 / d)
    log_odds = math.log(share / (1.0 - share) / _WIDE)
    white, trial_white, trials = np.empty((n, d)), np.empty((n, d)), np.empty((n, d))
    chances, trial_chances = np.zeros((n, d)), np.zeros((n, d))
    # The log of the base density over the approximation's.
    excess, trial_excess, trial_log_f = np.empty(n), np.empty(n), np.empty(n)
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
                excess[i] = log_base_at(form, x, i)
                if not is_walk:
                    excess[i] -= _log_reference(white, i, log_odds, chances)
        for _ in range(n_moves):
            t = 0
            for i in range(n):
                if log_f[i] == -np.inf:
                    continue
                for j in range(d):
                    scale = _WIDE if uniform(random) < chances[i, j] else 1.0
                    trial_white[t, j] = memory * white[i, j] + step * scale * normal(random)
                for j in range(d):
                    offset = roots[s, j if is_dense else 0, j] * trial_white[t, j]
                    for m in range(j if is_dense else 0):
                        offset += roots[s, j, m] * trial_white[t, m]
                    trials[t, j] = means[s, j] + offset
                trial_excess[t] = log_base_at(form, trials, t)
                if trial_excess[t] > -np.inf:
                    if not is_walk:
                        trial_excess[t] -= _log_reference(trial_white, t, log_odds, trial_chances)
                    owner[t] = i
                    t += 1
            if not log_magnitudes(handle, trials, t, trial_log_f):
                return n_accepted
            for r in range(t):
                i = owner[r]
                costs[i] += 1.0
                if trial_log_f[r] <= floor:
                    continue
                gain = trial_log_f[r] - log_f[i]
                if np.log(uniform(random)) < trial_excess[r] - excess[i] + beta * gain:
                    log_f[i], excess[i] = trial_log_f[r], trial_excess[r]
                    n_accepted += 1
                    for j in range(d):
                        x[i, j], white[i, j] = trials[r, j], trial_white[r, j]
                        chances[i, j] = trial_chances[r, j]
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
