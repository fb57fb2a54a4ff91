"""Importance sampling (thesis 2.1.1)."""

from typing import Any, Self

import numpy as np

from .._validation import resolve
from ..problems import Problem
from ..proposals import _PROPOSALS, Proposal
from ..proposals._base import GivenProposal
from ._point_sampler import PointSampler


class ImportanceSampler(PointSampler):
    """Draws from a proposal, weighted back to the base distribution.

    Parameters
    ----------
    proposal : str, Proposal, frozen scipy.stats distribution, or list of them, default="mixture"
        ``"laplace"``, ``"vegas"`` and ``"mixture"`` are fitted on a pilot and then frozen; arms
        with the same proposal share that fit. A distribution is used as given, and must put mass
        wherever the problem has any. A univariate one serves for every coordinate.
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
        return resolve(self.proposal, "proposal", _PROPOSALS, "transform")

    def _pilot_key(self) -> Any:
        if self._is_given:
            return None
        proposal = self._unfitted_proposal()
        params = proposal.get_params()
        if all(isinstance(value, str | int | float | None) for value in params.values()):
            return type(proposal), tuple(sorted(params.items()))
        return id(self)

    def _kind(self) -> str:
        return type(self.proposal_).__name__

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        self._check_points()
        key = self._pilot_key()
        proposal = problem._shared.get(key)
        if proposal is None:
            proposal = self._unfitted_proposal()
            proposal.fit(problem, rng)
            if isinstance(key, tuple):
                problem._shared[key] = proposal
        self._set_up(problem, proposal)

    def _adopt(self, problem: Problem, proposal: Proposal) -> Self:
        """Become fitted with a proposal that already is."""
        self.problem_ = problem
        self._set_up(problem, proposal)
        return self
