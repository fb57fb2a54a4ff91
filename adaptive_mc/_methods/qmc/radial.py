"""Spherical-radial integration: normal space as a radius and a direction.

References
----------
Monahan and Genz (1997). Spherical-radial integration rules for Bayesian computation. JASA.
"""

import math
from typing import Any, Self

import numpy as np
from scipy import special

from ..._exploration.shape import Shape
from ..._exploration.survey import Sample, Survey
from ..._numerics.normal import LOG_SQRT_2PI, unit_to_normal
from ..._sampling.importance import ImportanceSampler
from ..._sampling.proposal import Proposal, ProposalTags, named
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from ..._strategy.trial import LEAST_TRIAL, offer_after_trial, trial_cost
from ..._typing import Array
from ...problems import Problem

_WIDTH = 1.5  # The radius is this much more spread than the base's, so its weights vanish.
_LEAST_DIMENSIONS = 3  # In fewer, a lattice resolves every direction anyway.
_FEWEST_POINTS = 32  # In a smaller scan, neighbours in radius are too far apart to compare.
_MOST_UNEXPLAINED = 0.25  # If the radius leaves more of the variance, its gain is small.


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


class RadialStrategy(Strategy):
    """A `RadialProposal`, if the scan shows that the radius decides most of the function."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        shape = Shape(survey)
        if terms.turn or terms.is_running or terms.is_first_try or survey.dim < _LEAST_DIMENSIONS:
            return None
        # Over a region normal space is only a device, in which a peak is round just roughly.
        if shape.is_over_a_region:
            return None
        if shape.log_domain or shape.is_limit_state or not _follows_the_radius(survey.scanned):
            return None
        return Bid(least=LEAST_TRIAL, most=trial_cost(terms, largest=2**10))

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        proposal = RadialProposal().fit(survey.problem, rng)
        sampler = ImportanceSampler.from_fitted(survey.problem, proposal, "periodic-lattice")
        return offer_after_trial("radial, periodic-lattice", sampler, terms, instalment, rng)


def _follows_the_radius(scan: Sample) -> bool:
    """Compare the variance with the differences between neighbours in order of radius."""
    if len(scan) < _FEWEST_POINTS or not 1e-9 < scan.loss < math.inf:
        return False
    logs = scan.log_f[np.einsum("ij,ij->i", scan.z, scan.z).argsort()]
    values = np.exp(logs - logs.max())
    return bool(np.mean(np.diff(values) ** 2) / 2 < _MOST_UNEXPLAINED * values.var())
