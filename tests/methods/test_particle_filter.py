import numpy as np
import pytest
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Integral
from adaptive_mc._numerics.resampling import SCHEMES
from adaptive_mc.models import StateSpaceModel
from adaptive_mc.portfolio._listed import describe
from adaptive_mc.samplers import SMC, MonteCarlo, ParticleFilter
from tests.helpers import assert_log_agrees
from tests.samplers.harness import Case, assert_unbiased, fit

# A position and a velocity, of which the position is seen through noise.
DYNAMICS, SHOCKS, NOISE = np.array([[0.9, 0.4], [0.0, 0.7]]), np.array([0.5, 0.3]), 1.2
SHORT = np.array([0.4, 1.3, 0.2, -0.9])


def model(observations, **changes):
    return StateSpaceModel(
        lambda noise: noise,
        lambda states, noise, time: states @ DYNAMICS.T + SHOCKS * noise,
        lambda y, states, time: (
            -0.5 * ((y - states[:, 0]) / NOISE) ** 2 - np.log(NOISE * (2 * np.pi) ** 0.5)
        ),
        observations,
        n_noises=2,
    ).set_params(**changes)


def kalman(observations):
    mean, covariance, total = np.zeros(2), np.eye(2), 0.0
    for y in observations:
        variance = covariance[0, 0] + NOISE**2
        total += stats.norm.logpdf(y, mean[0], variance**0.5)
        gain = covariance[:, 0] / variance
        mean = DYNAMICS @ (mean + gain * (y - mean[0]))
        covariance = DYNAMICS @ (covariance - np.outer(gain, covariance[0])) @ DYNAMICS.T
        covariance += np.diag(SHOCKS**2)
    return total


def guide(states, y, time):
    gap = y if states is None else y - states @ DYNAMICS[0]
    return np.outer(0.3 * gap, [1.0, 0.0]), [0.9, 1.0]


@pytest.mark.parametrize(
    "sampler",
    [
        *(ParticleFilter(5, scheme, ess=0.8) for scheme in SCHEMES),
        ParticleFilter(5, None),
        ParticleFilter(5, ess=1.0),
        ParticleFilter(5, guide=guide),
        MonteCarlo(),
    ],
    ids=describe,
)
def test_matches_the_kalman_filter(sampler):
    assert_unbiased(sampler, Case(model(SHORT), 1.0, kalman(SHORT)))


def test_other_samplers_serve_the_model():
    assert_unbiased(SMC(32), Case(model(SHORT), 1.0, kalman(SHORT)), precision=0.01)


def test_a_long_series_needs_resampling():
    series = 2 * np.sin(np.arange(100) / 5) + np.random.default_rng(0).normal(size=100)
    arms = [ParticleFilter(), ParticleFilter(resampling=None)]
    est = AdaptiveMCEstimator(arms, problem=model(series), random_state=0).fit(150_000)
    assert_log_agrees(est, kalman(series), 0.05)
    assert est.weights_[0] > 0.95


def test_a_filter_may_die_out():
    gate = model(
        SHORT[:1].repeat(3), log_observation=lambda y, s, t: np.where(s[:, 0] > 0, 0.0, -np.inf)
    )
    gate.set_params(transition=lambda states, noise, time: noise)
    assert_unbiased(ParticleFilter(2, ess=1.0), Case(gate, 1 / 8), precision=0.005)


@pytest.mark.parametrize(
    ("sampler", "problem", "message"),
    [
        (ParticleFilter(), Integral(np.exp, (0, 1)), "needs a StateSpaceModel"),
        (ParticleFilter(resampling="best"), model(SHORT), "resampling must be one of"),
        (ParticleFilter(guide=lambda *_: (0.0, 0.0)), model(SHORT), "deviation > 0"),
        (ParticleFilter(guide=lambda *_: 1.0), model(SHORT), "guide must return a mean"),
        (ParticleFilter(), model([]), "observations must be"),
        (ParticleFilter(), model([0.0, np.nan]), "log_observation .* at time 1"),
        (ParticleFilter(), model(SHORT, transition=lambda *_: 0.0), "transition must return"),
        (ParticleFilter(), model(SHORT, initial=None), "initial must be callable"),
    ],
)
def test_bad_input(sampler, problem, message):
    with pytest.raises(ValueError, match=message):
        fit(sampler, problem).sample(1, np.random.default_rng(0))
