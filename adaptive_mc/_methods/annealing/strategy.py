"""The strategy that offers SMC, for integrands that no fitted proposal resembles."""

import math

import numpy as np

from ..._exploration.findings import MassEstimate
from ..._exploration.survey import FEWEST_HITS, Survey
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from ...ledger._caveats import Caveat
from .smc import SMC

# The least run that can pay for the trials, the pilot and enough populations for an error bar.
_MIN_RUN = 200_000
# Relative variance x cost, at which it begins to beat a point set under a poor proposal.
_BREAK_EVEN = 60.0
# An error bar needs at least this many independent populations.
_MIN_POPULATIONS = 40
# A run is planned with this many, and as many particles in each as that leaves.
_PLANNED_POPULATIONS = 100
# Smaller populations give a skewed estimate, and larger ones gain nothing over more of them.
_SIZES = (32, 2048)
# The pilot's share of a run, which is lost if SMC does not join.
_PILOT_SHARE = 0.1
# A longer pilot would tune the moves no better.
_MAX_PILOT = 2e6
_ANNEALED = (
    "No proposal fits this integrand, so it was annealed. The error bar cannot allow for mass that "
    "the chains never reach, such as the neck of a funnel. Check it against a larger budget, or "
    "change variables so that the mass is nearer to a normal's shape."
)


class AnnealingStrategy(Strategy):
    """Offers `SMC` in the place of all other offers if they fail a trial. It always warns."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        if terms.turn or terms.horizon < _MIN_RUN or len(survey.scanned.hits()) < FEWEST_HITS:
            return None
        pilot = min(_PILOT_SHARE * terms.horizon, _MAX_PILOT)
        return Bid(usual=pilot, hope=terms.error(_BREAK_EVEN), is_challenge=True)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        single = SMC(1).fit(survey.problem, rng)
        particles = terms.horizon / single.sampler_tags().least_cost
        size = int(max(min(particles / _PLANNED_POPULATIONS, _SIZES[1]), _SIZES[0], 2 * survey.dim))
        if not single.is_tuned_ or particles <= _MIN_POPULATIONS * size:
            return Offer()
        sampler, known = SMC(size).fit(survey.problem, rng), survey.latest(MassEstimate)
        # A population whose evidence is a factor e below a flow's has missed the mass.
        if known is not None and _log_mass(sampler, rng) < known.log_mass - 1:
            return Offer()
        return Offer({"SMC": sampler}, caveats=[Caveat(_ANNEALED, arms=("SMC",))])


def _log_mass(sampler: SMC, rng: np.random.Generator) -> float:
    draws = sampler.sample(1, rng)
    return math.log(max(np.abs(draws.values).max(), 1e-300)) + draws.log_scale
