"""Greedy importance sampling.

From a point of the base, a walk takes the best of the 2 d steps along the axes until none is
uphill. The walks that lead to a point form a tree. The point keeps part of a unit weight and
divides the rest evenly among its predecessors, and so on down the tree. Its weights over all
starts sum to 1, which makes the sum of weighted values along a walk unbiased.
"""

from typing import Any

import numpy as np

from ..._typing import Array
from ..._validation import check_count, check_limit
from .sampler import LocalSearch

# A step costs 2 d^2 evaluations, which no gain repays beyond this.
_MAX_DIMENSIONS = 20
# Steps that tie up to rounding must be ranked alike from whichever start a walk came.
_TIE = 1e-8


class _Stencil:
    """The grid points within two steps of a point, which decide its successor and predecessors."""

    def __init__(self, dim: int) -> None:
        axes = np.eye(dim, dtype=np.int64)
        #: Steps k and k + dim are opposite.
        self.steps = np.concatenate([axes, -axes])
        near = np.concatenate([0 * axes[:1], self.steps])
        self.offsets = np.unique((near[:, None] + near).reshape(-1, dim), axis=0)
        index = {tuple(offset): k for k, offset in enumerate(self.offsets.tolist())}

        def find(points: Array) -> Array:
            found = [index.get(tuple(p), -1) for p in points.reshape(-1, dim).tolist()]
            return np.reshape(found, points.shape[:-1])

        #: The centre and its neighbours; then the neighbours of each of those.
        self.near, self.around = find(near), find(near[:, None] + self.steps)
        #: After step k, where each point was before, or -1 if it is new.
        self.carried = find(self.steps[:, None] + self.offsets)


class GreedyIS(LocalSearch):
    """Greedy importance sampling. A step costs up to 2 d^2 evaluations, and d is at most 20.

    Parameters
    ----------
    step_size : float or array of shape (dim,), optional
        As for `AMCS`.
    n_steps : int, default=10
        The most steps in a walk.
    quantile : float or None, default=0.95
    threshold : float, optional
        The threshold rule of `AMCS`: no walk starts below the level. With neither, all do.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator, Integral
    >>> peak = Integral(lambda x: np.exp(-1000 * x**2), (-1, 1))
    >>> est = AdaptiveMCEstimator(GreedyIS(0.02), problem=peak, random_state=0)
    >>> round(est.fit(200_000).estimate_ / np.sqrt(np.pi / 1000).item(), 1)
    1.0
    """

    def __init__(
        self,
        step_size: Any = None,
        n_steps: int = 10,
        *,
        quantile: float | None = 0.95,
        threshold: float | None = None,
    ) -> None:
        self.step_size = step_size
        self.n_steps = n_steps
        self.quantile = quantile
        self.threshold = threshold

    def _check(self) -> None:
        check_count(self.n_steps, "n_steps")
        check_limit(self._space.dim, _MAX_DIMENSIONS, "dimensions for GreedyIS")
        self._stencil = _Stencil(self._space.dim)

    def _explore(
        self, starts: Array, log_f: Array, log_base: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        size = max(2**20 // self._stencil.offsets.size, 1)
        parts = [
            self._walk(starts[k : k + size], (log_f + log_base)[k : k + size], rng)
            for k in range(0, len(starts), size)
        ]
        totals, costs, picks = map(np.concatenate, zip(*parts, strict=True))
        return totals - log_base, costs, picks

    def _walk(
        self, starts: Array, first: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        stencil, (n, dim), most = self._stencil, starts.shape, int(self.n_steps)
        totals, costs, picks = np.full(n, -np.inf), np.zeros(n), starts.copy()
        walkers, x, log_shares = np.arange(n), starts, np.zeros(n)
        log_values = np.full((n, len(stencil.offsets)), np.nan)
        log_values[:, stencil.near[0]] = first
        for depth in range(most + 1):
            costs[walkers] += self._fill(log_values, x)
            choices = self._choices(log_values)
            n_inward = (choices[:, 1:] == np.roll(np.arange(2 * dim), dim)).sum(axis=1)
            if depth == 0:
                is_leaf = n_inward == 0
            else:
                log_shares[walkers] -= np.log(np.maximum(n_inward, 1))
            # Each depth of a tree gets an equal part, and a leaf also gets those of depths below.
            part = np.where(is_leaf[walkers], most + 1 - depth, 1) / (most + 1)
            terms = log_values[:, stencil.near[0]] + log_shares[walkers] + np.log(part)
            totals[walkers] = np.logaddexp(totals[walkers], terms)
            picked = rng.random(len(x)) < np.exp(terms - totals[walkers])
            picks[walkers[picked]] = x[picked]
            going = choices[:, 0] >= 0
            if not going.any():
                break
            walkers, choice = walkers[going], choices[going, 0]
            x = x[going] + stencil.steps[choice] * self.step_size_
            source = stencil.carried[choice]
            log_values = np.where(
                source < 0, np.nan, np.take_along_axis(log_values[going], source, 1)
            )
        return totals, costs, picks

    def _fill(self, log_values: Array, x: Array) -> Array:
        """Replace NaN by the log integrand, or by -inf below the threshold; return the costs."""
        rows, columns = np.nonzero(np.isnan(log_values))
        states = x[rows] + self._stencil.offsets[columns] * self.step_size_
        logs = self._space.log_density(states)
        inside = logs > -np.inf
        if inside.any():
            logs[inside] += self._space.log_magnitude(states[inside])
        log_values[rows, columns] = np.where(logs > self.log_threshold_, logs, -np.inf)
        return np.bincount(rows[inside], minlength=len(x))

    def _choices(self, log_values: Array) -> Array:
        """Return the step that the centre and each neighbour would take, or -1."""
        here, around = log_values[:, self._stencil.near], log_values[:, self._stencil.around]
        around -= _TIE * np.arange(1, around.shape[2] + 1)
        return np.where((around.max(axis=2) > here) & (here > -np.inf), around.argmax(axis=2), -1)
