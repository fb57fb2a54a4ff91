"""A mixture of normals or Students, fitted by weighted EM (thesis 2.2, survey 3.2)."""

from typing import Self

import numpy as np

from .._validation import check_count, check_limit, check_option
from ..problems import Problem
from ._components import Components
from ._defended import DefendedMixture
from ._em import cluster
from ._survey import FEWEST_HITS, Sample, Survey
from ._tempering import draw, minimise_variance, simplify, temper

MAX_DENSE_DIMENSIONS = 1000
_TYPICAL_STEPS = 14


class MixtureProposal(DefendedMixture):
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
        problem = problem._fitted()
        allowance = problem.pilot_budget_
        usual = min(allowance, 40_000 + 4000 * problem.base_.n_latent)
        return self._fit(Survey.of(problem), usual, allowance, rng)

    def _fit(
        self,
        survey: Survey,
        usual: float,
        allowance: float,
        rng: np.random.Generator,
        *,
        known: Components | None = None,
        explore: bool = True,
    ) -> Self:
        """Plan for `usual` evaluations and stop by `allowance`, building on what is `known`."""
        self._check_shape()
        most = check_count(self.n_components, "n_components", high=64)
        check_option(self.objective, "objective", ("variance", "cross-entropy"))
        check_limit(survey.dim, MAX_DENSE_DIMENSIONS, "dimensions for a mixture")
        end, base = survey.spent + allowance, survey.problem.base_
        steps = _TYPICAL_STEPS if explore else 4
        batch = min(max(usual / steps, 20 + 4 * survey.dim), allowance / 4, survey.most_points / 2)
        batch = int(batch)
        fitted, sample, self._arrived = known, None, False
        if batch < 4:
            return self._freeze(base, known or Components.standard(survey.dim))
        if explore:
            reserve = 0 if known is None else 2 * batch
            found = _explore(survey, most, batch, end - reserve, rng)
            if found is not None:
                fitted, sample, self._arrived = found
                if known is not None:
                    fitted = simplify(fitted, sample).joined(known, 0.5) if self._arrived else known
        if known is not None:
            most = max(most, len(known) + 2)
        if fitted is None:
            return self._freeze(base, Components.standard(survey.dim))
        if known is not None and survey.spent + batch <= end:
            end = min(end, survey.spent + (2 if explore else 8) * batch)
            sample = draw(survey, fitted, batch, rng)
            fitted, sample, self._arrived = temper(survey, sample, fitted, most, batch, end, rng)
        if sample is not None:
            self._arrived = self._arrived and len(sample.hits()) > 0
            survey.last_fit = (fitted, sample) if self._arrived else None
            fitted = simplify(fitted, sample)
            if self.objective == "variance" and self._arrived:
                fitted = minimise_variance(fitted, sample)
        return self._freeze(base, fitted)


def _explore(
    survey: Survey, most: int, batch: int, end: float, rng: np.random.Generator
) -> tuple[Components, Sample, bool] | None:
    """Temper from the base, or from clusters of remote hits if the base has too few."""
    wanted = max(batch // 5, FEWEST_HITS)
    hits = survey.find_mass(batch, 0.6 * (end - survey.spent) - batch, rng, wanted)
    if not len(hits):
        return None
    if len(survey.scan(0, rng).hits()) >= FEWEST_HITS or survey.spent + batch > end:
        return temper(survey, hits, None, most, batch, end, rng)
    start = _pool_neighbours(survey, cluster(hits.z, most, rng), end - batch)
    return temper(survey, draw(survey, start, batch, rng), start, most, batch, end, rng)


def _pool_neighbours(survey: Survey, start: Components, end: float) -> Components:
    """Join clusters while some pair's midpoint is higher than they are, as on one hill."""
    while len(start) > 1 and survey.spent + len(start) ** 2 <= end:
        i, j = np.triu_indices(len(start), 1)
        weights, means = start.weights[:, None], start.means
        middles = (weights[i] * means[i] + weights[j] * means[j]) / (weights[i] + weights[j])
        heights = np.maximum(survey.log_target(np.vstack([means, middles])), -1e100)
        rises = heights[len(start) :] - (heights[i] + heights[j]) / 2
        best = rises.argmax()
        if not rises[best] > 0:
            break
        weights, means = start.weights.copy(), means.copy()
        weights[i[best]], means[i[best]] = weights[i[best]] + weights[j[best]], middles[best]
        start = Components(weights, means, start.roots)[np.arange(len(start)) != j[best]]
    return start
