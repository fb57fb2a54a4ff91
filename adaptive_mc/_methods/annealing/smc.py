"""A sequential Monte Carlo sampler with tempering.

Particles pass through the targets ``base * |f| ** beta``: at each they are reweighted, resampled
and moved. The product of the mean weights is unbiased for the mean of |f|, provided that the
temperatures and the moves were fixed beforehand. The waste-free form (Dau and Chopin 2022)
resamples fewer particles and keeps every state that their chains visit.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ..._numerics.resampling import SCHEMES, resample
from ..._numerics.weights import normalise
from ..._sampling.populations import MOST_PARTICLES, check_flag, keep_ends, runs_at_once, sum_runs
from ..._sampling.sampler import Sampler, in_batches
from ..._validation import check_count, check_option, check_real
from ...ledger import Draws
from ...moves._base import Chains
from ...moves._mover import Mover, resolve_move
from ...moves._tuning import Path
from ...problems import Problem
from .pilot import ladder_key, shared_ladder


class SMC(Sampler):
    """Sequential Monte Carlo with temperatures and moves tuned on a pilot.

    One draw is one whole run. Samplers with the same `move` and `ess` share a pilot.

    Parameters
    ----------
    n_particles : int, default=256
        Particles in a run.
    n_moves : int, optional
        Moves of each resampled particle at each temperature. By default, as many as the pilot
        needed there to halve the correlation of the function's log values; for `waste_free`,
        ten times the most of those.
    move : str or Move, default="crank-nicolson"
        As for `AIS`.
    ess : float, default=0.8
        The effective sample size that each rise in temperature leaves, as a share of the particles.
    resampling : {"systematic", "stratified", "residual", "multinomial"}, default="systematic"
        How ancestors are picked.
    waste_free : bool, default=False
        If True, ``n_particles // (n_moves + 1)`` particles are resampled, and their chains make up
        the next population. A temperature then costs the same for any `n_moves`.

    Attributes
    ----------
    betas_ : ndarray
        The temperatures, from 0 to 1.
    n_moves_ : ndarray
        Moves at each temperature but the first and the last.
    is_tuned_ : bool
        Whether the pilot's budget lasted to the last temperature.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, Evidence
    >>> problem = Evidence(lambda x: -50 * (x**2).sum(axis=1), [stats.norm()] * 4)
    >>> est = AdaptiveMCEstimator(SMC(), problem=problem, random_state=0).fit(1_000_000)
    >>> round(est.log_estimate_)  # -2 log(101)
    -9
    """

    def __init__(
        self,
        n_particles: int = 256,
        n_moves: int | None = None,
        move: Any = "crank-nicolson",
        *,
        ess: float = 0.8,
        resampling: str = "systematic",
        waste_free: bool = False,
    ) -> None:
        self.n_particles = n_particles
        self.n_moves = n_moves
        self.move = move
        self.ess = ess
        self.resampling = resampling
        self.waste_free = waste_free

    def pilot_key(self) -> Hashable:
        move = resolve_move(self.move)
        return ladder_key(move, check_real(self.ess, "ess", high=0.999))

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        n_moves = 1 if self.n_moves is None else check_count(self.n_moves, "n_moves")
        fewest = n_moves + 1 if check_flag(self.waste_free, "waste_free") else 1
        size = check_count(self.n_particles, "n_particles", low=fewest, high=MOST_PARTICLES)
        check_option(self.resampling, "resampling", SCHEMES)
        ess = check_real(self.ess, "ess", high=0.999)
        self.move_ = resolve_move(self.move)
        self._mover = Mover(self.move_, problem)
        self._space = self._mover.space
        ladder = shared_ladder(self._mover, ess, rng)
        self.betas_, self._path = ladder.betas, ladder.path(ladder.betas[:-1])
        self.is_tuned_ = len(ladder.tuning.steps) >= len(ladder.betas) - 1
        self.n_moves_ = np.take(ladder.half_lives, self._path.stages)
        if self.n_moves is None and self.waste_free:
            n_moves = min(10 * max(ladder.half_lives[1:] or ladder.half_lives), size - 1)
        if self.n_moves is not None or self.waste_free:
            self.n_moves_[:] = n_moves
        self._chain_length = n_moves + 1 if self.waste_free else 1
        self._n_chains = size // self._chain_length
        self._size = self._n_chains * self._chain_length
        moving = self._n_chains * sum(self._mover.least_cost(n) for n in self.n_moves_)
        self._least_cost = self._size + moving * ladder.support

    def sample(self, n: int, rng: np.random.Generator) -> Draws:
        batch = runs_at_once(self._size, self._space.dim + self.problem_.n_outputs_)
        return in_batches(lambda n_runs: self._run(n_runs, rng), n, batch)

    def _run(self, n_runs: int, rng: np.random.Generator) -> Draws:
        space, betas, size = self._space, self.betas_, self._size
        chains = Chains.start(space, n_runs * size, rng)
        log_means, costs = np.zeros(n_runs), np.full(n_runs, float(size))
        for k, stage in enumerate(self._path.stages):
            rise = betas[k + 1] - betas[k]
            weights, log_mean = normalise(rise * chains.log_f.reshape(n_runs, size))
            log_means += log_mean
            chains = chains.take(resample(weights, self._n_chains, self.resampling, rng))
            path = Path.at(betas[k + 1], self._path.tuning, stage)
            if self.waste_free:
                chains = self._all_states(chains, path, rng)
            else:
                self._mover.anneal(chains, path, int(self.n_moves_[k]), rng)
            costs += chains.costs.reshape(n_runs, -1).sum(axis=1)
        log_weights = np.repeat(log_means - np.log(size), size) + (1 - betas[-2]) * chains.log_f
        logs, factors, extra = space.finish(chains.states, chains.log_f, log_weights)
        keep_ends(space, chains.states, logs, factors)
        return sum_runs(logs, factors, costs + extra * size)

    def _all_states(self, chains: Chains, path: Path, rng: np.random.Generator) -> Chains:
        n, dim = chains.states.shape
        states, log_f = np.empty((n, self._chain_length, dim)), np.empty((n, self._chain_length))
        for k in range(self._chain_length):
            if k:
                self._mover.anneal(chains, path, 1, rng)
            states[:, k], log_f[:, k] = chains.states, chains.log_f
        return Chains(states.reshape(-1, dim), log_f.ravel(), chains.log_weights, chains.costs)
