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
# An error bar needs at least this many independent populations, and is planned with 100.
_MIN_POPULATIONS = 40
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
        pilot = min(0.1 * terms.horizon, 2e6)
        return Bid(usual=pilot, hope=terms.error(_BREAK_EVEN), is_challenge=True)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        single = SMC(1).fit(survey.problem, rng)
        particles = terms.horizon / single.sampler_tags().least_cost
        size = int(max(min(particles / 100, 2048), 32, 2 * survey.dim))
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
