"""A lattice on the widened base."""

import numpy as np

from ..._exploration.shape import PEAKED, is_better_unweighted
from ..._exploration.survey import Survey
from ..._exploration.tails import tails_of
from ..._exploration.tails.stretch import Stretch
from ..._sampling.importance import ImportanceSampler
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from ..._strategy.trial import size_within, try_out
from ...distributions._base import Box, Normal
from ...problems._contract import traits
from .widened_proposal import WidenedProposal

# The weights' variance grows with each dimension, and sooner if the base's map is not smooth.
_MOST_DIMENSIONS, _MOST_FOR_ANY_BASE = 5, 2
_REPLICATES, _TRIAL_SHARE = 4, 0.02
_SMALLEST, _LARGEST, _WORTH_A_TRIAL = 2**5, 2**11, 1000


class WidenedStrategy(Strategy):
    """A lattice under weights that vanish at the bounds, in a few dimensions.

    It takes a smooth integrand to rounding error, also one that is singular at a bound. It needs no
    pilot, but a short trial shows whether any other pilot is worth running.
    """

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        ends = tails_of(survey)
        if terms.turn or terms.is_running or ends.poles or is_better_unweighted(survey):
            return None
        if traits(survey.problem).is_limit_state:
            return None
        is_steep = Stretch.following(survey.dim, ends.rises, []) is not None
        suits = (is_steep or isinstance(survey.problem.base_, Box | Normal)) and not terms.is_short
        if survey.dim > (_MOST_DIMENSIONS if suits else _MOST_FOR_ANY_BASE):
            return None
        if survey.scanned.quality <= PEAKED and not is_steep:
            return None
        if survey.scanned.loss < 1e-9:  # A trial would oust the arms that show a constant exactly.
            return Bid()
        # On a line the smallest trial can already rule out every rival.
        least = _REPLICATES * _SMALLEST * (survey.dim == 1 and terms.horizon > _WORTH_A_TRIAL)
        return Bid(most=max(_TRIAL_SHARE * terms.horizon, least))

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        proposal = WidenedProposal(tails_of(survey).power).fit(survey.problem, rng)
        sampler = ImportanceSampler.from_fitted(survey.problem, proposal, "periodic-lattice")
        arms, affordable = {"widened, periodic-lattice": sampler}, instalment / _REPLICATES
        if affordable < _SMALLEST:
            return Offer(arms)
        size = min(size_within(instalment, _REPLICATES), _LARGEST)
        return Offer(arms, try_out(sampler, size, _REPLICATES, rng).forecast(terms))
