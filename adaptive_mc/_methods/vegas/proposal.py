"""The VEGAS map as a proposal."""

from typing import Any, Self

import numpy as np

from ..._exploration.survey import Survey
from ..._sampling.proposal import Proposal, ProposalTags, named
from ..._typing import Array
from ..._validation import check_real
from ...problems import Problem
from .fit import VegasMap, adapt_map


@named("vegas")
class VegasProposal(Proposal):
    """A product of one-dimensional densities. Its name is ``"vegas"``.

    It suits integrands whose peaks and edges line up with the axes, in any dimension.

    Parameters
    ----------
    n_intervals : int, default=256
        Pieces of each coordinate's map.
    defence : float, default=0.02
        The part of each coordinate's density that stays the base's. Beyond five dimensions it is
        reduced in proportion, so that the total stays moderate.

    Attributes
    ----------
    knots_ : ndarray of shape (dim, n_intervals + 1)
        Equally likely intervals of each coordinate, in the unit cube.

    Examples
    --------
    >>> from adaptive_mc import Integral
    >>> problem = Integral(lambda x: x[:, 0] ** 9, [(0, 1)] * 2)
    >>> knots = VegasProposal().fit(problem, np.random.default_rng(0)).knots_
    >>> knots[:, 128].round(1)  # the medians
    array([0.9, 0.5])
    """

    def __init__(self, n_intervals: int = 256, defence: float = 0.02) -> None:
        self.n_intervals = n_intervals
        self.defence = defence

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        survey, allowance = Survey.of(problem), problem.pilot_budget_
        start = VegasMap.even(survey.dim, self.n_intervals)
        defence, usual = check_real(self.defence, "defence", high=1.0), min(allowance, 200_000)
        return self.freeze(problem, adapt_map(survey, start, defence, usual, allowance, rng)[0])

    def freeze(self, problem: Problem, fit: VegasMap) -> Self:
        """Become the fitted proposal with this map, without evaluating the function."""
        self._base, self._map = problem.base_, fit
        self.knots_, self.n_uniforms_ = fit.knots, len(fit.knots)
        return self

    def proposal_tags(self) -> ProposalTags:
        overhead = 1e-9 * (10 + (6 if self._map.stretch is None else 30) * self.n_uniforms_)
        return ProposalTags(stays_inside=True, overhead=overhead, level=self._map.level)

    def transform(self, u: Array, part: int) -> tuple[Array, Any]:
        return self._map.transform(self._base, u)
