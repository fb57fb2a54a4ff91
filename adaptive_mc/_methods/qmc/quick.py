"""One small rule, which may meet a tolerance before any pilot has run."""

import numpy as np

from ..._exploration.survey import Survey
from ..._sampling.importance import ImportanceSampler
from ..._sampling.monte_carlo import MonteCarlo
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from .periodic import PeriodicProposal
from .trapezoid import TrapezoidRule

# The periodic map's weights vary more with each dimension, so there it needs a tight tolerance.
_MOST_PERIODIC, _TIGHT = 3, 1e-3
_SMALLEST, _FEW_REPLICATES, _SOBOL_REPLICATES = 32, 6, 8
# What the smallest Sobol sets can be expected to gain over independent points, in variance.
_SMALL_GAIN = 3.0


class QuickStrategy(Strategy):
    """For a gentle integrand under a tolerance: a trapezoid rule, a lattice or Sobol points."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        return Bid() if terms.is_first_try and not terms.turn else None

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        problem, rtol = survey.problem, terms.rtol or 0.0
        if problem.n_outputs_ > 1 or survey.dim > (_MOST_PERIODIC if rtol < _TIGHT else 1):
            sampler = MonteCarlo("sobol").fit(problem, rng)
            squared_error = survey.scanned.loss / (_SMALL_GAIN * _SMALLEST * _SOBOL_REPLICATES)
            size = _SMALLEST << (squared_error > rtol**2)
            sampler = sampler.with_growth(first_size=size, replicates=_SOBOL_REPLICATES)
            return Offer({"quick, sobol": sampler})
        proposal = PeriodicProposal().fit(problem, rng)
        # Each doubling about doubles the digits.
        if survey.dim == 1:
            size, replicates = (64, 8) if rtol >= _TIGHT else (128, 7)
            return Offer(
                {"quick, trapezoid": TrapezoidRule.under(problem, proposal, size, replicates)}
            )
        rule = ImportanceSampler.from_fitted(problem, proposal, "periodic-lattice")
        size = 128 if rtol >= _TIGHT**2 else 256
        rule = rule.with_growth(first_size=size, least_replicates=0, replicates=_FEW_REPLICATES)
        return Offer({"quick, periodic-lattice": rule})
