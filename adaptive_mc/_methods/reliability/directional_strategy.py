"""Rays from the origin, on a limit state."""

import numpy as np

from ..._exploration.survey import Survey
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from .directional_sampler import RaySampler
from .offers import applies, fibre_forecast, fibre_offer

# In more dimensions than this, too few rays point to failure.
_MOST_FOR_RAYS, _FILLED = 5, 3


class RayStrategy(Strategy):
    """A `RaySampler`, for a limit state in a few dimensions."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        if not applies(survey, terms) or survey.dim > _MOST_FOR_RAYS:
            return None
        # The share of the rays that fail falls fast with the dimension.
        hope = fibre_forecast(terms, 0.1 * 30.0 ** (survey.dim - 2), 6, survey.dim - 1).likely
        # Where they fill the space, they also show the other strategies every region.
        hope *= survey.dim > _FILLED
        return Bid(60, min(0.12 * terms.horizon, terms.usual / 3), hope=hope)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        return fibre_offer("rays", RaySampler().fit_on(survey, instalment, rng), terms)
