"""A rotation towards the principal gradients."""

import numpy as np

from ..._exploration.findings import KnownMass
from ..._exploration.shape import is_over_a_region
from ..._exploration.survey import FEWEST_HITS, Survey
from ..._sampling.importance import ImportanceSampler
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from ..._strategy.trial import size_within, try_out
from ..._validation import MAX_DENSE_DIMENSIONS
from ...problems._contract import traits
from .fit import gradient_cost
from .proposal import GradientSampler, RotationProposal, has_gradients

_FIRST, _MOST, _MOST_SHARE = 6, 96, 0.06
# The leading axis' share of the squared gradients at which it goes on; and the most of it that
# one coordinate may have, as the point sets are already at their best along those.
_RIDGE, _OBLIQUE = 0.8, 0.8
_REPLICATES, _TRIAL_SHARE, _LARGEST = 4, 0.01, 2**11
_LEAST_DIMENSIONS = 3


class RotationStrategy(Strategy):
    """A `RotationProposal`, if a few gradients show that the function is nearly a ridge."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        problem, own = survey.problem, traits(survey.problem)
        # Between limits, normal space is only a device, and turning it makes steep corners.
        if terms.turn or is_over_a_region(survey) or own.log_domain or own.is_limit_state:
            return None
        if not (_LEAST_DIMENSIONS <= survey.dim <= MAX_DENSE_DIMENSIONS and has_gradients(problem)):
            return None
        is_remote = len(survey.scanned.hits()) < FEWEST_HITS
        if is_remote and survey.latest(KnownMass) is None:
            return None
        cost = gradient_cost(survey) + 3
        most = min(_MOST * cost, max(_MOST_SHARE * terms.horizon, 2 * _FIRST * cost))
        return Bid(least=2 * _FIRST * cost, most=most + _TRIAL_SHARE * terms.horizon)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        for_the_trial = min(_TRIAL_SHARE * terms.horizon, instalment / 4, _REPLICATES * _LARGEST)
        turner = GradientSampler(survey, instalment - for_the_trial, rng)
        turner.take(_FIRST)
        if turner.axes.shares[0] < _RIDGE or (turner.axes.columns[:, 0] ** 2).max() > _OBLIQUE:
            return Offer()
        turner.take(_MOST - _FIRST)
        proposal = turner.freeze(RotationProposal())
        sampler = ImportanceSampler.from_fitted(survey.problem, proposal, "sobol")
        if for_the_trial < 8 * _REPLICATES:
            return Offer({"rotation, sobol": sampler})
        trial = try_out(sampler, size_within(for_the_trial, _REPLICATES), _REPLICATES, rng)
        return Offer({"rotation, sobol": sampler}, trial.forecast(terms))
