"""A separable map."""

import math

import numpy as np

from ..._exploration.shape import is_better_unweighted, is_peaked
from ..._exploration.survey import Sample, Survey
from ..._exploration.tails import tails_of
from ..._exploration.tails.stretch import Stretch
from ..._sampling.importance import ImportanceSampler
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from ...problems._contract import traits
from .proposal import VegasProposal, adapted, unadapted

# The part of the base's variance that a map may leave.
_HOPE = 1e-3
# A posterior's parameters are correlated, so there it leaves at least this relative variance.
_LOSS_ON_A_POSTERIOR = 1.0
# The first instalment, as a part of the usual pilot. Each later one doubles the total.
_LEAST_PILOT, _FIRST = 32, 0.6
_NEARLY_A_PRODUCT, _FIRST_GAIN = 0.1, 9.0


class VegasStrategy(Strategy):
    """A `VegasProposal`, followed by a map that leads further into steep ends and poles.

    Parameters
    ----------
    n_intervals : int, default=256
        As for `VegasProposal`.
    """

    def __init__(self, n_intervals: int = 256) -> None:
        self.n_intervals = n_intervals

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        if terms.turn:
            return self._bid_again(terms)
        loss = survey.scanned.loss
        if not 1e-9 < loss < math.inf or is_better_unweighted(survey):
            return None
        if traits(survey.problem).is_limit_state:
            hope = terms.error(min(loss, 10.0) / 2)
        elif not is_peaked(survey):
            hope = terms.forecast(_HOPE * min(loss, 1.0)).best
        elif terms.is_short and traits(survey.problem).log_domain:
            hope = terms.forecast(_LOSS_ON_A_POSTERIOR).likely
        else:  # A map may settle on one peak, so any search for more should be served first.
            hope = terms.forecast(_HOPE).likely
        return Bid(_LEAST_PILOT, _FIRST * terms.usual, terms.usual * (1.5 if loss < 3 else 0), hope)

    def _bid_again(self, terms: Terms) -> Bid | None:
        """Where the integrand is nearly a product, what is left is the pilot's own noise."""
        if not self._losses or self._losses[-1] > _NEARLY_A_PRODUCT:
            return None
        *earlier, loss = self._losses
        gain = earlier[-1] / loss if earlier else _FIRST_GAIN
        return Bid(
            _FIRST * terms.usual * 2 ** (terms.turn - 1),
            hope=terms.forecast(loss / gain**0.5).likely,
        )

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        if not terms.turn:
            ends, proposal = (
                tails_of(survey),
                VegasProposal(self.n_intervals, _defence(survey.scanned)),
            )
            self._map = unadapted(
                proposal, survey, Stretch.following(survey.dim, ends.rises, ends.poles)
            )
            self._losses: list[float] = []
        usual = instalment if terms.turn else min(_FIRST * terms.usual, instalment)
        self._map, has_moved, losses = adapted(self._map, survey, usual, instalment, rng)
        if not has_moved:
            return Offer()
        arms = {
            f"vegas, {points}": ImportanceSampler.from_fitted(survey.problem, self._map, points)
            for points in (["sobol"] if terms.is_short else ["sobol", "lattice"])
        }
        if not losses:
            return Offer(arms)
        # One batch may have missed the rare large weights.
        self._losses.append(max(*losses[-2:], 1e-30))
        return Offer(arms, terms.forecast(self._losses[-1]))


def _defence(scan: Sample) -> float:
    """Where most points are zero, a few hits leave room for a region that none of them found."""
    n_hits = len(scan.hits())
    return min(max(4 / max(n_hits, 1), 0.02), 0.3) if 2 * n_hits < len(scan) else 0.02
