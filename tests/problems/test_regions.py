"""Limits that depend on earlier coordinates."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adaptive_mc import CheckpointError, integrate
from tests.helpers import assert_agrees

E, INF = math.e, math.inf
TRIANGLE = [(0, 1), (0, lambda x: x[:, 0])]


def rising(x):
    return np.exp(x.sum(axis=1))


def bell(x):
    return np.exp(-(x * x).sum(axis=1))


def rim(x):
    return np.sqrt(x[:, 0] ** 2 - x[:, 1] ** 2)


CONE = [(0, 1), (lambda x: -x[:, 0], lambda x: x[:, 0]), (lambda x: -rim(x), rim)]
SIMPLEX = [(0, 1), (0, lambda x: 1 - x[:, 0]), (0, lambda x: 1 - x.sum(axis=1))]
CASES = {
    "triangle": (rising, TRIANGLE, (E - 1) ** 2 / 2, 1e-12),
    "reversed": (rising, [(0, 1), (lambda x: x[:, 0], 0)], -((E - 1) ** 2) / 2, 1e-12),
    "simplex": (rising, SIMPLEX, E / 2 - 1, 1e-7),
    "cone": (lambda x: x[:, 0] ** 2, CONE, math.pi / 5, 1e-6),
    "open above": (lambda x: 1 / rising(x), [(0, INF), (lambda x: x[:, 0], INF)], 0.5, 1e-9),
    "open below": (bell, [(-INF, INF), (-INF, lambda x: x[:, 0])], math.pi / 2, 2e-3),
    "wedge": (bell, [(0, INF), (0, lambda x: x[:, 0])], math.pi / 8, 1e-9),
    "returns inf": (bell, [(0, INF), (0, lambda x: np.full(len(x), INF))], math.pi / 4, 1e-4),
}


@pytest.mark.parametrize(("f", "bounds", "truth", "error"), CASES.values(), ids=CASES)
def test_regions(f, bounds, truth, error):
    assert_agrees(integrate(f, bounds, budget=2**15, random_state=0), truth, error)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-3, 3), st.floats(0.1, 3), st.floats(0.5, 3))
def test_the_area_under_a_power(low, factor, power):
    bounds = [(0, 2), (low, lambda x: low + factor * x[:, 0] ** power)]
    est = integrate(lambda x: np.ones(len(x)), bounds, budget=20_000, random_state=0)
    assert est.estimate_ == pytest.approx(factor * 2 ** (power + 1) / (power + 1), rel=1e-8)


def test_one_point_at_a_time_on_workers():
    def solve(n_jobs):
        bounds = [(0, 1), (0, lambda x: x[0])]
        params = {"vectorized": False, "budget": 3000, "random_state": 0, "n_jobs": n_jobs}
        return integrate(lambda x: x[0] * x[1], bounds, **params)

    assert_agrees(est := solve(1), 1 / 8, 1e-4)
    assert solve(2).estimate_ == est.estimate_


def test_kept_points_lie_in_the_region():
    posterior = integrate(rising, TRIANGLE, budget=5000, posterior_size=500).posterior_
    assert (posterior.points[:, 1] <= posterior.points[:, 0]).all()


def test_a_checkpoint_knows_its_limits(tmp_path):
    params = {"budget": 3000, "checkpoint": tmp_path / "run.amc"}
    first = integrate(rising, TRIANGLE, **params)
    assert integrate(rising, TRIANGLE, **params).estimate_ == first.estimate_
    with pytest.raises(CheckpointError, match="another problem"):
        integrate(rising, [(0, 1), (0, lambda x: x[:, 0] ** 2)], **params)


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ([(lambda x: 0, 1)], "first limits must be numbers"),
        ([(0, 1), (0, lambda x: x[:, 1])], "only the earlier coordinates"),
        ([(0, 1), (0, lambda x: np.ones(3))], "one number for each point"),
        ([(0, 1), (0, lambda x: np.sqrt(x[:, 0] - 0.5))], "A limit is NaN"),
    ],
)
def test_bad_limits(bounds, words):
    with pytest.raises(ValueError, match=words):
        integrate(rising, bounds, budget=1000)
