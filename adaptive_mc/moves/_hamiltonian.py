"""Moves that follow the gradient: Hamiltonian Monte Carlo, and its one-step form MALA.

Leapfrog steps are reversible and keep volume under any force that depends on position alone, so
a rough or even wrong gradient costs efficiency but adds no bias.
"""

import numpy as np

from .._numerics.metropolis import accepts
from .._typing import Array
from .._validation import check_count, check_real
from ._base import Chains, Move
from ._space import ChainSpace
from ._tuning import Path

# A trajectory this far below the peak of the base's log density has diverged.
_DIVERGENCE = 1e8


class _Leapfrog(Move):
    acceptance: float
    _n_leaps = 1
    _largest_step = 2.0
    _gain = 0.8

    def _check(self, space: ChainSpace) -> None:
        self._acceptance = check_real(self.acceptance, "acceptance", high=0.99)

    def _first_step(self, space: ChainSpace) -> float:
        return float(space.dim**-0.25)

    def _usual_cost(self, space: ChainSpace) -> float:
        return 1 + (self._n_leaps + 1) * (space.gradient_cost or space.dim + 1)

    def _moves_to_mix(self, space: ChainSpace) -> int:
        return 4 if self._n_leaps > 2 else 8

    def _move(
        self,
        space: ChainSpace,
        chains: Chains,
        path: Path,
        step: int,
        n_moves: int,
        rng: np.random.Generator,
    ) -> None:
        beta, stage = path.betas[step + 1], path.stages[step]
        root, (n, dim) = path.tuning.roots[stage], chains.states.shape

        def times(rows: Array, matrix: Array) -> Array:
            return rows @ matrix if len(root) == dim else rows * root

        def force(states: Array, live: Array) -> Array:
            gradient = np.zeros((n, dim))
            inside = states[live]
            gradient[live] = space.base_gradient(inside)
            if beta > 0 and len(inside):
                slope = space.given_gradient if space.gradient_cost else space.difference_gradient
                gradient[live] += beta * slope(inside)
                chains.costs[live] += space.gradient_cost or dim + 1
            return times(gradient, root)

        pull, log_base = force(chains.states, np.ones(n, bool)), space.log_density(chains.states)
        for _ in range(n_moves):
            # A random step size keeps trajectories from returning to where they began.
            size = path.tuning.steps[stage] * rng.uniform(0.7, 1.3, (n, 1))
            momentum = rng.standard_normal((n, dim))
            log_ratios = 0.5 * np.einsum("ij,ij->i", momentum, momentum) - log_base
            states, new_pull, live = chains.states, pull, np.ones(n, bool)
            with np.errstate(over="ignore", invalid="ignore"):
                for _ in range(self._n_leaps):
                    momentum += 0.5 * size * new_pull
                    states = states + size * times(momentum, root.T)
                    new_base = space.log_density(states)
                    live &= new_base > space.log_peak - _DIVERGENCE
                    new_pull = force(states, live)
                    momentum += 0.5 * size * new_pull
                log_f = np.full(n, -np.inf)
                if live.any():
                    log_f[live] = space.search(states[live])
                chains.costs += live
                log_ratios += new_base + beta * (log_f - chains.log_f)
                log_ratios -= 0.5 * np.einsum("ij,ij->i", momentum, momentum)
            taken = (log_f > path.floor) & accepts(log_ratios, 0.0, rng)
            chains.states[taken], chains.log_f[taken] = states[taken], log_f[taken]
            pull[taken], log_base[taken] = new_pull[taken], new_base[taken]
            chains.n_accepted += int(taken.sum())


class MALA(_Leapfrog):
    """The Metropolis-adjusted Langevin algorithm. It is ``move="mala"``.

    It uses the problem's `gradient`, or else finite differences, and is charged for either.

    Parameters
    ----------
    acceptance : float, default=0.6
        The share of accepted proposals that the step size is tuned for.

    Examples
    --------
    >>> from adaptive_mc.samplers import SMC
    >>> SMC(move=MALA(acceptance=0.5))
    SMC(move=MALA(acceptance=0.5))
    """

    def __init__(self, acceptance: float = 0.6) -> None:
        self.acceptance = acceptance


class HMC(_Leapfrog):
    """Hamiltonian Monte Carlo, with gradients as for `MALA`. It is ``move="hmc"``.

    A trajectory that leaves the base's support is rejected.

    Parameters
    ----------
    n_leapfrog : int, default=5
        Leapfrog steps in a move.
    acceptance : float, default=0.75
        The share of accepted proposals that the step size is tuned for.

    Examples
    --------
    >>> from adaptive_mc.samplers import AIS
    >>> AIS(move=HMC(n_leapfrog=10))
    AIS(move=HMC(n_leapfrog=10))
    """

    def __init__(self, n_leapfrog: int = 5, acceptance: float = 0.75) -> None:
        self.n_leapfrog = n_leapfrog
        self.acceptance = acceptance

    def _check(self, space: ChainSpace) -> None:
        super()._check(space)
        self._n_leaps = check_count(self.n_leapfrog, "n_leapfrog")
