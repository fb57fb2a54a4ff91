"""Whole fits under distributions that SciPy's quantile functions serve badly."""

import math

import numpy as np
import pytest
from scipy import special, stats

from adaptive_mc import AdaptiveMCEstimator, Evidence, Expectation
from adaptive_mc.samplers import MonteCarlo
from tests.helpers import assert_agrees, assert_log_agrees


class Ramp(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * x


def same(x):
    return x


SCALES = np.array([1, 1e-4, 1e4])
MIXED = (0.5 + 0.5 * np.eye(3)) * np.outer(SCALES, SCALES)
FACTOR = stats.Covariance.from_cholesky(np.linalg.cholesky(MIXED))
DATA, WEIGHTS = np.array([[1.0, 2, 4, 9], [0, 3, -1, 5]]), np.array([0.1, 0.2, 0.3, 0.4])
CLOUD = stats.gaussian_kde(DATA, weights=WEIGHTS)


def smallest(x):
    return 1e8 * x[:, 1] ** 2


#: Each with a function and its mean. Plain Monte Carlo can check these as well.
ORDINARY = {
    "exponnorm": (stats.exponnorm(1.5), same, 1.5),
    "vonmises": (stats.vonmises(2, loc=3), lambda x: np.cos(x - 3), special.i1(2) / special.i0(2)),
    "vonmises, unwrapped": (stats.vonmises(2, loc=3), same, 3),
    "zipf": (stats.zipf(2), np.log, 0.569960993094533),
    "only a density": (Ramp(a=0, b=1), same, 2 / 3),
    "shifted poisson": (stats.poisson(3, loc=0.5), same, 3.5),
    "values": (stats.rv_discrete(values=([0.5, 2.25], [0.2, 0.8])), same, 1.9),
    "kernel density": (stats.gaussian_kde(DATA[0]), same, 4),
    "weighted kernel density": (stats.gaussian_kde(DATA[0], weights=WEIGHTS), same, 5.3),
    "narrow kernels": (stats.gaussian_kde(np.arange(1000), bw_method=1e-5), same, 499.5),
    "kernels in a plane": (
        CLOUD,
        lambda x: x.prod(axis=1),
        DATA.prod(axis=0) @ WEIGHTS + CLOUD.covariance[0, 1],
    ),
    "mixed scales": (stats.multivariate_normal(cov=FACTOR), smallest, 1),
    "mixed scales, as a matrix": (
        stats.multivariate_normal(cov=MIXED, allow_singular=True),
        smallest,
        1,
    ),
    "mixed scales, Student": (
        stats.multivariate_t(shape=MIXED, df=12, allow_singular=True),
        smallest,
        1.2,
    ),
    "sparse Dirichlet": (stats.dirichlet([0.0003, 0.0001]), lambda x: x[:, 0], 0.75),
}
if hasattr(stats, "truncate"):
    ORDINARY["truncate"] = (
        stats.truncate(stats.Normal(), 8, 12),
        same,
        stats.truncnorm(8, 12).mean(),
    )
if hasattr(stats, "Binomial"):
    ORDINARY["Binomial"] = (stats.Binomial(n=10, p=0.3), lambda x: x > 0, 1 - 0.7**10)
FAR = {
    "burr": (stats.burr(1.1, 4.38), same, 4.38 * special.beta(4.38 + 1 / 1.1, 1 - 1 / 1.1)),
    "mielke": (stats.mielke(3, 1.1), same, 3 / 1.1 * special.beta(4 / 1.1, 1 - 1 / 1.1)),
    "f": (stats.f(5, 2.2), same, 11),
    "poisson": (stats.poisson(100), lambda x: x > 185, stats.poisson(100).sf(185)),
}


@pytest.mark.parametrize("samplers", ["auto", MonteCarlo()], ids=repr)
@pytest.mark.parametrize(("distribution", "f", "truth"), ORDINARY.values(), ids=ORDINARY)
def test_all_arms_use_one_definition(samplers, distribution, f, truth):
    est = AdaptiveMCEstimator(samplers, problem=Expectation(f, distribution), random_state=0)
    assert_agrees(est.fit(50_000), truth, 0.01 * truth)


@pytest.mark.parametrize(("distribution", "f", "truth"), FAR.values(), ids=FAR)
def test_mass_far_out(distribution, f, truth):
    est = AdaptiveMCEstimator(problem=Expectation(f, distribution), random_state=0)
    assert_agrees(est.fit(100_000), truth, 0.01 * truth)


def test_evidence_in_a_discrete_tail():
    problem = Evidence(lambda x: stats.norm.logpdf(x[:, 0], 60, 1), stats.poisson(10))
    k = np.arange(200)
    logs = k * math.log(10) - 10 - special.gammaln(k + 1) + stats.norm.logpdf(k, 60, 1)
    est = AdaptiveMCEstimator(problem=problem, random_state=0).fit(100_000)
    assert_log_agrees(est, special.logsumexp(logs), 0.01)
