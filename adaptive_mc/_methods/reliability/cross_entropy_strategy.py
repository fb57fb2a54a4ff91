"""A proposal fitted through the levels of a limit state."""

import math

import numpy as np

from ..._exploration.survey import Survey
from ..._sampling.importance import ImportanceSampler
from ..._strategy.contract import Bid, Forecast, Offer, Strategy, Terms
from .cross_entropy_fit import follow_levels
from .cross_entropy_proposal import LevelProposal
from .offers import applies


class LevelStrategy(Strategy):
    """A `LevelProposal`, for a limit state on which gradients have not led to a better offer."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        if not applies(survey, terms):
            return None
        return Bid(200, terms.usual, hope=terms.error(5.0))

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        fitted, loss = follow_levels(survey, instalment, rng)
        if loss == math.inf:
            return Offer()
        proposal = LevelProposal().freeze(survey.problem, fitted)
        sampler = ImportanceSampler.from_fitted(survey.problem, proposal, "sobol")
        return Offer({"levels, sobol": sampler}, Forecast(terms.error(loss), terms.error(loss) / 2))
