"""A polynomial as a control variate."""

import numpy as np

from ..._exploration.shape import NO_FOURTH_MOMENT, has_even_weights
from ..._exploration.survey import Survey
from ..._exploration.tails import tails_of
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from ..._strategy.trial import size_within, try_out
from ...problems._contract import traits
from .fit import MOST_DIMENSIONS, PolynomialFit, has_real_values
from .sampler import PolynomialSampler

_LEAST, _FIRST_FOR_A_DIMENSION, _MOST, _MOST_SHARE = 256, 32, 2048, 0.04
# A lattice already integrates the large, simple terms well. So the polynomial gains only if it
# leaves very little of the variance: at most these parts, at the first look and in the end.
_PROMISING, _CLOSE = 3e-3, 1e-4
# In fewer, a change of variables makes a lattice converge faster than any polynomial helps it to.
_LEAST_DIMENSIONS = 4
_REPLICATES, _TRIAL_SHARE, _LARGEST = 4, 0.01, 2**11


class PolynomialStrategy(Strategy):
    """A `PolynomialSampler`, if a few terms explain nearly all of the function."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        problem, scan = survey.problem, survey.scanned
        most = min(_MOST_SHARE * terms.horizon, _most(survey))
        if terms.turn or terms.is_first_try or most < _first(survey):
            return None
        if not _LEAST_DIMENSIONS <= survey.dim <= MOST_DIMENSIONS:
            return None
        if traits(problem).is_limit_state or not has_real_values(problem):
            return None
        ends = tails_of(survey)
        if (
            scan.loss < 1e-9
            or not has_even_weights(scan)
            or ends.poles
            or ends.power > NO_FOURTH_MOMENT
        ):
            return None
        hope = terms.forecast(_CLOSE * min(scan.loss, 1.0)).best
        return Bid(_first(survey), most=most + _TRIAL_SHARE * terms.horizon, hope=hope)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        for_the_trial = min(_TRIAL_SHARE * terms.horizon, instalment / 5, _REPLICATES * _LARGEST)
        most = int(min(instalment - for_the_trial, _most(survey)))
        fit = PolynomialFit(survey)
        fit.take(min(_first(survey), most), rng)
        if fit.unexplained > _PROMISING:
            return Offer()
        if len(fit) < most and not fit.is_exact:
            fit.take(most - len(fit), rng)
        if fit.unexplained > _CLOSE:
            return Offer()
        sampler = PolynomialSampler().fit_to(survey.problem, fit.freeze(), rng)
        trial = try_out(sampler, size_within(for_the_trial, _REPLICATES), _REPLICATES, rng)
        # The slope of the forecast starts from what the polynomial leaves of a single point.
        trial = trial._replace(point_loss=trial.point_loss * fit.unexplained)
        return Offer({"polynomial, lattice": sampler}, trial.forecast(terms))


def _first(survey: Survey) -> int:
    return max(_LEAST, _FIRST_FOR_A_DIMENSION * survey.dim)


def _most(survey: Survey) -> int:
    return max(_MOST, 2 * _first(survey))
