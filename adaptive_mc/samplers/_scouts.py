"""A pilot population that tunes a move for one target after another."""

import math
from collections.abc import Hashable

import numpy as np

from .._typing import Array
from ..moves import Move
from ..moves._base import Chains
from ..moves._tuning import Path, Tuning
from ..problems._chain_space import ChainSpace
from ._resampling import effective_size, resample

_FEWEST, _MOST = 16, 4096
_ROUNDS = 4


def move_key(move: Move) -> Hashable:
    """Equal for moves that tune alike."""
    params = sorted(move.get_params(deep=False).items())
    return type(move), *((k, v if isinstance(v, int | float) else _ids(v)) for k, v in params)


def _ids(value: object) -> Hashable:
    return tuple(map(id, value)) if isinstance(value, list | tuple) else id(value)


class Scouts:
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
        self,
        space: ChainSpace,
        move: Move,
        budget: float,
        n_stages: float,
        rng: np.random.Generator,
    ) -> None:
        self.space, self.move, self.rng = space, move, rng
        self.stages = [Tuning.of_base(space, move._first_step(space))]
        self.half_lives = [1 + move._moves_to_mix(space) // 4]
        affordable = budget / (1 + n_stages * move._moves_to_mix(space) * move._usual_cost(space))
        # Past what a covariance needs, more particles are worth only a sliver of the budget.
        wanted = max(128 + 32 * space.dim, 0.05 * affordable)
        size = min(max(0.5 * affordable, 4 * _FEWEST), affordable, wanted, _MOST)
        self.size = int(size) if size >= _FEWEST else 0
        self.remaining = budget - self.size
        if self.size:
            self.chains = Chains.start(space, self.size, rng)

    def advance(self, weights: Array, beta: float, floor: float, n_stages_left: float) -> bool:
        """Resample by `weights` and tune for the next target; False if that is unaffordable."""
        space, move, size = self.space, self.move, self.size
        affordable = self.remaining / (size * move._usual_cost(space))
        if affordable < 1:
            return False
        n_moves = int(min(max(affordable / max(n_stages_left, 1), 1), move._moves_to_mix(space)))
        tuning, refits = self.stages[-1], beta > 0 or move._fits_levels
        if refits:
            tuning = tuning.refitted(self.chains.states, weights, float(effective_size(weights)))
        chains = self.chains = self.chains.take(
            resample(weights[None], size, "systematic", self.rng)
        )
        # The last round is a single move, which shows how far one gets.
        counts = [(n_moves - 1 + k) // (_ROUNDS - 1) for k in range(_ROUNDS - 1)] + [1]
        visited = []
        for count in filter(None, counts):
            before = chains.log_f.copy()
            chains.n_accepted, chains.allowance = 0, float(self.remaining - chains.costs.sum())
            move._anneal(space, chains, Path.at(beta, tuning, 0, floor), count, self.rng)
            visited.append(chains.states.copy())
            if move._acceptance is not None:
                excess = chains.n_accepted / (count * size) - move._acceptance
                step = tuning.steps[0] * math.exp(move._gain * excess)
                tuning = tuning.with_step(min(step, move._largest_step))
        self.remaining -= chains.costs.sum()
        self.half_lives.append(_half_life(before, chains.log_f, 4 * move._moves_to_mix(space)))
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
