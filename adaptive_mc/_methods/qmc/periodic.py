"""A change of variables under which a smooth integrand is periodic, with all its derivatives."""

import math
from typing import Any, Self

import numpy as np

from ..._numerics.normal import log_standard_normal
from ..._sampling.proposal import Proposal, ProposalTags
from ..._typing import Array
from ...problems import Problem

# It spreads the middle of an interval about twice as thinly as even points would.
_WIDTH, _FURTHEST = 1.5, 38.0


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
        logs[(np.abs(z) > _FURTHEST).any(axis=1)] = -np.inf  # The base's own maps end there.
        return self._base.from_normal(z.clip(-_FURTHEST, _FURTHEST)), logs
