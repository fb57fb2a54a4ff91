"""What the strategies for a limit state share."""

import dataclasses
import math

from ..._exploration.survey import Survey
from ..._strategy.contract import Forecast, Offer, Terms
from ..._validation import MAX_DENSE_DIMENSIONS
from ...ledger._caveats import Caveat
from ...problems._contract import traits
from .directional_sampler import RaySampler
from .line_sampler import LineSampler

_SLIVERS = (
    "Thin regions of failure may lie between the places that were evaluated. The error has been "
    "widened. Try a larger budget."
)


def applies(survey: Survey, terms: Terms) -> bool:
    is_small = survey.dim <= MAX_DENSE_DIMENSIONS
    return traits(survey.problem).is_limit_state and is_small and not terms.turn


def fibre_forecast(terms: Terms, loss: float, cost: float, dim: int) -> Forecast:
    """For fibres of this relative variance and `cost`, laid out in `dim` dimensions."""
    return dataclasses.replace(terms, horizon=terms.horizon / cost, dim=max(dim, 1)).forecast(loss)


def fibre_offer(name: str, sampler: LineSampler | RaySampler, terms: Terms, *more: Caveat) -> Offer:
    if sampler.loss_ == math.inf:
        return Offer()
    forecast = fibre_forecast(
        terms, sampler.loss_ + 1e-3, sampler.cost_at(256) / 256, terms.dim - 1
    )
    # Checks that all agree with the predictions leave room for about this much that would not.
    return Offer(
        {name: sampler}, forecast, [Caveat(_SLIVERS, 2 / terms.horizon, 0.05, (name,)), *more]
    )
