import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from adaptive_mc import Evidence
from adaptive_mc._exploration.survey import Survey
from adaptive_mc._methods.mixture.adaptation import draw
from adaptive_mc._methods.mixture.fit import fit_mixture
from adaptive_mc._methods.mixture.tail_cover import _harm, cover_tails
from adaptive_mc._numerics.mixtures.components import Components, defensive_pilot_mixture
from adaptive_mc.problems._contract import ensure_fitted
from adaptive_mc.proposals import MixtureProposal
from benchmarks.problems.awkward import bent_ridges


def piloted(problem, seed):
    rng, survey = np.random.default_rng(seed), Survey(ensure_fitted(problem))
    mixture = fit_mixture(survey, 20_000, 20_000, rng).components
    return survey, mixture, draw(survey, defensive_pilot_mixture(mixture), 2000, rng), rng


def mass_with_large_weights(survey, mixture, width):
    """By quadrature along the parabola and across it."""
    along, across = np.meshgrid(np.linspace(-3, 3, 1201), np.linspace(-5, 5, 41))
    z = np.column_stack([along.ravel(), (along**2 - 1 + width * across).ravel()])
    heights = survey.log_target(z)
    total = special.logsumexp(heights)
    log_mean = total + math.log(0.005 * 0.25 * width)
    proposal = MixtureProposal().freeze(survey.problem, mixture)
    large = heights - proposal.log_density(z) - log_mean > math.log(50)
    return np.exp(heights[large] - total).sum()


def test_the_ends_of_a_bent_ridge_get_components():
    before, after = [], []
    for seed in range(9):
        survey, mixture, sample, rng = piloted(bent_ridges(1, 0.03).problem, seed)
        before.append(mass_with_large_weights(survey, mixture, 0.03))
        mixture, _ = cover_tails(survey, mixture, sample, 1e6, 1e5, rng)
        after.append(mass_with_large_weights(survey, mixture, 0.03))
    assert np.median(before) > 1e-3
    assert np.median(after) < 2e-5


def test_a_normal_posterior_is_left_alone():
    problem = Evidence(lambda x: -50 * ((x - 0.5) ** 2).sum(axis=1), stats.norm(np.zeros(4)))
    survey, mixture, sample, rng = piloted(problem, 0)
    spent = survey.spent
    covered, unseen = cover_tails(survey, mixture, sample, 1e6, 1e5, rng)
    assert covered is mixture and unseen == 0
    assert survey.spent - spent < 5000


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(0, 12_000), st.floats(1e4, 1e8), st.integers(0, 100))
def test_the_search_keeps_to_its_allowance(allowance, horizon, seed):
    survey, mixture, sample, rng = piloted(bent_ridges(2).problem, seed)
    spent = survey.spent
    assert cover_tails(survey, mixture, sample, horizon, allowance, rng)[1] >= 0
    assert survey.spent - spent <= allowance


def test_the_density_is_that_of_all_the_parts():
    problem = Evidence(lambda x: x[:, 0], stats.norm(np.zeros(2)))
    mean, covariance = np.array([1.0, -2.0]), np.array([[0.3, 0.1], [0.1, 0.2]])
    fitted = Components.from_covariances(np.ones(1), mean[None], covariance[None])
    mixture = MixtureProposal(inflation=1.0).freeze(problem, fitted)
    z = 3 * np.random.default_rng(0).standard_normal((50, 2))
    parts = [
        stats.multivariate_normal(mean, covariance),
        stats.multivariate_t(mean, covariance, df=6),
        stats.multivariate_normal(np.zeros(2)),
    ]
    expected = np.average([part.pdf(z) for part in parts], axis=0, weights=mixture.shares_)
    assert mixture.log_density(z) == pytest.approx(np.log(expected), abs=1e-8)


def test_mass_is_unseen_only_if_a_run_would_seldom_hit_it():
    masses, log_weights = np.array([1e-3, 0.999]), np.log([1e4, 1.0])
    assert _harm(masses, log_weights, 1e6) == pytest.approx((1e-3, 1e-3))
    assert _harm(masses, log_weights, 1e9) == pytest.approx((1e-4, 0.0))
