"""Chains that move in a flow's latent space, where their target is nearly a standard normal."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numerics.metropolis import accepts, adapted_step
from ..._numerics.splines import apply_spline
from ..._typing import Array
from .transport_map import Flow, squares

_ACCEPTANCE = 0.35
#: The first coordinates of the order drive the others, so they also get steps of their own.
N_DRIVERS = 3
_MOST_LIFTED = 4.0

#: From columns of normal space to the log density where a path starts, and that at its end.
Path = Callable[[Array], tuple[Array, Array]]


class Points(NamedTuple):
    """Columns, with their log densities at the start and at the end of a path."""

    z: Array
    start: Array
    end: Array

    @classmethod
    def joined(cls, parts: "list[Points]") -> "Points":
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    def take(self, chosen: Array) -> "Points":
        return Points(self.z[:, chosen], self.start[chosen], self.end[chosen])

    def heights(self, beta: float) -> Array:
        return self.end if beta == 1 else (1 - beta) * self.start + beta * self.end


class Chains:
    """Their step sizes carry over from one flow to the next."""

    def __init__(self, path: Path, dim: int, rng: np.random.Generator) -> None:
        self._path, self._rng = path, rng
        self._step, self._walks = 0.7, np.full(min(N_DRIVERS, dim), 2.0)
        self._n_sweeps = 0
        # The latent reference is a Student, so that a point in a thin tail does not stick there.
        self._df = 8.0 + 2 * dim

    def start(self, points: Points, flow: Flow, beta: float, tilt: float = 0.0) -> None:
        """A `tilt` under 1 flattens the target along the drivers, to lead chains to its ends."""
        self.points, self._flow, self._beta, self._tilt = points, flow, beta, tilt
        self._latent, logs = flow.inverse(points.z)
        self._heights = points.heights(beta) + logs + self._lift(self._latent)
        self._memory = np.ones(len(logs))
        # Walks go mostly to the coordinates that set the others' spread.
        used = [int(term[0]) for c in flow.conditionals for term in c.log_sd.terms]
        counts = np.bincount(used, minlength=N_DRIVERS)[: len(self._walks)] ** 2 + 4.0
        self._focus = counts / counts.sum()

    @property
    def memory(self) -> float:
        """About the correlation of the chains with where they started."""
        return float(self._memory.mean())

    def _lift(self, latent: Array) -> Array:
        return (
            0.5
            * self._tilt
            * np.minimum(latent[: len(self._walks)] ** 2, _MOST_LIFTED**2).sum(axis=0)
        )

    def _walk(self, k: int, values: Array, step: float) -> tuple[Array, Array]:
        """Trials for one coordinate, and their log odds.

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
        """One step of each chain: on all coordinates, or at times on one of the first."""
        rng, latent, (dim, n) = self._rng, self._latent, self._latent.shape
        self._n_sweeps += 1
        n_walkers = int(n * (0.55 if self._tilt else 0.3 if self._step < 0.9 else 0.15))
        order = rng.permutation(n)
        walkers, drivers = order[:n_walkers], rng.choice(len(self._walks), n_walkers, p=self._focus)
        lengths = self._df + squares(latent)
        # Some steps stay short, since fresh draws never lead to where the flow is thin.
        steps = np.where(rng.random(n) < 0.3, min(self._step, 0.5), self._step)
        kept = np.sqrt(1 - steps**2)
        spreads = steps * np.sqrt(lengths / rng.chisquare(self._df + dim, n))
        trials = kept * latent + spreads * rng.standard_normal((dim, n))
        trials[:, walkers] = latent[:, walkers]
        odds = 0.5 * (self._df + dim) * np.log((self._df + squares(trials)) / lengths)
        for k, step in enumerate(self._walks):
            own = walkers[drivers == k]
            trials[k, own], odds[own] = self._walk(k, latent[k, own], step)
        z, logs = self._flow.forward(trials)
        new = Points(z, *self._path(z))
        heights = new.heights(self._beta) + logs + self._lift(trials)
        moved = accepts(heights + odds, self._heights, rng)
        self._latent, self._heights = (
            np.where(moved, trials, latent),
            np.where(moved, heights, self._heights),
        )
        self.points = Points(
            *(np.where(moved, a, b) for a, b in zip(new, self.points, strict=True))
        )
        others = order[n_walkers:]
        self._memory[others] *= np.where(moved[others], kept[others], 1.0)
        step = adapted_step(self._step, moved[others].mean(), _ACCEPTANCE, gain=1.5)
        self._step = min(max(step, 0.02), 1.0)
        for k in range(len(self._walks)):
            if (own := moved[walkers[drivers == k]]).size:
                self._walks[k] = adapted_step(self._walks[k], own.mean(), _ACCEPTANCE, gain=1.0)
