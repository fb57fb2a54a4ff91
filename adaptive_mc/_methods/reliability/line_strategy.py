"""Lines along design points, on a limit state."""

import numpy as np

from ..._exploration.survey import Survey
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from ...ledger._caveats import Caveat
from .design_points import least_cost
from .line_sampler import LineSampler
from .margins import Failures
from .offers import applies, fibre_forecast, fibre_offer

_REGIONS = (
    "Regions of failure may have been missed: the search had to stop while it was still finding "
    "design points, and the error bar cannot allow for others. Try a larger budget."
)


class LineStrategy(Strategy):
    """A `LineSampler`, for a limit state."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        if not applies(survey, terms):
            return None
        # In a plane, rays that have met failure leave nothing out, where lines might.
        if survey.dim <= 2 and survey.findings(Failures):
            return None
        least, hope = least_cost(survey), fibre_forecast(terms, 0.3, 3, survey.dim - 1).likely
        usual = max(min(0.22 * terms.horizon, 0.6 * terms.usual), 3 * least)
        return Bid(least, usual, hope=hope)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        sampler = LineSampler().fit_on(survey, instalment, rng)
        regions = [Caveat(_REGIONS, arms=("lines",))] if sampler.may_lack_regions_ else []
        return fibre_offer("lines", sampler, terms, *regions)
