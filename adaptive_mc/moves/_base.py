"""What every move does."""

from dataclasses import dataclass

import numpy as np
from sklearn.base import BaseEstimator

from .._typing import Array
from ..problems._chain_space import ChainSpace


@dataclass
class Chains:
    """Independent chains, updated in place."""

    states: Array
    log_f: Array
    log_weights: Array
    #: Evaluations spent on each chain.
    costs: Array

    @classmethod
    def start(cls, space: ChainSpace, n: int, rng: np.random.Generator) -> "Chains":
        states = space.sample(n, rng)
        return cls(states, space.log_magnitude(states), np.zeros(n), np.ones(n))


class Move(BaseEstimator):
    """A Markov transition for the targets ``base(x) * |f(x)| ** beta``."""

    def _anneal(
        self,
        space: ChainSpace,
        chains: Chains,
        betas: Array,
        n_moves: int,
        rng: np.random.Generator,
    ) -> None:
        """For each of ``betas[1:]``: reweight the chains to it, then move them `n_moves` times."""
        raise NotImplementedError

    def _least_cost(self, space: ChainSpace) -> float:
        """The fewest evaluations that one move is likely to take."""
        return 1.0
