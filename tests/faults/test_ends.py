"""Poles, long tails and integrals that have no value."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from adaptive_mc import Evidence, Expectation, Integral, integrate
from adaptive_mc._exploration.tails.stretch import Pole, Stretch, TailGrowth
from adaptive_mc.samplers import ImportanceSampler
from tests.faults.support import HALF_LINE, UNIT, assert_right, assert_says, fit

DIVERGENT = {
    "1 / x": Integral(lambda x: 1 / x, (1, np.inf)),
    "corner": Integral(lambda x: 1 / (x**2).sum(axis=1), [UNIT] * 2),
    "slanting corner": Integral(lambda x: (x[:, 0] ** 2 + x[:, 1] ** 4) ** -0.8, [UNIT] * 2),
    "second moment": Expectation(np.square, stats.t(2)),
    "Cauchy mean": Expectation(lambda x: x, stats.cauchy()),
    "inner pole": Integral(np.tan, (0, 3)),
    "under a large part": Integral(lambda x: x.sum(axis=1) + 1e-3 / x[:, 5], [UNIT] * 8),
    "ratio of normals": Expectation(lambda x: x[:, 0] / x[:, 1], [stats.norm(1), stats.norm(2)]),
    "St Petersburg": Expectation(lambda x: 2.0**x, stats.geom(0.5)),
    "evidence": Evidence(lambda x: x**2 / 2, stats.norm()),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("problem", DIVERGENT.values(), ids=DIVERGENT)
def test_a_divergent_integral_says_so(problem, seed):
    est = fit(problem, seed=seed, rtol=0.1 if seed else None)
    assert_says(est, "may diverge")
    assert est.stop_reason_ == "budget"


def test_it_says_so_under_a_listed_proposal_too():
    assert_says(fit(DIVERGENT["1 / x"], samplers=ImportanceSampler("mixture")), "may diverge")


def test_only_the_divergent_output_is_blamed():
    est = fit(Integral(lambda x: [np.exp(-x), 1 / (1 + x)], HALF_LINE))
    assert_says(est, "of output 1 may diverge")
    assert abs(est.estimate_[0] - 1) < 5 * est.std_error_[0] < 0.02


@pytest.mark.parametrize("budget", [2000, 100_000])
def test_mass_beyond_the_map_is_in_the_error(budget):
    est = fit(Integral(lambda x: x**-1.01, (1, np.inf)), budget)
    assert_says(est, "than floats can follow")
    assert est.std_error_ == pytest.approx(100 - est.estimate_, rel=0.2)


def test_a_tolerance_under_that_mass_names_it():
    assert_says(fit(Integral(lambda x: (1 - x) ** -0.7, UNIT), 20_000, rtol=1e-8), "No budget can")


CONVERGENT = {
    "gamma": (Integral(lambda x: np.exp(-x) / np.sqrt(x), HALF_LINE), math.sqrt(math.pi), 1e-9),
    "inner": (Integral(lambda x: abs(x - 0.3) ** -0.5, UNIT), 2 * (0.3**0.5 + 0.7**0.5), 1e-4),
    "three inner": (
        Integral(lambda x: abs(np.sin(x)) ** -0.5, (1, 1 + 3 * np.pi)),
        3 * special.beta(0.25, 0.5),
        2e-3,
    ),
    "mean of F": (Expectation(lambda x: x, stats.f(5, 2.2)), 11, 1e-6),
    "slow tail": (Integral(lambda x: x**-1.1, (1, np.inf)), 10, 1e-6),
    "corner": (Integral(lambda x: 1 / (1 - x.prod(axis=1)), [UNIT] * 2), np.pi**2 / 6, 1e-5),
    "many tails": (Expectation(lambda x: x.mean(axis=1), [stats.pareto(1.8)] * 30), 2.25, 3e-3),
    "complex": (Integral(lambda x: x ** (1j - 0.9), UNIT), 1 / (0.1 + 1j), 1e-3),
}


@pytest.mark.parametrize("seed", [0, 2, 7])
@pytest.mark.parametrize(("problem", "truth", "error"), CONVERGENT.values(), ids=CONVERGENT)
def test_a_convergent_one_is_right_and_quiet(problem, truth, error, seed):
    assert_right(fit(problem, seed=seed), truth, error)


def test_a_likelihood_that_rises_for_ever_away_from_its_mass_is_no_divergence():
    def log_likelihood(p):
        return -1000 * np.log(p[:, 1]) - 500 * ((p[:, 0] - 100) ** 2 + 1) / p[:, 1] ** 2

    prior = stats.gamma(2, scale=0.3)
    est = fit(Evidence(log_likelihood, [stats.uniform(-1e4, 2e4), prior]))
    scales = np.linspace(0.7, 1.4, 2001)
    terms = np.exp(500 - 999 * np.log(scales) - 500 / scales**2) * prior.pdf(scales)
    truth = math.log(np.trapezoid(terms, scales) * math.sqrt(2 * math.pi / 1000) / 2e4) - 500
    assert not est.warnings_ and abs(est.log_estimate_ - truth) < 5 * est.relative_error_ < 1e-3


def test_a_function_may_refuse_inputs_that_only_the_probes_reach():
    def picky(x):
        if (abs(x) > 6.8).any():
            raise RuntimeError("out of range")
        return np.exp(x.sum(axis=1) / 4)

    assert_right(fit(Expectation(picky, [stats.norm()] * 8), 20_000), math.exp(0.25), 1e-3)


@given(
    axis=st.floats(0.2, 0.8),
    corner=st.floats(0.2, 0.8),
    slant=st.floats(0.3, 1.0),
    place=st.floats(-2, 2),
)
def test_a_stretch_keeps_every_mean(axis, corner, slant, place):
    rises = [TailGrowth(np.array([1.0, 0.0]), axis), TailGrowth(np.array([-1.0, -slant]), corner)]
    stretch = Stretch.following(2, rises, [Pole(1, place, 0.5, 0.0)])
    z, logs = stretch.apply(np.random.default_rng(0).random((100_000, 2)))
    values = np.exp(logs)[:, None] * np.column_stack([np.ones(len(z)), np.cos(z), z < -1])
    truth = [1, math.exp(-0.5), math.exp(-0.5), special.ndtr(-1), special.ndtr(-1)]
    errors = values.std(axis=0) / math.sqrt(len(z))
    assert (abs(values.mean(axis=0) - truth) < 5 * errors).all() and errors.max() < 0.01


@pytest.mark.parametrize("power", [0.6, 0.8])
@pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")
def test_the_error_allows_for_the_mass_beside_a_slanting_pole(power):
    truth = 2 / (1 - power) / (2 - power)
    for seed in range(40):
        est = integrate(
            lambda x: abs(x[:, 0] - x[:, 1]) ** -power, [(0, 1)] * 2, budget=5000, random_state=seed
        )
        assert abs(est.estimate_ - truth) < 5 * est.std_error_ or est.warnings_
