"""A pilot population that tunes a move for one target after another."""

import math
from collections.abc import Hashable

import numpy as np

from ..._numerics.resampling import resample
from ..._numerics.weights import kish_size
from ..._typing import Array
from ...moves import Move
from ...moves._base import Chains
from ...moves._mover import Mover
from ...moves._tuning import Path, Tuning

_FEWEST, _MOST = 16, 4096
_ROUNDS = 4


def move_key(move: Move) -> Hashable:
    """Equal for moves that tune alike."""
    params = sorted(move.get_params(deep=False).items())
    return type(move), *((k, v if isinstance(v, int | float) else _ids(v)) for k, v in params)


def _ids(value: object) -> Hashable:
    return tuple(map(id, value)) if isinstance(value, list | tuple) else id(value)


class PilotParticles:
    """Particles that spend at most `budget` evaluations, on about `n_stages` targets.

    Attributes
    ----------
    size : int
        The number of particles; 0 if the budget is too small to learn anything.
    stages : list of Tuning
        For the base, and for each target reached.
    half_lives : list of int
        For each stage, the moves that halve a particle's memory of its function value. That of
        the base is a guess.
    """

    def __init__(
        self, mover: Mover, budget: float, n_stages: float, rng: np.random.Generator
    ) -> None:
        self.mover, self.rng, space = mover, rng, mover.space
        self.stages = [Tuning.of_base(space, mover.first_step)]
        self.half_lives = [1 + mover.moves_to_mix // 4]
        affordable = budget / (1 + n_stages * mover.moves_to_mix * mover.usual_cost)
        # Past what a covariance needs, more particles are worth only a sliver of the budget.
        wanted = max(128 + 32 * space.dim, 0.05 * affordable)
        size = min(max(0.5 * affordable, 4 * _FEWEST), affordable, wanted, _MOST)
        self.size = int(size) if size >= _FEWEST else 0
        self.remaining = budget - self.size
        if self.size:
            self.chains = Chains.start(space, self.size, rng)

    def advance(self, weights: Array, beta: float, floor: float, n_stages_left: float) -> bool:
        """Resample by `weights` and tune for the next target; False if that is unaffordable."""
        mover, size = self.mover, self.size
        affordable = self.remaining / (size * mover.usual_cost)
        if affordable < 1:
            return False
        n_moves = int(min(max(affordable / max(n_stages_left, 1), 1), mover.moves_to_mix))
        tuning, refits = self.stages[-1], beta > 0 or mover.fits_levels
        if refits:
            tuning = tuning.refitted(self.chains.states, weights, float(kish_size(weights)))
        chains = self.chains = self.chains.take(resample(weights, size, "systematic", self.rng))
        # The last round is a single move, which shows how far one gets.
        counts = [(n_moves - 1 + k) // (_ROUNDS - 1) for k in range(_ROUNDS - 1)] + [1]
        visited = []
        for count in filter(None, counts):
            before = chains.log_f.copy()
            chains.n_accepted, chains.allowance = 0, float(self.remaining - chains.costs.sum())
            mover.anneal(chains, Path.at(beta, tuning, 0, floor), count, self.rng)
            visited.append(chains.states.copy())
            tuning = tuning.with_step(
                mover.next_step(tuning.steps[0], chains.n_accepted / (count * size))
            )
        self.remaining -= chains.costs.sum()
        self.half_lives.append(_half_life(before, chains.log_f, 4 * mover.moves_to_mix))
        if refits:
            states = np.concatenate(visited)
            tuning = tuning.refitted(states, np.full(len(states), 1 / len(states)), size)
        self.stages.append(tuning)
        return True


def _half_life(before: Array, after: Array, most: int) -> int:
    """Extrapolate from the correlation of log values across one move."""
    with np.errstate(all="ignore"):
        memory = 1 - np.mean((after - before) ** 2) / (before.var() + after.var())
    if not memory > 0.5:
        return 1
    return most if memory >= 1 else min(round(math.log(0.5) / math.log(memory)), most)
