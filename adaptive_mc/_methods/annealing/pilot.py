"""The pilot that tunes a move for one target after another, and chooses a temperature ladder."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ..._numerics.resampling import resample
from ..._numerics.tempering import MAX_TEMPERATURES, next_temperature
from ..._numerics.weights import kish_size, normalised
from ..._typing import Array
from ...moves import Move
from ...moves._base import Chains
from ...moves._mover import Mover
from ...moves._tuning import Path, Tuning

# Fewer particles would tune a move to their own noise.
_MIN_PARTICLES = 16
#: So many tune a move fairly well, and a small budget plans for fewer targets instead.
FAIR_SIZE = 64
# More would tune a move no better.
_MAX_PARTICLES = 4096
# The temperatures still to come are guessed as at most this many, since early rises are erratic.
_MAX_GUESSED = 100


def move_key(move: Move) -> Hashable:
    """Return a key that is equal for moves that tune alike."""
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
        size = min(max(0.5 * affordable, FAIR_SIZE), affordable, wanted, _MAX_PARTICLES)
        self.size = int(size) if size >= _MIN_PARTICLES else 0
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
        # The step size adapts after each of four rounds. The last, of one move, shows its reach.
        counts = [(n_moves - 1 + k) // 3 for k in range(3)] + [1]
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


@dataclass(frozen=True)
class Ladder:
    """What a tempering pilot found."""

    #: From 0 to 1.
    betas: Array
    #: Stage k suits ``betas[k]``. There are fewer stages if the pilot's budget ran out.
    tuning: Tuning
    #: See `PilotParticles`.
    half_lives: list[int]
    #: The share of the base on which the function is not zero.
    support: float = 1.0

    def path(self, betas: Array) -> Path:
        """Pass through any `betas`, each with the tuning of the nearest stage."""
        known = self.betas[: len(self.tuning.steps)]
        position = np.interp(np.sqrt(betas[1:]), np.sqrt(known), np.arange(len(known)))
        return Path(betas, np.rint(position).astype(np.int64), self.tuning)


def ladder_key(move: Move, ess: float) -> Hashable:
    return "ladder", move_key(move), ess


def shared_ladder(mover: Mover, ess: float, rng: np.random.Generator) -> Ladder:
    """Run the pilot, unless another sampler has for the same move and `ess`."""
    problem, key = mover.space.problem, ladder_key(mover.move, ess)
    # The move is kept so that the identities in its key cannot be reused.
    return problem.shared_pilot(key, lambda: (_choose_ladder(mover, ess, rng), mover))[0]


def _choose_ladder(mover: Mover, ess: float, rng: np.random.Generator) -> Ladder:
    space = mover.space
    expected = (4 + 3 * math.sqrt(space.dim)) / math.sqrt(1 / ess - 1)
    particles = PilotParticles(mover, space.problem.pilot_budget_, expected, rng)
    support = float(np.mean(particles.chains.log_f > -np.inf)) if particles.size else 1.0
    if not particles.size or not support:  # With nothing to go by, AIS's default schedule serves.
        return Ladder(
            np.linspace(0, 1, 21) ** 4, particles.stages[0], particles.half_lives, support
        )
    betas = [0.0]
    while betas[-1] < 1:
        last = betas[-1]
        beta, increments = next_temperature(particles.chains.log_f, last, ess)
        beta = max(beta, last * 1.001)  # A smaller rise might be lost in rounding.
        betas.append(beta := min(beta, 1.0))
        # Once the function outweighs the base, temperatures rise by a steady factor.
        n_left = min(math.log(beta) / math.log(last / beta) if last else expected, _MAX_GUESSED)
        weights = normalised(increments)
        if len(betas) > MAX_TEMPERATURES or not particles.advance(
            weights, beta, -np.inf, n_left + 2
        ):
            if beta < 1:
                betas += np.geomspace(beta, 1.0, math.ceil(n_left) + 1)[1:].tolist()
            break
    return Ladder(np.array(betas), Tuning.join(particles.stages), particles.half_lives, support)
