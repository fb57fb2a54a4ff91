"""Every allocator, with every combiner, on every kind of problem and with no settings."""

import math

import numpy as np
import pytest
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Evidence, Integral
from adaptive_mc.allocators import ALLOCATORS
from adaptive_mc.combiners import COMBINERS
from adaptive_mc.evaluation import UniformArm
from adaptive_mc.samplers import ImportanceSampler, MonteCarlo

from ..helpers import assert_agrees, assert_log_agrees

pytestmark = [
    pytest.mark.parametrize("name", ALLOCATORS),
    pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning"),
]


def answers(samplers, name, budget, **params):
    est = AdaptiveMCEstimator(samplers, allocator=name, random_state=0, **params).fit(budget)
    return [est.recombine(combiner) for combiner in COMBINERS]


def test_log_domain(name):
    problem = Evidence(lambda x: -3000 - 1.5 * x[:, 0] ** 2, stats.norm())
    arms = [MonteCarlo(), ImportanceSampler(stats.norm(0, 0.7))]
    for est in answers(arms, name, 10_000, problem=problem):
        assert_log_agrees(est, -3000 - math.log(2), 0.01)
        assert est.cost_ <= 10_000


def test_costs_that_depend_on_the_values(name):
    def arm(n, rng):
        values = rng.exponential(size=n)
        return values, 1 + values

    for est in answers([arm, UniformArm(1.0, 0.3, cost=3.0)], name, 20_000):
        assert_agrees(est, 1.0, 0.012)
        assert abs(est.cost_ - 20_000) < 30


def test_measured_costs(name):
    for est in answers([UniformArm(0.5, 0.02), UniformArm(0.5, 0.06)], name, 0.01, cost="cpu"):
        assert_agrees(est, 0.5, 0.1)


def test_automatic_arms(name):
    problem = Integral(lambda x: np.exp(x.sum(axis=1)), [(0, 1)] * 2)
    for est in answers("auto", name, 40_000, problem=problem):
        assert_agrees(est, (math.e - 1) ** 2, 0.003)
        assert est.cost_ <= 40_000


def test_several_complex_outputs_of_unlike_size(name):
    def arm(spread):
        return lambda n, rng: (1 + spread * rng.normal(size=(n, 3))) * [1j, 1e50, 0]

    for est in answers([arm(1.0), arm(0.2)], name, 5000):
        assert_agrees(est, np.array([1j, 1e50, 0]), np.array([0.02, 2e48, 0]))
