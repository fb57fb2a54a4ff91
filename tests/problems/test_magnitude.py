"""Samplers that aim at one magnitude must serve outputs of every size."""

import numpy as np
import pytest
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Evidence, Integral
from adaptive_mc.samplers import AIS, AMCS, SMC, AdaptiveStratification, PopulationMC

SAMPLERS = [AIS(20), SMC(64), AMCS(), PopulationMC(), AdaptiveStratification()]


@pytest.mark.parametrize("sampler", SAMPLERS, ids=repr)
def test_a_small_output_with_its_mass_elsewhere(sampler):
    def f(x):
        return np.hstack([1e50 * x * (x < 0.4), x * (x > 0.4)])

    est = AdaptiveMCEstimator(sampler, problem=Integral(f, (0, 1)), random_state=0).fit(500_000)
    assert np.all(np.abs(est.estimate_ - [8e48, 0.42]) < 5 * est.std_error_)
    assert np.all(est.relative_error_ < 0.03)


@pytest.mark.parametrize("sampler", SAMPLERS[:2], ids=repr)
def test_log_outputs_with_an_offset(sampler):
    def log_likelihood(x):
        return np.hstack([-50 * (x - 1) ** 2, -50 * (x + 1) ** 2 - 100])

    problem = Evidence(log_likelihood, stats.norm())
    est = AdaptiveMCEstimator(sampler, problem=problem, random_state=0).fit(500_000)
    truth = -0.5 * np.log(101) - 50 / 101 - np.array([0, 100])
    assert np.all(np.abs(est.log_estimate_ - truth) < 5 * est.relative_error_)
    assert np.all(est.relative_error_ < 0.03)
