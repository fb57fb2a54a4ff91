"""A mixture of normals or Students, fitted by weighted EM."""

from typing import Self

import numpy as np

from ..._exploration.survey import Survey
from ..._sampling.defensive_mixture import DefensiveMixture
from ..._sampling.proposal import named
from ..._validation import MAX_DENSE_DIMENSIONS, check_count, check_limit, check_option
from ...problems import Problem
from .fit import fit_mixture


@named("mixture")
class MixtureProposal(DefensiveMixture):
    """A mixture that is led to the integrand by tempering. Its name is ``"mixture"``.

    It finds several peaks, correlated ridges and rare events. It is fitted in the space where the
    base distribution is a standard normal, and keeps two defensive parts: a Student over all its
    components, and the base itself.

    Parameters
    ----------
    n_components : int, default=8
        The most components. Those that do not lower the variance are pooled.
    df : int, optional
        Degrees of freedom of Student components, an even number. By default they are normal.
    objective : {"variance", "cross-entropy"}, default="variance"
        Weighted EM minimises the cross-entropy. ``"variance"`` goes on from there towards the
        least variance of the weights, which gives a wider fit to skewed integrands.
    inflation : float, optional
        Factor on the fitted standard deviations. The default falls from 1.5 in one dimension to
        1.06 in 100.

    Attributes
    ----------
    weights_, means_, covariances_ : ndarray
        The components, in normal space.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, Expectation
    >>> from adaptive_mc.samplers import ImportanceSampler
    >>> tails = Expectation(lambda x: abs(x) > 5, stats.norm())
    >>> sampler = ImportanceSampler(MixtureProposal(n_components=4), points="sobol")
    >>> f"{AdaptiveMCEstimator(sampler, problem=tails, random_state=0).fit(1e5).estimate_:.1e}"
    '5.7e-07'
    """

    def __init__(
        self,
        n_components: int = 8,
        df: int | None = None,
        objective: str = "variance",
        inflation: float | None = None,
    ) -> None:
        self.n_components = n_components
        self.df = df
        self.objective = objective
        self.inflation = inflation

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        self._check_shape()
        most = check_count(self.n_components, "n_components", high=64)
        objective = check_option(self.objective, "objective", ("variance", "cross-entropy"))
        survey, allowance = Survey.of(problem), problem.pilot_budget_
        check_limit(survey.dim, MAX_DENSE_DIMENSIONS, "dimensions for a mixture")
        usual = min(allowance, 40_000 + 4000 * survey.dim)
        fit = fit_mixture(
            survey, usual, allowance, rng, most=most, least_variance=objective == "variance"
        )
        return self.freeze(problem, fit.components)
