"""The base distribution, stretched in normal space."""

import math
from typing import Any, Self

import numpy as np

from ..._exploration.tails.stretch import lengthening
from ..._numerics.normal import unit_to_normal
from ..._sampling.proposal import Proposal, ProposalTags
from ..._typing import Array
from ...problems import Problem


class WidenedProposal(Proposal):
    """Its weights vanish smoothly at the faces of the cube.

    That makes a smooth integrand periodic, for a lattice, and tames a singularity at a bound. The
    weights' variance grows with each dimension, so it serves only in a few. It needs no pilot, and
    no defence, being wider than the base.
    """

    def __init__(self, power: float = 0.0) -> None:
        """It is wider still if the integrand grows with this `power` towards an end."""
        self.power = power

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        self._base = problem.base_
        self.n_uniforms_ = problem.base_.n_latent
        self._width = max(1.6 + 2.4 / self.n_uniforms_, 1.2 * math.sqrt(lengthening(self.power)))
        return self

    def proposal_tags(self) -> ProposalTags:
        return ProposalTags(True, 1e-9 * (20 + 14 * self.n_uniforms_), steepening=4.0)

    def transform(self, u: Array, part: int) -> tuple[Array, Any]:
        z = unit_to_normal(u)
        log_weights = np.einsum("ij,ij->i", z, z)
        log_weights *= 0.5 * (1 - self._width**2)
        log_weights += self.n_uniforms_ * math.log(self._width)
        z *= self._width
        return self._base.from_normal(z), log_weights
