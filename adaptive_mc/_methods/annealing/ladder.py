"""Temperatures chosen by effective sample size (thesis 2.4.2), with a move tuned at each.

Temperatures that a run takes from its own particles bias it, so they come from a pilot.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ..._numerics.tempering import next_temperature
from ..._numerics.weights import normalised
from ..._typing import Array
from ...moves import Move
from ...moves._mover import Mover
from ...moves._tuning import Path, Tuning
from .pilot_particles import PilotParticles, move_key

_MOST_STAGES = 1000
_MOST_GUESSED = 100
_BLIND_BETAS = np.linspace(0.0, 1.0, 21) ** 4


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
    return problem.shared_pilot(key, lambda: (_climb(mover, ess, rng), mover))[0]


def _climb(mover: Mover, ess: float, rng: np.random.Generator) -> Ladder:
    space = mover.space
    expected = (4 + 3 * math.sqrt(space.dim)) / math.sqrt(1 / ess - 1)
    scouts = PilotParticles(mover, space.problem.pilot_budget_, expected, rng)
    if not scouts.size:
        return Ladder(_BLIND_BETAS, scouts.stages[0], scouts.half_lives)
    support = float(np.mean(scouts.chains.log_f > -np.inf))
    if not support:
        return Ladder(_BLIND_BETAS, scouts.stages[0], scouts.half_lives, 0.0)
    betas = [0.0]
    while betas[-1] < 1:
        last = betas[-1]
        beta, increments = next_temperature(scouts.chains.log_f, last, ess)
        beta = max(beta, last * 1.001)  # A smaller rise might be lost in rounding.
        betas.append(beta := min(beta, 1.0))
        # Once the function outweighs the base, temperatures rise by a steady factor.
        n_left = min(math.log(beta) / math.log(last / beta) if last else expected, _MOST_GUESSED)
        weights = normalised(increments)
        if len(betas) > _MOST_STAGES or not scouts.advance(weights, beta, -np.inf, n_left + 2):
            if beta < 1:
                betas += np.geomspace(beta, 1.0, math.ceil(n_left) + 1)[1:].tolist()
            break
    return Ladder(np.array(betas), Tuning.join(scouts.stages), scouts.half_lives, support)
