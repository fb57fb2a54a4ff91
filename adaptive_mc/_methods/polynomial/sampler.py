"""Point sets on what a fitted polynomial leaves of the function."""

import dataclasses
from typing import Any, Self

import numpy as np

from ..._exploration.survey import Survey
from ..._sampling.point_sampler import PointSampler
from ..._sampling.proposal import BaseProposal
from ..._sampling.tags import Growth, SamplerTags
from ..._typing import Array
from ..._validation import check_option
from ...problems import Problem
from .fit import MOST_DIMENSIONS, Polynomial, PolynomialFit, has_real_values

_LEAST_PILOT, _MOST_PILOT = 16, 2048


class PolynomialSampler(PointSampler):
    """Takes a sparse polynomial off the function, and adds its exact mean.

    It suits a very smooth function of bounded inputs, such as an engineering formula, in up to 100
    dimensions. The polynomial is in the coordinates of the unit cube, and has up to 256 terms.

    Parameters
    ----------
    points : {"lattice", "sobol", "periodic-lattice", "stratified"}, default="lattice"
    n_points : int, optional
        As for `MonteCarlo`.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator, Integral
    >>> problem = Integral(lambda x: x.sum(axis=1) ** 2, [(0, 1)] * 9)
    >>> est = AdaptiveMCEstimator(PolynomialSampler(), problem=problem, random_state=0)
    >>> round(est.fit(10_000).estimate_, 10)
    21.0
    """

    def __init__(self, points: str = "lattice", n_points: int | None = None) -> None:
        self.points = points
        self.n_points = n_points

    def sampler_tags(self) -> SamplerTags:
        tags, polynomial = super().sampler_tags(), self._polynomial
        tags.overhead = 1e-9 * (0.4 * len(polynomial.rows) + 0.3 * polynomial.degrees.sum())
        tags.kind, tags.is_plain = "MonteCarlo", True
        return tags

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        check_option(self.points, "points", ("lattice", "sobol", "periodic-lattice", "stratified"))
        self._check_points()
        survey = Survey.of(problem)
        if not has_real_values(problem) or survey.dim > MOST_DIMENSIONS:
            raise ValueError(
                "PolynomialSampler needs a function with one real output, not a log likelihood, "
                f"in at most {MOST_DIMENSIONS} dimensions."
            )
        fit = PolynomialFit(survey)
        if problem.pilot_budget_ >= _LEAST_PILOT:
            fit.take(int(min(problem.pilot_budget_, _MOST_PILOT)), rng)
        self.fit_to(problem, fit.freeze(), rng)

    def fit_to(self, problem: Problem, polynomial: Polynomial, rng: np.random.Generator) -> Self:
        """Freeze on a polynomial that a pilot has already fitted."""
        self.problem_, self._polynomial, self._centre = problem, polynomial, polynomial.mean
        self._set_up(problem, BaseProposal().fit(problem, rng))
        return self

    def _usual_growth(self) -> Growth:
        return dataclasses.replace(super()._usual_growth(), remainder=self._polynomial.remainder)

    def _known_part(self, u: Array) -> Any:
        return self._polynomial(u)
