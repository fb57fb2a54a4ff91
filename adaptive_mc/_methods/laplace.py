"""Importance sampling from the Laplace approximation.

Near a mode a log density is about quadratic, so the integrand is about a normal whose precision is
minus the Hessian there. A multistart search finds the modes, and each gets such a component,
weighted by its height and volume. Importance weights then correct what the approximation misses.

References
----------
Tierney and Kadane (1986). Accurate approximations for posterior moments and marginal densities.
    Journal of the American Statistical Association.
Geweke (1989). Bayesian inference in econometric models using Monte Carlo integration. Econometrica.
"""

from typing import Self

import numpy as np

from .._exploration.modes.search import search_modes
from .._exploration.survey import Survey
from .._numerics.mixtures.components import Components
from .._sampling.defensive_mixture import DefensiveMixture
from .._sampling.proposal import named
from .._validation import MAX_DENSE_DIMENSIONS, check_count, check_limit
from ..problems import Problem


@named("laplace")
class LaplaceProposal(DefensiveMixture):
    """The Laplace approximation as a proposal. Its name is ``"laplace"``.

    Several starts are improved by gradient ascent, and each in a new basin is taken to its mode by
    L-BFGS, with the problem's gradient or finite differences. All this happens in the space where
    the base distribution is a standard normal, so bounded priors need no care. It has the same
    defensive parts as `MixtureProposal`.

    Parameters
    ----------
    n_starts : int, default=64
        Starts in a wave, as far as the pilot's budget allows. More waves follow if some mode was
        reached by only a few.
    df, inflation
        As for `MixtureProposal`.

    Attributes
    ----------
    weights_, means_, covariances_ : ndarray
        The modes, in normal space.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import Evidence
    >>> problem = Evidence(lambda x: -50 * (x - 1) ** 2, stats.norm())
    >>> LaplaceProposal().fit(problem, np.random.default_rng(0)).means_.round(2)
    array([[0.99]])
    """

    def __init__(
        self, n_starts: int = 64, df: int | None = None, inflation: float | None = None
    ) -> None:
        self.n_starts = n_starts
        self.df = df
        self.inflation = inflation

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        self._check_shape()
        n_starts, survey = check_count(self.n_starts, "n_starts", high=10_000), Survey.of(problem)
        check_limit(survey.dim, MAX_DENSE_DIMENSIONS, "dimensions for a Laplace proposal")
        found = search_modes(survey, n_starts, problem.pilot_budget_, rng).components()
        return self.freeze(problem, found or Components.standard(survey.dim))
