"""A fitted polynomial as a control variate."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from adaptive_mc import Evidence, Expectation, Integral
from adaptive_mc.samplers import PolynomialSampler
from benchmarks.problems import integrals
from tests.faults.support import UNIT, assert_right, fit
from tests.samplers import harness


@settings(max_examples=15)
@given(seed=st.integers(0, 2**32), dim=st.integers(1, 6), log_scale=st.integers(-150, 150))
def test_a_quadratic_is_exact(seed, dim, log_scale):
    rng, scale = np.random.default_rng(seed), 10.0**log_scale
    slopes, widths = rng.uniform(0.5, 1, dim), rng.uniform(0.5, 3, dim)
    problem = Integral(lambda x: scale * (x @ slopes) ** 2, [(0, width) for width in widths])
    spans = slopes * widths
    truth = scale * widths.prod() * (spans.sum() ** 2 / 4 + spans @ spans / 12)
    assert_right(fit(problem, 10_000, seed, PolynomialSampler()), truth, 1e-12)


@pytest.mark.parametrize("points", ["lattice", "sobol", "periodic-lattice", "stratified"])
@pytest.mark.parametrize("pilot", [0, 40, 2000])
def test_a_poor_fit_adds_no_bias(points, pilot):
    problem = Integral(lambda x: np.exp(x[:, 0]) * (x[:, 1] > 0.3) - 2 * x[:, 1], [UNIT] * 2)
    draws = harness.fit(PolynomialSampler(points, 16), problem, pilot).sample(
        20_000, np.random.default_rng(1)
    )
    values = draws.values * np.exp(draws.log_scale)
    assert stats.sem(values) < 2e-3
    assert abs(values.mean() - (0.7 * (np.e - 1) - 1)) < 5 * stats.sem(values)


@pytest.mark.parametrize("name", ["borehole", "wing_weight"])
def test_auto_on_engineering_formulas(name):
    known = integrals.problems()[name]
    est = fit(known.problem, 20_000)
    assert_right(est, known.value, 2e-6)
    assert_right(fit(known.problem, 20_000, samplers=est.best_sampler_), known.value, 1e-5)


def test_a_function_that_no_polynomial_fits_pays_only_for_the_first_look():
    problem = Integral(lambda x: 2 + np.cos(6 * x.sum(axis=1)), [UNIT] * 8)
    pilots = fit(problem).pilot_results_
    row = list(pilots["name"]).index("polynomial")
    assert pilots["evaluations"][row] == 256 and pilots["outcome"][row] != "in the run"


@pytest.mark.parametrize(
    "problem",
    [
        Evidence(lambda x: -x, stats.uniform()),
        Integral(lambda x: x, [UNIT] * 2),
        Integral(lambda x: 1j * x, UNIT),
        Expectation(lambda x: x.sum(axis=1), [stats.uniform()] * 101),
    ],
)
def test_what_it_cannot_fit_is_refused(problem):
    with pytest.raises(ValueError, match="one real output"):
        fit(problem, samplers=PolynomialSampler())


def test_independent_points_are_refused():
    with pytest.raises(ValueError, match="points"):
        fit(Integral(np.exp, UNIT), samplers=PolynomialSampler("iid"))
