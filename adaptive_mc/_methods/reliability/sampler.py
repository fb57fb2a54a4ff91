"""What the samplers on lines and on rays share."""

from typing import Any

import numpy as np

from ..._sampling.sampler import Sampler, in_batches
from ..._sampling.tags import Growth, SamplerTags
from ..._typing import Array
from ...ledger import Draws
from ...points._names import POINT_SETS
from .line_integrals import Fibres

# Under a tolerance.
_FIRST_SIZE, _REPLICATES = 16, 8
_SOBOL: Any = POINT_SETS["sobol"]
_USUAL_SIZE, _LEAST_SIZE, _MOST_SIZE, _MOST_NUMBERS = 64, 4, 2**14, 2**20


class FibreSampler(Sampler):
    """A draw is the mean over a point set of fibres, each with its exact failing mass."""

    n_points_ = _USUAL_SIZE
    #: The variance of one fibre's estimate over the squared probability, as the pilot saw it.
    loss_: float
    _least_replicates = 0

    def sampler_tags(self) -> SamplerTags:
        tags, dim = super().sampler_tags(), self.problem_.base_.n_latent
        most = min(_MOST_SIZE, 1 << (_MOST_NUMBERS // dim).bit_length())
        tags.growth = Growth(
            _LEAST_SIZE, most, self._least_replicates, 1.0, _FIRST_SIZE, _REPLICATES
        )
        tags.least_cost, tags.n_points = self.cost_at(_LEAST_SIZE), self.n_points_
        return tags

    def sample(self, n: int, rng: np.random.Generator) -> Draws:
        size, dim = self.n_points_, self.problem_.base_.n_latent
        terms = in_batches(
            lambda n_sets: Draws(self._terms(n_sets, size, rng)), n, max(2**17 // (size * dim), 1)
        )
        draws = Draws(terms.values.reshape(-1)).averaged(terms.values.shape[1])
        draws.costs = float(self.cost_at(size))
        return draws

    def _terms(self, n_sets: int, size: int, rng: np.random.Generator) -> Array:
        """A row for each set, whose mean is its draw."""
        raise NotImplementedError

    def _checked(
        self, fibres: Fibres, weights: Array, size: int, centre: float, rng: np.random.Generator
    ) -> Array:
        masses, (z, rows, own) = fibres.checked_masses(size, centre, rng)
        if len(z):
            self.problem_.keep(
                self.problem_.base_.from_normal(z), Draws(own * weights[rows] / size)
            )
        return masses


def sobol_rows(dim: int, size: int, n_sets: int, rng: np.random.Generator) -> Array:
    """Of shape ``(n_sets, size, dim)``."""
    u = np.empty((dim, n_sets, size))
    if dim:
        _SOBOL(dim, size, n_sets, rng).fill(0, u)
    return u.transpose(1, 2, 0)
