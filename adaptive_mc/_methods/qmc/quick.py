"""One small rule, which may meet a tolerance before any pilot has run."""

import math
from typing import Any, Self

import numpy as np

from ..._exploration.survey import Survey
from ..._numerics.normal import log_standard_normal
from ..._sampling.importance import ImportanceSampler
from ..._sampling.monte_carlo import MonteCarlo
from ..._sampling.proposal import Proposal, ProposalTags
from ..._sampling.tags import SamplerTags
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from ..._typing import Array
from ...points._lattice import InterleavedLattice
from ...problems import Problem

_WIDTH = 1.5  # The Cauchy then spreads the middle of an interval half as densely as even points.
_FURTHEST = 38.0  # The base's own maps end here, where a normal's tail underflows.
_MOST_PERIODIC = 3  # The periodic map's weights vary more with each dimension.
_TIGHT = 1e-3  # So beyond one dimension it pays only under a tolerance tighter than this.
_SOBOL_SIZE = 32  # The first Sobol sets cost about as much in all as a scan.
_SOBOL_REPLICATES = 8  # Scrambled nets have nearly normal errors, so a few will do.
_SOBOL_GAIN = 3.0  # What such small sets usually gain over independent points, in variance.


class PeriodicProposal(Proposal):
    """A Cauchy in normal space. A trapezoid rule under it converges faster than any power."""

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        self._base, self.n_uniforms_ = problem.base_, problem.base_.n_latent
        return self

    def proposal_tags(self) -> ProposalTags:
        return ProposalTags(overhead=1e-9 * (20 + 25 * self.n_uniforms_), steepening=4.0)

    def transform(self, u: Array, part: int) -> tuple[Array, Any]:
        t = np.tan(np.pi * (u - 0.5))
        z = _WIDTH * t
        logs = log_standard_normal(z) + np.log1p(t * t).sum(axis=1)
        logs += self.n_uniforms_ * math.log(np.pi * _WIDTH)
        logs[(np.abs(z) > _FURTHEST).any(axis=1)] = -np.inf
        return self._base.from_normal(z.clip(-_FURTHEST, _FURTHEST)), logs


class TrapezoidRule(ImportanceSampler):
    """The randomly shifted trapezoid rule. Its replicates come in one block, and interleave."""

    _point_sets = {"periodic-lattice": InterleavedLattice}  # noqa: RUF012

    def sampler_tags(self) -> SamplerTags:
        tags = super().sampler_tags()
        tags.least_block = (tags.growth and tags.growth.replicates) or 1
        return tags


class QuickStrategy(Strategy):
    """A trapezoid rule, a lattice or Sobol points, for an easy integrand under a tolerance."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        return Bid() if terms.is_first_try and not terms.turn else None

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        problem, rtol = survey.problem, terms.rtol or 0.0
        if problem.n_outputs_ > 1 or survey.dim > (_MOST_PERIODIC if rtol < _TIGHT else 1):
            sampler = MonteCarlo("sobol").fit(problem, rng)
            squared_error = survey.scanned.loss / (_SOBOL_GAIN * _SOBOL_SIZE * _SOBOL_REPLICATES)
            size = _SOBOL_SIZE << (squared_error > rtol**2)
            sampler = sampler.with_growth(first_size=size, replicates=_SOBOL_REPLICATES)
            return Offer({"quick, sobol": sampler})
        proposal = PeriodicProposal().fit(problem, rng)
        # Each doubling of the size about doubles the digits.
        kind: type[ImportanceSampler]
        if survey.dim == 1:
            name, kind = "quick, trapezoid", TrapezoidRule
            size, replicates = (64, 8) if rtol >= _TIGHT else (128, 7)
        else:
            name, kind = "quick, periodic-lattice", ImportanceSampler
            size, replicates = 128 if rtol >= _TIGHT**2 else 256, 6
        rule = kind.from_fitted(problem, proposal, "periodic-lattice")
        rule = rule.with_growth(first_size=size, least_replicates=0, replicates=replicates)
        return Offer({name: rule})
