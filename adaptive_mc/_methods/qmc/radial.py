"""A point set along the radius."""

import math

import numpy as np

from ..._exploration.shape import is_over_a_region
from ..._exploration.survey import Sample, Survey
from ..._sampling.importance import ImportanceSampler
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from ..._strategy.trial import size_within, try_out
from ...problems._contract import traits
from .radial_proposal import RadialProposal

_LEAST_DIMENSIONS, _FEWEST_POINTS = 3, 32
# The part of the variance that may remain between points at nearly the same radius.
_LEFT = 0.25
_REPLICATES, _TRIAL_SHARE, _SMALLEST, _LARGEST = 4, 0.01, 2**4, 2**10


class RadialStrategy(Strategy):
    """A `RadialProposal`, if the scan shows that the radius decides most of the function."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        own = traits(survey.problem)
        if terms.turn or terms.is_running or terms.is_first_try or survey.dim < _LEAST_DIMENSIONS:
            return None
        # Between limits normal space is only a device, in which a peak is round just roughly.
        if is_over_a_region(survey):
            return None
        if own.log_domain or own.is_limit_state or not _follows_the_radius(survey.scanned):
            return None
        most = min(_TRIAL_SHARE * terms.horizon, _REPLICATES * _LARGEST)
        return Bid(least=_REPLICATES * _SMALLEST, most=most)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        proposal = RadialProposal().fit(survey.problem, rng)
        sampler = ImportanceSampler.from_fitted(survey.problem, proposal, "periodic-lattice")
        trial = try_out(sampler, size_within(instalment, _REPLICATES), _REPLICATES, rng)
        return Offer({"radial, periodic-lattice": sampler}, trial.forecast(terms))


def _follows_the_radius(scan: Sample) -> bool:
    """By the differences between neighbours in the order of their radii."""
    if len(scan) < _FEWEST_POINTS or not 1e-9 < scan.loss < math.inf:
        return False
    logs = scan.log_f[np.einsum("ij,ij->i", scan.z, scan.z).argsort()]
    values = np.exp(logs - logs.max())
    return bool(np.mean(np.diff(values) ** 2) / 2 < _LEFT * values.var())
