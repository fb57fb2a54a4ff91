"""A normal that is led to failure through levels of a limit state."""

from typing import Self

import numpy as np

from ..._exploration.survey import Survey
from ..._sampling.defensive_mixture import DefensiveMixture
from ..._validation import MAX_DENSE_DIMENSIONS, check_limit
from ...problems import Problem
from .cross_entropy_fit import follow_levels
from .margins import require_limit_state


class LevelProposal(DefensiveMixture):
    """For a `FailureProbability`: the cross-entropy method, with a shift and a scale for each axis.

    It suits one region of failure in many dimensions, also if the limit state is curved, noisy or
    has jumps. It has the same defensive parts as `MixtureProposal`.

    Parameters
    ----------
    df, inflation
        As for `MixtureProposal`.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, FailureProbability
    >>> from adaptive_mc.samplers import ImportanceSampler
    >>> problem = FailureProbability(lambda x: x.sum(axis=1), [stats.expon()] * 20, 8)
    >>> sampler = ImportanceSampler(LevelProposal(), "sobol")
    >>> est = AdaptiveMCEstimator(sampler, problem=problem, random_state=0)
    >>> f"{est.fit(200_000).estimate_:.1e}"
    '2.5e-04'
    """

    def __init__(self, df: int | None = None, inflation: float | None = None) -> None:
        self.df = df
        self.inflation = inflation

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        self._check_shape()
        survey = Survey.of(require_limit_state(problem, self))
        check_limit(survey.dim, MAX_DENSE_DIMENSIONS, "dimensions for a mixture")
        return self.freeze(problem, follow_levels(survey, problem.pilot_budget_, rng)[0])
