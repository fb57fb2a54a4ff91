"""The shapes of a sequence of targets, as moves need them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from .._typing import Array
from ._space import ChainSpace

# Beyond this a pilot cannot learn correlations, and products with a matrix would dominate a move.
_MAX_DENSE_DIMENSIONS = 100


@dataclass(frozen=True)
class Tuning:
    """A normal approximation and a step size for each stage; the first axis runs over stages."""

    means: Array
    #: Lower triangular roots of the covariances, or in many dimensions one row with the diagonal.
    roots: Array
    spreads: Array
    steps: Array

    @classmethod
    def of_base(cls, space: ChainSpace, step: float) -> "Tuning":
        root = np.diag(space.spread) if space.dim <= _MAX_DENSE_DIMENSIONS else space.spread[None]
        return cls(space.centre[None], root[None], space.spread[None], np.array([float(step)]))

    @classmethod
    def join(cls, parts: list["Tuning"]) -> "Tuning":
        columns = zip(*((p.means, p.roots, p.spreads, p.steps) for p in parts), strict=True)
        return cls(*(np.ascontiguousarray(np.concatenate(column)) for column in columns))

    def with_step(self, step: float) -> "Tuning":
        return replace(self, steps=np.array([float(step)]))

    def refitted(self, states: Array, weights: Array, n_effective: float) -> "Tuning":
        """Fit one stage to weighted states, leaning on its present shape where they are few."""
        root, spread, dim = self.roots[0], self.spreads[0], states.shape[1]
        mean = self.means[0] + weights @ (states - self.means[0])
        is_dense = len(root) == dim
        centred = states - mean
        white = solve_triangular(root, centred.T, lower=True).T if is_dense else centred / root
        variances = weights @ white**2
        # States that have collapsed onto a few points must not freeze the move.
        size = max(float(variances.mean()), 1 / (1 + n_effective) ** 2, 1e-4)
        shrinkage = (dim if is_dense else 10) / (dim * is_dense + 10 + n_effective)
        if is_dense:
            covariance = (1 - shrinkage) * (white.T * weights) @ white + shrinkage * size * np.eye(
                dim
            )
            root = root @ np.linalg.cholesky(covariance)
            spread = spread * np.linalg.norm(root / spread[:, None], axis=1)
        else:
            root = root * np.sqrt((1 - shrinkage) * variances + shrinkage * size)
            spread = root[0]
        return Tuning(mean[None], np.ascontiguousarray(root[None]), spread[None], self.steps)


@dataclass(frozen=True)
class Path:
    """Targets to pass through: ``base * |f| ** beta`` where ``log |f| > floor``.

    Chains arrive at ``betas[0]``. The move at ``betas[k + 1]`` uses stage ``stages[k]``.
    """

    betas: Array
    stages: Array
    tuning: Tuning
    floor: float = -np.inf

    @classmethod
    def at(cls, beta: float, tuning: Tuning, stage: int = 0, floor: float = -np.inf) -> "Path":
        """Stay at one target."""
        return cls(np.full(2, float(beta)), np.array([stage], np.int64), tuning, float(floor))
