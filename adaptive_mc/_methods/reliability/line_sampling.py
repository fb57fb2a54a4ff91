"""Line sampling, made exactly unbiased.

Lines run parallel to the direction of a design point. On each, root finding gives the distance to
failure, and the normal tail beyond it is known exactly. Only the coordinates across the lines are
sampled, so a flat limit state has no variance in any dimension, and a curved one has little.

References
----------
Koutsourelakis, Pradlwarter and Schueller (2004). Reliability of structures in high dimensions,
    part I: algorithms and applications. Probabilistic Engineering Mechanics.
"""

from typing import Self

import numpy as np

from ..._exploration.survey import Survey
from ..._numerics.normal import unit_to_normal
from ..._strategy.contract import Bid, Offer, Strategy, Terms
from ..._typing import Array
from ...ledger._caveats import Caveat
from ...problems import Problem
from .design_points import least_cost
from .line_fit import LineFit, fit_lines
from .line_integrals import cost_of
from .margins import Failures, applies, require_limit_state
from .sampler import LineIntegralSampler, line_forecast, line_offer, sobol_rows

_REGIONS = (
    "Regions of failure may have been missed: the search had to stop while it was still finding "
    "design points, and the error bar cannot allow for others. Try a larger budget."
)


class LineSampler(LineIntegralSampler):
    """For a `FailureProbability`: lines towards each design point, with exact normal tails.

    The pilot searches for design points and measures the surface's curvature at each, which says
    where lines matter. A line then takes two to five evaluations, and a plane's answer is exact in
    any dimension. Half of the lines are also checked at a random place, so that a crossing which
    the root finder misses adds variance and no bias.

    Attributes
    ----------
    design_points_ : ndarray of shape (k, n_latent)
        In normal space. If none was found, the lines run along the diagonal.
    may_lack_regions_ : bool
        Whether the search had to stop while it was still finding design points.
    loss_ : float
        The relative variance of one line, as the pilot saw it.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, FailureProbability
    >>> problem = FailureProbability(lambda x: 50 - abs(x.sum(axis=1)), [stats.norm()] * 100)
    >>> est = AdaptiveMCEstimator(LineSampler(), problem=problem, random_state=0).fit(10_000)
    >>> f"{est.estimate_:.2e}", len(est.best_sampler_.design_points_)
    ('5.73e-07', 2)
    """

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        survey = Survey.of(require_limit_state(problem, self))
        self.fit_on(survey, min(problem.pilot_budget_, 20_000 + 200 * survey.dim), rng)

    def fit_on(self, survey: Survey, allowance: float, rng: np.random.Generator) -> Self:
        """Do as `fit` does, within a strategy."""
        return self.freeze(survey.problem, fit_lines(survey, allowance, rng))

    def freeze(self, problem: Problem, fit: LineFit) -> Self:
        """Become the fitted sampler for these lines, without evaluating the function."""
        self.problem_, self._groups, self._shares = problem, fit.groups, fit.shares
        self.design_points_, self.may_lack_regions_ = fit.design_points, fit.may_lack_regions
        self.loss_ = fit.loss
        return self

    def _sizes(self, size: int) -> list[tuple[int, int]]:
        """Count the fitted lines and the defensive ones of each group."""
        mains = [max(int(size * share), 1) for share in self._shares]
        return [(n, max(int(n * g.defence), 1)) for n, g in zip(mains, self._groups, strict=True)]

    def cost_at(self, size: int) -> float:
        """Evaluations in one draw of this size."""
        pairs = zip(self._sizes(size), self._groups, strict=True)
        return sum(cost_of(sum(counts), 1, group.schedule) for counts, group in pairs)

    def _terms(self, n_sets: int, size: int, rng: np.random.Generator) -> Array:
        k, parts = self.problem_.base_.n_latent - 1, []
        for counts, group in zip(self._sizes(size), self._groups, strict=True):
            n = sum(counts)
            u = np.hstack([sobol_rows(k, count, n_sets, rng) for count in counts])
            is_defence = np.tile(np.arange(n) >= counts[0], n_sets)
            y, weights = group.across(unit_to_normal(u.reshape(n_sets * n, k)), is_defence, rng)
            lines = group.lines(self.problem_, y)
            lines.refine(group.schedule, n, weights)
            masses = self._checked(lines, weights, n, group.shape[2], rng)
            terms = (masses - group.control) * weights + group.control
            parts.append(terms.reshape(n_sets, n) / n)
        terms = np.hstack(parts)
        return terms * terms.shape[1]


class LineStrategy(Strategy):
    """A `LineSampler`, for a limit state."""

    def bid(self, survey: Survey, terms: Terms) -> Bid | None:
        if not applies(survey, terms):
            return None
        # In a plane, rays that have met failure leave nothing out, where lines might.
        if survey.dim <= 2 and survey.findings(Failures):
            return None
        least, hope = least_cost(survey), line_forecast(terms, 0.3, 3, survey.dim - 1).likely
        usual = max(min(0.22 * terms.horizon, 0.6 * terms.usual), 3 * least)
        return Bid(least, usual, hope=hope)

    def advance(
        self, survey: Survey, terms: Terms, instalment: float, rng: np.random.Generator
    ) -> Offer:
        sampler = LineSampler().fit_on(survey, instalment, rng)
        regions = [Caveat(_REGIONS, arms=("lines",))] if sampler.may_lack_regions_ else []
        return line_offer("lines", sampler, terms, *regions)
