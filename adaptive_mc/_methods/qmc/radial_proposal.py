"""Normal space as a radius and a direction."""

import math
from typing import Any, Self

import numpy as np
from scipy import special

from ..._numerics.normal import LOG_SQRT_2PI, unit_to_normal
from ..._sampling.proposal import Proposal, ProposalTags, named
from ..._typing import Array
from ...problems import Problem

# The radius is about this much more spread than the base's, so that weights vanish at both ends.
_WIDTH = 1.5


@named("radial")
class RadialProposal(Proposal):
    """Gives the distance from the centre of normal space a coordinate of its own.

    Its name is ``"radial"``. With a point set, a function that depends mostly on that distance
    converges as if it had one dimension. It needs no pilot.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, Expectation
    >>> from adaptive_mc.samplers import ImportanceSampler
    >>> problem = Expectation(lambda x: (x * x).sum(axis=1) ** 2, [stats.norm()] * 30)
    >>> sampler = ImportanceSampler("radial", "periodic-lattice")
    >>> est = AdaptiveMCEstimator(sampler, problem=problem, random_state=0)
    >>> round(est.fit(50_000).estimate_, 1)
    960.0
    """

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        self._base, dim = problem.base_, problem.base_.n_latent
        self.n_uniforms_ = dim + 1
        # The log radius is normal. The base's has a longer tail towards the centre, which the
        # further width in few dimensions covers.
        self._mean = 0.5 * (special.digamma(dim / 2) + math.log(2))
        self._sd = (_WIDTH + 3 / math.sqrt(dim)) * 0.5 * math.sqrt(special.polygamma(1, dim / 2))
        log_chi_constant = (1 - dim / 2) * math.log(2) - special.gammaln(dim / 2)
        self._log_constant = log_chi_constant + math.log(self._sd) + LOG_SQRT_2PI
        return self

    def proposal_tags(self) -> ProposalTags:
        return ProposalTags(overhead=1e-9 * (30 + 8 * self.n_uniforms_), steepening=4.0)

    def transform(self, u: Array, part: int) -> tuple[Array, Any]:
        normals = unit_to_normal(u)
        s, z = normals[:, 0], normals[:, 1:]
        log_radii = self._mean + self._sd * s
        radii, dim = np.exp(log_radii), z.shape[1]
        log_weights = self._log_constant + dim * log_radii + 0.5 * (s * s - radii * radii)
        # The function is not called where no float could hold the weight.
        is_lost = log_weights < -700
        log_weights[is_lost], radii[is_lost] = -np.inf, 1.0
        z *= (radii / np.sqrt(np.maximum(np.einsum("ij,ij->i", z, z), 1e-300)))[:, None]
        return self._base.from_normal(z), log_weights
