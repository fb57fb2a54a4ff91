"""The radius as a coordinate of its own."""

import numpy as np
import pytest
from scipy import special, stats

from adaptive_mc import Expectation
from adaptive_mc.samplers import ImportanceSampler
from tests.faults.support import assert_right, fit


@pytest.mark.parametrize("dim", [1, 2, 7, 200])
def test_a_function_of_the_direction_too(dim):
    problem = Expectation(lambda z: np.exp(z[:, 0] / 2), [stats.norm()] * dim)
    est = fit(problem, 100_000, samplers=ImportanceSampler("radial", "sobol"))
    assert_right(est, np.exp(1 / 8), 3e-3)


@pytest.mark.parametrize("dim", [6, 40])
def test_auto_on_the_mean_distance(dim):
    problem = Expectation(lambda x: np.linalg.norm(x - 1, axis=1), [stats.norm(1, 2)] * dim)
    assert_right(fit(problem), 2 * np.sqrt(2) * special.poch(dim / 2, 0.5), 1e-5)


def test_it_costs_nothing_where_the_radius_does_not_decide():
    pilots = fit(
        Expectation(lambda z: np.cos(z.sum(axis=1) / 3), [stats.norm()] * 9)
    ).pilot_results_
    assert pilots["evaluations"][list(pilots["name"]).index("radial")] == 0
