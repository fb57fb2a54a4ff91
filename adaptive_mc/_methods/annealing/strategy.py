"""Annealing, for integrands that no fitted proposal resembles."""

import math

import numpy as np

from ..._exploration.findings import MassEstimate
from ..._exploration.survey import FEWEST_HITS, Survey
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from ...ledger._caveats import Caveat
from .smc import SMC

# The least run that can pay for the trials, the pilot and enough populations for an error bar.
_LEAST_RUN = 200_000
# Relative variance x cost, at which it begins to beat a point set under a poor proposal.
_HOPE = 60.0
_PILOT_SHARE, _MOST_PILOT = 0.1, 2e6
_WANTED_RUNS, _FEWEST_RUNS = 100, 40
_FEWEST_PARTICLES, _MOST_PARTICLES = 32, 2048
# A population whose log evidence is this far below that of a learnt map has missed the mass.
_SHORTFALL = 1.0
_ANNEALED = (
    "No proposal fits this integrand, so it was annealed. The error bar cannot allow for mass that "
    "the chains never reach, such as the neck of a funnel. Check it against a larger budget, or "
    "change variables so that the mass is nearer to a normal's shape."
)


class AnnealingStrategy(Strategy):
    """`SMC`, in the place of all other offers if they fail a trial. It always warns."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        if terms.turn or terms.horizon < _LEAST_RUN or len(survey.scanned.hits()) < FEWEST_HITS:
            return None
        pilot = min(_PILOT_SHARE * terms.horizon, _MOST_PILOT)
        return Bid(usual=pilot, hope=terms.error(_HOPE), is_challenge=True)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        single = SMC(1).fit(survey.problem, rng)
        particles = terms.horizon / single.sampler_tags().least_cost
        fewest = max(_FEWEST_PARTICLES, 2 * survey.dim)
        size = int(max(min(particles / _WANTED_RUNS, _MOST_PARTICLES), fewest))
        if not single.is_tuned_ or particles <= _FEWEST_RUNS * size:
            return Offer()
        sampler, learnt = SMC(size).fit(survey.problem, rng), survey.latest(MassEstimate)
        if learnt is not None and _log_mass(sampler, rng) < learnt.log_mass - _SHORTFALL:
            return Offer()
        return Offer({"SMC": sampler}, caveats=[Caveat(_ANNEALED, arms=("SMC",))])


def _log_mass(sampler: SMC, rng: np.random.Generator) -> float:
    draws = sampler.sample(1, rng)
    return math.log(max(np.abs(draws.values).max(), 1e-300)) + draws.log_scale
