"""Point sets on the base distribution."""

import math

import numpy as np

from ..._survey.ends import ends_of
from ..._survey.shape import NO_VARIANCE, SHARP, WILD
from ..._survey.survey import Survey
from ...problems._distributions import Box
from ...samplers import MonteCarlo
from .._contract import Bid, Offer, Strategy, Terms

# Without the tent, a lattice gains only on what vanishes at all faces, which is rare in more.
_MOST_PERIODIC = 12


class PlainStrategy(Strategy):
    """Sobol and lattice points on the base itself. It needs no pilot."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        return None if terms.turn or terms.is_running else Bid()

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        problem, scan, choices = survey.problem, survey.scanned, ["sobol"]
        if scan.loss < 1e-9:  # Perhaps a constant, which independent points show soonest.
            choices.append("iid")
        if scan.quality > SHARP or (survey.dim <= 8 and not terms.is_short):
            choices.append("lattice")
        if isinstance(problem.base_, Box) and survey.dim <= _MOST_PERIODIC and not terms.is_short:
            choices.append("periodic-lattice")
        arms = {f"plain, {points}": MonteCarlo(points).fit(problem, rng) for points in choices}
        if (power := ends_of(survey).power) > NO_VARIANCE:
            return Offer(arms, terms.forecast(math.inf))
        # The point that comes nearest to a steep end or a pole limits the rate.
        rate = {"rate": max(1 - 2 * power, 0.0)} if power > WILD else {}
        # Equal values leave room for others that the scan was too short to meet.
        return Offer(arms, terms.forecast(max(scan.loss, 1 / len(scan)), **rate))
