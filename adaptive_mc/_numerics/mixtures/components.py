"""A mixture of normals in normal space, as pilots fit it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Array
from ..weights import MIN_LOG_RATIO
from .kernels import affine, squared_norms


@dataclass
class Components:
    """A mixture of normals in normal space, for the `freeze` method of a mixture proposal.

    It holds weights ``(k,)``, means ``(k, d)`` and lower Cholesky factors ``(k, d, d)``.
    ``Components.from_covariances(weights, means, covariances)`` makes one from those arrays.
    """

    weights: Array
    means: Array
    roots: Array

    @classmethod
    def standard(cls, dim: int) -> "Components":
        return cls(np.ones(1), np.zeros((1, dim)), np.eye(dim)[None])

    @classmethod
    def from_covariances(cls, weights: Array, means: Array, covariances: Array) -> "Components":
        jitter = 1e-12 * np.einsum("kii->ki", covariances)[..., None] + 1e-200
        roots = np.linalg.cholesky(covariances + jitter * np.eye(means.shape[1]))
        return cls(weights / weights.sum(), means, roots)

    @classmethod
    def normal(cls, mean: Array, covariance: Array) -> "Components":
        return cls.from_covariances(np.ones(1), mean[None], covariance[None])

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, chosen: Array) -> "Components":
        weights = self.weights[chosen]
        return Components(weights / weights.sum(), self.means[chosen], self.roots[chosen])

    @property
    def dim(self) -> int:
        return self.means.shape[1]

    @cached_property
    def covariances(self) -> Array:
        return self.roots @ self.roots.transpose(0, 2, 1)

    @cached_property
    def inverse_roots(self) -> Array:
        return np.tril(np.linalg.inv(self.roots))

    @cached_property
    def log_volumes(self) -> Array:
        return np.log(np.einsum("kii->ki", self.roots)).sum(axis=1)

    def joined(self, other: "Components", share: float) -> "Components":
        """Return both mixtures as one, with `share` of the weight on `other`."""
        return Components(
            np.concatenate([(1 - share) * self.weights, share * other.weights]),
            np.concatenate([self.means, other.means]),
            np.concatenate([self.roots, other.roots]),
        )

    def widened(self, factor: float) -> "Components":
        return Components(self.weights, self.means, factor * self.roots)

    def pooled(self) -> "Components":
        """Return the one normal with the same mean and covariance."""
        if len(self) == 1:
            return self
        mean = self.weights @ self.means
        offsets = self.means - mean
        covariance = np.einsum("k,kij->ij", self.weights, self.covariances)
        covariance += (offsets.T * self.weights) @ offsets
        return Components.normal(mean, covariance)

    def place(self, k: int, standard: Array) -> Array:
        """Map standard points, as columns, to those of component `k`."""
        z = np.empty(standard.shape)
        affine(self.roots[k], self.means[k], standard, z)
        return z

    @cached_property
    def _offsets(self) -> Array:
        return -np.einsum("kij,kj->ki", self.inverse_roots, self.means)

    def distances(self, columns: Array, out: Array) -> None:
        """Squared Mahalanobis distances from the first ``len(out)`` components."""
        squared_norms(self.inverse_roots[: len(out)], self._offsets, columns, out)

    def log_parts(self, z: Array) -> Array:
        """Return log(weight x density), of shape ``(k, n)``."""
        logs = np.empty((len(self), len(z)))
        self.distances(np.ascontiguousarray(z.T), logs)
        logs *= -0.5
        constants = np.log(self.weights) - self.log_volumes - 0.5 * self.dim * math.log(2 * math.pi)
        logs += constants[:, None]
        return logs

    def responsibilities(self, z: Array) -> tuple[Array, Array]:
        """Return each component's share of each point, and the mixture's log density there."""
        parts = self.log_parts(z)
        top = parts.max(axis=0)
        parts -= top
        np.exp(np.maximum(parts, MIN_LOG_RATIO, out=parts), out=parts)
        total = parts.sum(axis=0)
        parts /= total
        return parts, top + np.log(total)

    def log_density(self, z: Array) -> Array:
        return self.log_parts(z)[0] if len(self) == 1 else self.responsibilities(z)[1]

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(n, self.weights).tolist()
        pieces = [self.place(k, rng.standard_normal((self.dim, m))) for k, m in enumerate(counts)]
        return np.concatenate(pieces, axis=1).T


def defensive_pilot_mixture(fitted: Components) -> Components:
    """Return the mixture made wider and more even, and with some of the base, to explore with."""
    dim, even = fitted.dim, np.sqrt(fitted.weights)
    proposal = Components(even / even.sum(), fitted.means, fitted.roots)
    proposal = proposal.widened(math.sqrt(1 + 0.6 / math.sqrt(dim)))
    proposal = proposal.joined(fitted.pooled().widened(1 + 2 / math.sqrt(dim)), 0.1)
    return proposal.joined(Components.standard(dim), 0.03)
