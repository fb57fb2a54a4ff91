"""Importance sampling (thesis 2.1.1)."""

import dataclasses
from typing import Any, Self

import numpy as np

from .._validation import resolve
from ..problems import Problem
from .point_sampler import PointSampler
from .proposal import PROPOSALS, GivenProposal, Proposal
from .tags import SamplerTags


class ImportanceSampler(PointSampler):
    """Draws from a proposal, weighted back to the base distribution.

    Parameters
    ----------
    proposal : str, Proposal, frozen scipy.stats distribution, or list of them, default="mixture"
        A name from `adaptive_mc.proposals`, such as ``"laplace"``, ``"vegas"``, ``"mixture"`` or
        ``"flow"``, is fitted on a pilot and then frozen; arms with the same proposal share that
        fit. A distribution is used as given, and must put mass wherever the problem has any. A
        univariate one serves for every coordinate.
    points, n_points
        As for `MonteCarlo`.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, Expectation
    >>> tail = Expectation(lambda x: x > 5, stats.norm())
    >>> est = AdaptiveMCEstimator(ImportanceSampler(stats.norm(5)), problem=tail, random_state=0)
    >>> f"{est.fit(500_000).estimate_:.1e}"
    '2.9e-07'
    """

    def __init__(
        self, proposal: Any = "mixture", points: str = "iid", n_points: int | None = None
    ) -> None:
        self.proposal = proposal
        self.points = points
        self.n_points = n_points

    @property
    def _is_given(self) -> bool:
        return not isinstance(self.proposal, str | Proposal)

    def _unfitted_proposal(self) -> Any:
        if self._is_given:
            return GivenProposal(self.proposal)
        return resolve(self.proposal, "proposal", PROPOSALS, "transform")

    def pilot_key(self) -> Any:
        if self._is_given:
            return None
        proposal = self._unfitted_proposal()
        params = proposal.get_params()
        if all(isinstance(value, str | int | float | None) for value in params.values()):
            return type(proposal), tuple(sorted(params.items()))
        return id(self)

    def sampler_tags(self) -> SamplerTags:
        return dataclasses.replace(super().sampler_tags(), kind=type(self.proposal_).__name__)

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        self._check_points()

        def fit_proposal() -> Proposal:
            proposal = self._unfitted_proposal()
            proposal.fit(problem, rng)
            return proposal

        key = self.pilot_key()
        is_shared = isinstance(key, tuple)
        self._set_up(
            problem, problem.shared_pilot(key, fit_proposal) if is_shared else fit_proposal()
        )

    @classmethod
    def from_fitted(cls, problem: Problem, proposal: Proposal, points: str = "sobol") -> Self:
        """A fitted sampler, from a `proposal` that is already fitted to `problem`."""
        sampler = cls(proposal, points)
        sampler._check_points()
        sampler._set_up(problem, proposal)
        return sampler
