"""A rotation learnt from gradients."""

import numpy as np
import pytest
from scipy import stats

from adaptive_mc import Expectation
from adaptive_mc.proposals import RotationProposal
from adaptive_mc.samplers import ImportanceSampler
from benchmarks.problems import integrals
from tests.faults.support import assert_right, fit

NORMALS = [stats.norm()] * 24
DIRECTION = np.linspace(1, 2, 24) / np.linalg.norm(np.linspace(1, 2, 24))


def call(strike, **params):
    truth = stats.norm.pdf(strike) - strike * stats.norm.sf(strike)
    return Expectation(lambda z: (z @ DIRECTION - strike).clip(0), NORMALS, **params), truth


def test_it_finds_a_ridge():
    axes = RotationProposal().fit(call(0)[0].fit(), np.random.default_rng(0)).axes_
    assert abs(axes[:, 0] @ DIRECTION) > 0.9999
    assert axes.T @ axes == pytest.approx(np.eye(24), abs=1e-12)


def test_a_gradient_saves_evaluations():
    def pilot(**params):
        problem, truth = call(0, **params)
        est = fit(problem, 50_000, samplers=ImportanceSampler("rotation", points="sobol"))
        assert_right(est, truth, 1e-4)
        return est.cost_ - est.arm_results_["spent"].sum()

    assert pilot(gradient=lambda z: np.outer(z @ DIRECTION > 0, DIRECTION)) < pilot() / 2


@pytest.mark.parametrize("strike", [0, 2, 4.5])
def test_auto_on_calls_in_and_far_out_of_the_money(strike):
    problem, truth = call(strike)
    assert_right(fit(problem, 2**17), truth, 1e-4)


@pytest.mark.parametrize("name", ["asian_call_16", "asian_call_64", "basket_call_30"])
def test_auto_on_options(name):
    known = integrals.problems()[name]
    assert_right(fit(known.problem, 2**17), known.value, 6e-5)


def test_several_outputs_are_refused():
    with pytest.raises(ValueError, match="one real output"):
        fit(Expectation(lambda z: z, NORMALS), samplers=ImportanceSampler("rotation"))
