"""The proposal that draws from a frozen mixture of normalising flows."""

import math
from typing import Any, Self

import numpy as np

from ..._exploration.modes.search import search_modes
from ..._exploration.survey import Survey
from ..._numerics.normal import log_standard_normal
from ..._numerics.weights import log_total
from ..._sampling.proposal import Proposal, ProposalTags, named
from ..._typing import Array
from ..._validation import check_count, check_limit
from ...problems import Problem
from .flow_mixture import FlowMixture
from .training import MAX_FLOW_DIMENSIONS, FlowTrainer
from .transport_map import Flow

# The mode search may take this share of the pilot. Annealing needs the bulk.
_MODE_SEARCH_SHARE = 0.2


@named("flow")
class FlowProposal(Proposal):
    """A normalising flow, for funnels, curved ridges, shells and heavy tails. It is ``"flow"``.

    Particles are annealed to the integrand, and at each temperature a triangular transport map is
    fitted to them by least squares. Separate modes get a flow each. A sixth of the points are
    spread more widely in the latent space, and a few come from the base. The pilot needs 20,000 to
    300,000 evaluations in 10 to 30 dimensions; with too few for a flow, the proposal is the base.

    Parameters
    ----------
    n_starts : int, default=32
        Local optimisations in each round of the multistart mode search. 0 leaves that search out.

    Attributes
    ----------
    n_maps_ : int
        The number of flows that it mixes.

    Examples
    --------
    Neal's funnel, in which the first parameter is the log variance of the others:

    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, Evidence
    >>> from adaptive_mc.samplers import ImportanceSampler
    >>> def log_likelihood(x):
    ...     ratios = stats.norm.logpdf(x[:, 1:], 0, np.exp(x[:, :1] / 2))
    ...     return (ratios - stats.norm.logpdf(x[:, 1:], 0, 30)).sum(axis=1)
    >>> problem = Evidence(log_likelihood, [stats.norm()] + [stats.norm(0, 30)] * 4)
    >>> sampler = ImportanceSampler("flow", points="sobol")
    >>> est = AdaptiveMCEstimator(sampler, problem=problem, random_state=0).fit(300_000)
    >>> round(est.estimate_, 2)
    1.0
    """

    def __init__(self, n_starts: int = 32) -> None:
        self.n_starts = n_starts

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        n_starts = check_count(self.n_starts, "n_starts", low=0, high=10_000)
        survey, allowance = Survey.of(problem), problem.pilot_budget_
        check_limit(survey.dim, MAX_FLOW_DIMENSIONS, "dimensions for a flow")
        end = survey.spent + allowance
        if n_starts:
            search_modes(
                survey, n_starts, min(_MODE_SEARCH_SHARE * allowance, 2000 * survey.dim), rng
            )
        trained = FlowTrainer(survey, end - survey.spent, math.inf, rng).run()
        plain = FlowMixture([Flow.affine(np.zeros(survey.dim), np.eye(survey.dim))], np.ones(1))
        return self.freeze(problem, plain if trained is None else trained.mixture)

    def freeze(self, problem: Problem, fit: FlowMixture) -> Self:
        """Become the fitted proposal with these flows, without evaluating the function."""
        self._base, self._mixture, self.n_maps_ = problem.base_, fit, len(fit.flows)
        self.shares_ = tuple(part.share for part in fit.parts)
        self.n_uniforms_ = max(map(fit.n_uniforms, range(len(fit.parts))))
        return self

    def proposal_tags(self) -> ProposalTags:
        dim = self._mixture.dim
        each = sum(30 + dim * (8 + 0.2 * dim) + 3 * flow.n_terms for flow in self._mixture.flows)
        return ProposalTags(True, 1e-9 * (40 + 17 * dim + each), steepening=0.85)

    def part_dimension(self, part: int) -> int:
        return self._mixture.n_uniforms(part)

    def transform(self, u: Array, part: int) -> tuple[Array, Any]:
        z, parts = self._mixture.place(u.T, part)
        return self._base.from_normal(z.T), log_standard_normal(z.T) - log_total(parts)
