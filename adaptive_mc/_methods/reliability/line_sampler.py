"""Line sampling (Koutsourelakis, Pradlwarter and Schueller 2004), made exactly unbiased."""

import dataclasses
import math

import numpy as np
from scipy import special

from ..._exploration.survey import Survey
from ..._numerics.normal import unit_to_normal
from ..._typing import Array
from ..._validation import MAX_DENSE_DIMENSIONS, check_limit
from ...problems import Problem
from .design_points import find_design_points
from .hlrf import DesignPoint
from .line_fit import Bundle, fit_bundle
from .line_integrals import cost_of
from .margins import require_limit_state
from .sampler import FibreSampler, sobol_rows

_FOR_THE_SEARCH, _LEAST_SHARE, _SLIGHT = 0.65, 1 / 16, 0.1


class LineSampler(FibreSampler):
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

    def fit_on(self, survey: Survey, allowance: float, rng: np.random.Generator) -> "LineSampler":
        """As `fit`, within a strategy."""
        check_limit(survey.dim, MAX_DENSE_DIMENSIONS, "dimensions for lines")
        self.problem_, dim, end = survey.problem, survey.dim, survey.spent + allowance
        found = find_design_points(survey, _FOR_THE_SEARCH * allowance, rng)
        self.design_points_ = np.reshape([point.place for point in found.points], (-1, dim))
        self.may_lack_regions_ = found.may_lack_some
        points = found.points or [DesignPoint(np.full(dim, dim**-0.5), 3.0, 1.0)]
        parts = np.sqrt(found.shares) + 0.05 if found.points else np.ones(1)
        fits = []
        for k, point in enumerate(points):
            own = (end - survey.spent) * parts[k] / parts[k:].sum() * bool(found.points)
            fits.append(fit_bundle(survey, point, points[:k] + points[k + 1 :], own, rng))
        # A lesser point on the flank of a far heavier one is better served by that one's defence.
        total = sum(bundle.mass for bundle, _ in fits)
        is_lesser = [
            bundle.mass < _SLIGHT * total and special.ndtr(-bundle.point.distance) < 1e-3 * total
            for bundle, _ in fits
        ]
        main = points[int(np.argmax([bundle.mass for bundle, _ in fits]))]
        fits = [
            fit
            for fit, lesser in zip(fits, is_lesser, strict=True)
            if not (lesser and fit[0].point.direction @ main.direction > 0.25)
            or fit[0].point is main
        ]
        self.may_lack_regions_ &= len(fits) == len(points)
        kept = [bundle.point for bundle, _ in fits]
        self._bundles: list[Bundle] = [
            dataclasses.replace(bundle, rivals=tuple(kept[:k] + kept[k + 1 :]))
            for k, (bundle, _) in enumerate(fits)
        ]
        masses, variances = np.array([(bundle.mass, variance) for bundle, variance in fits]).T
        needs = np.sqrt(variances) + 0.2 * masses + 1e-300
        self._shares = np.exp2(np.round(np.log2(np.maximum(needs / needs.sum(), _LEAST_SHARE))))
        self.loss_ = math.inf
        if found.points and masses.sum() > 1e-150:
            self.loss_ = float((variances / self._shares).sum() / masses.sum() ** 2)
        return self

    def _sizes(self, size: int) -> list[tuple[int, int]]:
        """For each bundle, its fitted lines and its wider ones."""
        mains = [max(int(size * share), 1) for share in self._shares]
        return [(n, max(int(n * b.defence), 1)) for n, b in zip(mains, self._bundles, strict=True)]

    def cost_at(self, size: int) -> float:
        """Evaluations in one draw of this size."""
        pairs = zip(self._sizes(size), self._bundles, strict=True)
        return sum(cost_of(sum(counts), 1, bundle.schedule) for counts, bundle in pairs)

    def _terms(self, n_sets: int, size: int, rng: np.random.Generator) -> Array:
        k, parts = self.problem_.base_.n_latent - 1, []
        for counts, bundle in zip(self._sizes(size), self._bundles, strict=True):
            n = sum(counts)
            u = np.hstack([sobol_rows(k, count, n_sets, rng) for count in counts])
            is_defence = np.tile(np.arange(n) >= counts[0], n_sets)
            y, weights = bundle.across(unit_to_normal(u.reshape(n_sets * n, k)), is_defence, rng)
            fibres = bundle.fibres(self.problem_, y)
            fibres.refine(bundle.schedule, n, weights)
            masses = self._checked(fibres, weights, n, bundle.shape[2], rng)
            parts.append(((masses - bundle.level) * weights + bundle.level).reshape(n_sets, n) / n)
        terms = np.hstack(parts)
        return terms * terms.shape[1]
