"""Metropolis chains in a flow's latent space, where their target is nearly a standard normal.

Most steps are preconditioned Crank-Nicolson (pCN) steps about a Student, so that a chain in a heavy
tail does not stick there. The rest are random walks on one of the flow's leading coordinates.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numerics.metropolis import accepts, adapted_step
from ..._numerics.splines import apply_spline
from ..._typing import Array
from .transport_map import N_LEADING, Flow, squares

# The tilt ends at so many standard deviations, so that chains cannot run away.
_TILT_REACH = 4.0


class Particles(NamedTuple):
    """Columns of normal space, with their log densities at the two ends of a tempering path."""

    z: Array
    log_origin: Array
    log_target: Array

    @classmethod
    def joined(cls, parts: "list[Particles]") -> "Particles":
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.log_target)

    @property
    def log_ratios(self) -> Array:
        return self.log_target - self.log_origin

    def take(self, chosen: Array) -> "Particles":
        return Particles(*(array[..., chosen] for array in self))


class LatentChains:
    """A population of chains, whose step sizes carry over from one flow to the next."""

    def __init__(
        self, evaluate: Callable[[Array], Particles], dim: int, rng: np.random.Generator
    ) -> None:
        self._evaluate, self._rng, self._df = evaluate, rng, 8.0 + 2 * dim
        self._pcn_step, self._walk_steps = 0.7, np.full(min(N_LEADING, dim), 2.0)

    def start(self, particles: Particles, flow: Flow, beta: float, tilt: float = 0.0) -> None:
        """Set the target. A `tilt` from 0 to 1 flattens it along the leading coordinates."""
        self.particles, self._flow, self._beta, self._tilt = particles, flow, beta, tilt
        self._latent, log_jacobians = flow.inverse(particles.z)
        self._log_densities = self._log_density(particles, self._latent, log_jacobians)
        self._correlations = np.ones(particles.size)
        # Walks go mostly to the coordinates that set the others' spread.
        used = [int(term[0]) for c in flow.conditionals for term in c.log_sd.terms]
        counts = np.bincount(used, minlength=N_LEADING)[: len(self._walk_steps)] ** 2 + 4.0
        self._walk_shares = counts / counts.sum()

    @property
    def correlation(self) -> float:
        """About the correlation of the chains with where they started."""
        return float(self._correlations.mean())

    def _log_density(self, particles: Particles, latent: Array, log_jacobians: Array) -> Array:
        """Return the chains' target in latent space."""
        beta, (_, log_origin, log_target) = self._beta, particles
        tempered = log_target if beta == 1 else (1 - beta) * log_origin + beta * log_target
        lift = 0.5 * self._tilt * np.minimum(latent[:N_LEADING] ** 2, _TILT_REACH**2).sum(axis=0)
        return tempered + log_jacobians + lift

    def _walk(self, k: int, values: Array, step: float) -> tuple[Array, Array]:
        """Propose values of coordinate `k`, and return them with their log Hastings ratios.

        The steps are even on the far side of its spline, which takes a front that is still
        advancing for a wall.
        """
        table, before, after = self._flow.conditionals[k].spline, *np.zeros((2, len(values)))
        if table is not None:
            apply_spline(table, values, before, False)
        values += step * self._rng.standard_normal(len(values))
        if table is not None:
            apply_spline(table, values, after, True)
        return values, before - after

    def sweep(self) -> None:
        """Make one step of each chain, and adapt the step sizes."""
        rng, latent, (dim, n) = self._rng, self._latent, self._latent.shape
        n_walkers = int(n * (0.55 if self._tilt else 0.3 if self._pcn_step < 0.9 else 0.15))
        walkers, others = np.split(rng.permutation(n), [n_walkers])
        axes = rng.choice(len(self._walk_steps), n_walkers, p=self._walk_shares)

        # Some steps stay short, since fresh draws never lead to what the flow under-covers.
        steps = np.where(rng.random(n) < 0.3, min(self._pcn_step, 0.5), self._pcn_step)
        kept, lengths = np.sqrt(1 - steps**2), self._df + squares(latent)
        spreads = steps * np.sqrt(lengths / rng.chisquare(self._df + dim, n))
        trials = kept * latent + spreads * rng.standard_normal((dim, n))
        trials[:, walkers] = latent[:, walkers]
        log_hastings = 0.5 * (self._df + dim) * np.log((self._df + squares(trials)) / lengths)
        for k, step in enumerate(self._walk_steps):
            own = walkers[axes == k]
            trials[k, own], log_hastings[own] = self._walk(k, latent[k, own], step)

        z, log_jacobians = self._flow.forward(trials)
        new = self._evaluate(z)
        proposed = self._log_density(new, trials, log_jacobians)
        moved = accepts(proposed + log_hastings, self._log_densities, rng)
        self._latent = np.where(moved, trials, latent)
        self._log_densities = np.where(moved, proposed, self._log_densities)
        pairs = zip(new, self.particles, strict=True)
        self.particles = Particles(*(np.where(moved, after, before) for after, before in pairs))
        self._correlations[others] *= np.where(moved[others], kept[others], 1.0)

        step = adapted_step(self._pcn_step, moved[others].mean(), gain=1.5)
        self._pcn_step = min(max(step, 0.02), 1.0)
        for k, step in enumerate(self._walk_steps):
            if (own := moved[walkers[axes == k]]).size:
                self._walk_steps[k] = adapted_step(step, own.mean(), gain=1.0)
