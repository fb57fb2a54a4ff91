"""Directional sampling (Bjerager 1988), made exactly unbiased."""

import numpy as np

from ..._exploration.survey import Survey
from ..._typing import Array
from ...problems import Problem
from .directional_fit import fit_fan
from .line_integrals import cost_of
from .margins import require_limit_state
from .sampler import FibreSampler, sobol_rows

_MOST_PILOT = 5000


class RaySampler(FibreSampler):
    """For a `FailureProbability`: evenly spread rays from the origin, with exact chi tails.

    It sees every region of failure, whatever its shape, and is at its best in two dimensions.
    Beyond about five, too few rays fail. Crossings are checked as by `LineSampler`.

    Attributes
    ----------
    loss_ : float
        The relative variance of one ray, as the pilot saw it; inf if none failed.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, FailureProbability
    >>> problem = FailureProbability(lambda x: 12.5 - abs(x.prod(axis=1)), [stats.norm()] * 2)
    >>> est = AdaptiveMCEstimator(RaySampler(), problem=problem, random_state=0)
    >>> f"{est.fit(5000).estimate_:.1e}"
    '8.0e-07'
    """

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        survey = Survey.of(require_limit_state(problem, self))
        self.fit_on(survey, min(problem.pilot_budget_ / 2, _MOST_PILOT), rng)

    def fit_on(self, survey: Survey, allowance: float, rng: np.random.Generator) -> "RaySampler":
        """As `fit`, within a strategy."""
        self.problem_ = survey.problem
        self._fan, _, self.loss_ = fit_fan(survey, allowance, rng)
        # The error of evenly spaced angles is a function of one shift, and far from normal.
        self._least_replicates = 9 * (survey.dim == 2)
        return self

    def cost_at(self, size: int) -> float:
        """Evaluations in one draw of this size."""
        return cost_of(size, len(self._fan.radii), self._fan.schedule)

    def _terms(self, n_sets: int, size: int, rng: np.random.Generator) -> Array:
        fan = self._fan
        if fan.n_uniforms == 1:
            u = (np.arange(size) + rng.random((n_sets, 1)).clip(1e-12)) / size
        else:
            u = sobol_rows(fan.n_uniforms, size, n_sets, rng)
        directions, weights = fan.directions(u.reshape(n_sets * size, -1))
        fibres = fan.fibres(self.problem_, directions)
        fibres.refine(fan.schedule, size, weights)
        masses = self._checked(fibres, weights, size, fan.radii[1], rng)
        return (masses * weights).reshape(n_sets, size)
