"""Strategies that use the value of a limit state."""

import dataclasses
import math

import numpy as np

from ..._survey.limits.design import least_cost
from ..._survey.limits.levels import follow_levels
from ..._survey.limits.margins import Failures
from ..._survey.mixtures.fitting import MAX_DENSE_DIMENSIONS
from ..._survey.survey import Survey
from ...ledger._caveats import Caveat
from ...problems._contract import traits
from ...proposals import LevelProposal
from ...proposals._defended import frozen
from ...samplers import ImportanceSampler, LineSampler, RaySampler
from .._contract import Bid, Forecast, Offer, Strategy, Terms

# In more dimensions than this, too few rays point to failure.
_MOST_FOR_RAYS, _FILLED = 5, 3
_REGIONS = (
    "Regions of failure may have been missed: the search had to stop while it was still finding "
    "design points, and the error bar cannot allow for others. Try a larger budget."
)
_SLIVERS = (
    "Thin regions of failure may lie between the places that were evaluated. The error has been "
    "widened. Try a larger budget."
)


def _applies(survey: Survey, terms: Terms) -> bool:
    is_small = survey.dim <= MAX_DENSE_DIMENSIONS
    return traits(survey.problem).is_limit_state and is_small and not terms.turn


def _forecast(terms: Terms, loss: float, cost: float, dim: int) -> Forecast:
    """For fibres of this relative variance and `cost`, laid out in `dim` dimensions."""
    return dataclasses.replace(terms, horizon=terms.horizon / cost, dim=max(dim, 1)).forecast(loss)


def _offer(name: str, sampler: LineSampler | RaySampler, terms: Terms, *more: Caveat) -> Offer:
    if sampler.loss_ == math.inf:
        return Offer()
    forecast = _forecast(terms, sampler.loss_ + 1e-3, sampler.cost_at(256) / 256, terms.dim - 1)
    # Checks that all agree with the predictions leave room for about this much that would not.
    return Offer(
        {name: sampler}, forecast, [Caveat(_SLIVERS, 2 / terms.horizon, 0.05, (name,)), *more]
    )


class RayStrategy(Strategy):
    """A `RaySampler`, for a limit state in a few dimensions."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        if not _applies(survey, terms) or survey.dim > _MOST_FOR_RAYS:
            return None
        # The share of the rays that fail falls fast with the dimension.
        hope = _forecast(terms, 0.1 * 30.0 ** (survey.dim - 2), 6, survey.dim - 1).likely
        # Where they fill the space, they also show the other strategies every region.
        hope *= survey.dim > _FILLED
        return Bid(60, min(0.12 * terms.horizon, terms.usual / 3), hope=hope)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        return _offer("rays", RaySampler().fit_on(survey, instalment, rng), terms)


class LineStrategy(Strategy):
    """A `LineSampler`, for a limit state."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        if not _applies(survey, terms):
            return None
        # In a plane, rays that have met failure leave nothing out, where lines might.
        if survey.dim <= 2 and survey.findings(Failures):
            return None
        least, hope = least_cost(survey), _forecast(terms, 0.3, 3, survey.dim - 1).likely
        usual = max(min(0.22 * terms.horizon, 0.6 * terms.usual), 3 * least)
        return Bid(least, usual, hope=hope)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        sampler = LineSampler().fit_on(survey, instalment, rng)
        regions = [Caveat(_REGIONS, arms=("lines",))] * sampler.may_lack_regions_
        return _offer("lines", sampler, terms, *regions)


class LevelStrategy(Strategy):
    """A `LevelProposal`, for a limit state on which gradients have not led to a better offer."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        if not _applies(survey, terms):
            return None
        return Bid(200, terms.usual, hope=terms.error(5.0))

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        fitted, loss = follow_levels(survey, instalment, rng)
        if loss == math.inf:
            return Offer()
        proposal = frozen(LevelProposal(), survey.problem.base_, fitted)
        sampler = ImportanceSampler.from_fitted(survey.problem, proposal, "sobol")
        return Offer({"levels, sobol": sampler}, Forecast(terms.error(loss), terms.error(loss) / 2))
