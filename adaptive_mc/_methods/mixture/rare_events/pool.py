"""Batches from several proposals, weighted as one sample by the balance heuristic."""

import math

import numpy as np

from ...._exploration.survey import Sample, Survey
from ...._numerics.mixtures.components import Components
from ...._numerics.normal import log_standard_normal
from ...._typing import Array


def round_component(mean: Array, scale: float) -> Components:
    return Components(np.ones(1), mean[None], scale * np.eye(len(mean))[None])


class Pool:
    """The hits of every batch so far, beginning with the survey's scan."""

    def __init__(self, survey: Survey, scan: Sample) -> None:
        self.survey, hits = survey, scan.hits()
        self._batches = [(Components.standard(survey.dim), len(scan))]
        self.z, self.log_f = hits.z, hits.log_f
        # Log of the sum, over the batches, of their sizes times their densities.
        self._log_cover = log_standard_normal(hits.z) + math.log(len(scan))

    def __len__(self) -> int:
        return len(self.z)

    def draw(self, proposal: Components, n: int, rng: np.random.Generator) -> Array:
        """Add `n` points, and return the hits among them."""
        n = min(n, self.survey.most_points)
        z = proposal.sample(n, rng)
        log_f = self.survey.log_f_normal(z)
        z, log_f = z[log_f > -np.inf], log_f[log_f > -np.inf]
        if len(self):
            self._log_cover = np.logaddexp(
                self._log_cover, proposal.log_density(self.z) + math.log(n)
            )
        self._batches.append((proposal, n))
        if len(z):
            covers = [q.log_density(z) + math.log(size) for q, size in self._batches]
            self.z, self.log_f = np.vstack([self.z, z]), np.append(self.log_f, log_f)
            self._log_cover = np.append(self._log_cover, np.logaddexp.reduce(covers))
        return z

    def log_ratios(self, scale: float = 1.0) -> Array:
        """Return log weights, up to a constant, that turn the hits into a base's this wide."""
        return log_standard_normal(self.z / scale) - self._log_cover

    def as_sample(self) -> Sample:
        """Return the hits, with as many misses as keep the mean of the weights right."""
        total = sum(size for _, size in self._batches)
        n = min(total, 3 * len(self))
        ratios, misses = self.log_ratios() + math.log(n), np.zeros(n - len(self))
        hits = Sample(self.z, self.log_f, ratios)
        return hits + Sample(np.zeros((len(misses), self.z.shape[1])), misses - np.inf, misses)
