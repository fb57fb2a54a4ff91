"""Efficient importance sampling.

The log of a normal density is a quadratic. So the normal that best matches the log integrand,
under the integrand's own weight, is a weighted least-squares fit. Fitting and drawing alternate.

References
----------
Richard and Zhang (2007). Efficient high-dimensional importance sampling. Journal of Econometrics.
"""

import math
from typing import Self

import numpy as np

from .._exploration.survey import Sample, Survey
from .._numerics.mixtures.components import Components
from .._numerics.normal import log_standard_normal
from .._numerics.tempering import flattening
from .._numerics.weights import normalised
from .._sampling.defensive_mixture import DefensiveMixture
from .._sampling.proposal import named
from .._validation import MAX_DENSE_DIMENSIONS, check_count, check_limit
from ..problems import Problem

_MOST_WITH_CROSS_TERMS = 40  # In more dimensions the regression has about a thousand terms.
_WIDEST = 2.0  # One fit widens the normal no more, since a flat quadratic has no maximum.
_NARROWEST = 100.0  # Nor does it narrow it more, since few points then lie near the peak.
_LEAST_STEP = 0.4  # Of the way to a poor fit, so that the rounds still make progress.


@named("efficient")
class EfficientProposal(DefensiveMixture):
    """One normal, fitted to the log integrand by least squares. Its name is ``"efficient"``.

    It suits one smooth peak, and needs no gradient. It is fitted in the space where the base is a
    standard normal, without correlations beyond 40 dimensions or when the pilot is short. It has
    the same defensive parts as `MixtureProposal`.

    Parameters
    ----------
    n_iterations : int, default=10
        Rounds of drawing and fitting.
    df, inflation
        As for `MixtureProposal`.

    Attributes
    ----------
    weights_, means_, covariances_ : ndarray
        The one component, in normal space.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import Evidence
    >>> problem = Evidence(lambda x: -2 * (x - 1) ** 2, stats.norm())
    >>> EfficientProposal().fit(problem, np.random.default_rng(0)).means_.round(6)
    array([[0.8]])
    """

    def __init__(
        self, n_iterations: int = 10, df: int | None = None, inflation: float | None = None
    ) -> None:
        self.n_iterations = n_iterations
        self.df = df
        self.inflation = inflation

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        self._check_shape()
        n_iterations = check_count(self.n_iterations, "n_iterations")
        survey = Survey.of(problem)
        dim, end = survey.dim, survey.spent + problem.pilot_budget_
        check_limit(dim, MAX_DENSE_DIMENSIONS, "dimensions for efficient importance sampling")
        affordable = min(problem.pilot_budget_ / (n_iterations + 1), survey.most_points)
        crossed = dim <= _MOST_WITH_CROSS_TERMS and affordable >= (dim + 1) * (dim + 2)
        n_terms = (dim + 1) * (dim + 2) // 2 if crossed else 2 * dim + 1
        batch = int(min(affordable, 1000 + 10 * n_terms))
        best = fitted = Components.standard(dim)
        if batch < 2 * n_terms:
            return self.freeze(problem, best)
        hits = survey.find_mass(batch, problem.pilot_budget_ / 2 - batch, rng)
        record = survey.scan(batch, rng).quality
        for _ in range(n_iterations):
            if len(hits) < 2 * n_terms or survey.spent + batch > end:
                break
            fitted = _regress(hits, fitted, crossed, n_terms)
            z = fitted.sample(batch, rng)
            sample = Sample(
                z, survey.log_f_normal(z), log_standard_normal(z) - fitted.log_density(z)
            )
            # The rounds need not converge, so one that is clearly worse is not kept.
            if sample.quality > 0.7 * record:
                best, record = fitted, max(record, sample.quality)
            hits = sample.hits()
        return self.freeze(problem, best)


def _regress(hits: Sample, last: Components, crossed: bool, n_terms: int) -> Components:
    """Fit the quadratic in coordinates where `last` is standard, which keeps it well scaled."""
    dim, root = last.dim, last.roots[0]
    weights = normalised(flattening(hits.log_weights, 4 * n_terms) * hits.log_weights)
    logs = hits.heights
    logs = logs - logs.max()
    used = (weights > 1e-12 * weights.max()) & (logs > -np.inf)
    u, scales = (hits.z[used] - last.means[0]) @ last.inverse_roots[0].T, np.sqrt(weights[used])
    rows, columns = np.triu_indices(dim) if crossed else np.diag_indices(dim)
    terms = np.column_stack([np.ones(len(u)), u, u[:, rows] * u[:, columns]])
    terms, logs = terms * scales[:, None], logs[used] * scales
    solution = np.linalg.solve(terms.T @ terms + 1e-12 * np.eye(n_terms), logs @ terms)
    # Like Newton's method, a full step overshoots where the quadratic fits badly.
    trust = max(1 / (1 + float(np.linalg.norm(terms @ solution - logs))), _LEAST_STEP)
    half = np.zeros((dim, dim))
    half[rows, columns] = -solution[1 + dim :]
    curvatures, axes = np.linalg.eigh(half + half.T)
    curvatures = np.maximum(1 + trust * (curvatures - 1), _WIDEST**-2)
    shift = axes @ (trust * solution[1 : 1 + dim] @ axes / curvatures)
    # The quadratic says nothing far beyond the points.
    shift /= max(float(np.linalg.norm(shift)) / (4 + 2 * math.sqrt(dim)), 1.0)
    factor = root @ axes / np.sqrt(np.minimum(curvatures, _NARROWEST**2))
    mean = last.means[0] + root @ shift
    return Components.from_covariances(np.ones(1), mean[None], (factor @ factor.T)[None])
