"""Floors and plateaus of log densities, and NaNs far out in the tails."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from adaptive_mc import (
    Evidence,
    Expectation,
    FailureProbability,
    NormalizingConstant,
    PosteriorExpectation,
)
from adaptive_mc._evaluation.floors import find_plateaus, without_floors
from adaptive_mc.samplers import MonteCarlo
from tests.faults.support import LINE, assert_right, assert_says, fit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FLOORS = [-1e6, -999_999.0, -1e10, -1e30, -1e100, -1e300, np.finfo(float).min]


def in_a_simplex(floor):
    def log_likelihood(x):
        return np.where(x.sum(axis=1) > 1, floor, -0.5 * (((x - 0.08) / 0.005) ** 2).sum(axis=1))

    return Evidence(log_likelihood, [stats.uniform()] * 10)


@pytest.mark.parametrize("floor", [-1e100, -100])
def test_a_floor_on_nearly_all_of_the_prior(floor):
    est = fit(in_a_simplex(floor), 1e6, rtol=0.01)
    assert_right(est, (0.005 * math.sqrt(2 * math.pi)) ** 10, 0.01)
    assert est.stop_reason_ == "tolerance"


def beyond_three(floor):
    def log_likelihood(x):
        return np.where(x[:, 0] > 3, stats.norm.logpdf(x[:, 1:], 0.5, 0.1).sum(axis=1), floor)

    return Evidence(log_likelihood, [stats.norm()] * 20), 50_000


def on_the_plane(floor):
    def log_density(x):
        return np.where(x[:, 0] > x[:, 1], -0.5 * (x * x).sum(axis=1), floor)

    return NormalizingConstant(log_density, [LINE] * 2), 3000


def with_a_mean(floor):
    def log_likelihood(x):
        return np.where(x > 0, -20 * (x - 1) ** 2, floor)

    return PosteriorExpectation(lambda x: x, log_likelihood, stats.norm()), 3000


@pytest.mark.parametrize(
    ("make", "floors"), [(beyond_three, [-1e300]), (on_the_plane, FLOORS), (with_a_mean, FLOORS)]
)
def test_a_floor_is_as_good_as_minus_infinity(make, floors):
    plain = fit(*make(-np.inf))
    for floor in floors:
        est = fit(*make(floor))
        np.testing.assert_allclose(est.log_estimate_, plain.log_estimate_, rtol=1e-9)
        assert est.warnings_ == plain.warnings_


def test_a_floor_under_a_log_prior():
    def estimate(floor):
        def log_posterior(x):
            return np.where(x[:, 0] > 1, -50 * ((x - 1.5) ** 2).sum(axis=1), floor) - x[:, 1] ** 2

        return fit(Evidence(log_posterior, [stats.norm()] * 3), 3000).log_estimate_

    assert estimate(-1e10) == pytest.approx(estimate(-np.inf), abs=1e-9)


def test_a_floor_under_a_log_prior_on_every_first_point():
    def log_posterior(x):
        return np.where(x[:, 0] > 4, 0.0, -1e10) - 0.5 * x[:, 1] ** 2

    est = fit(Evidence(log_posterior, [stats.norm()] * 2), 10_000)
    assert_right(est, special.ndtr(-4) / math.sqrt(2), 0.05)


def clipped_peak(dim, sd, depth):
    log_z = dim * stats.norm.logpdf(0.7, 0, math.hypot(1, sd))

    def log_likelihood(x):
        return np.maximum(stats.norm.logpdf(x, 0.7, sd).sum(axis=1), log_z - depth)

    return Evidence(log_likelihood, [stats.norm()] * dim), math.exp(log_z)


@pytest.mark.parametrize("shape", [(2, 0.02, 50), (5, 0.1, 100), (10, 0.1, 400)])
def test_a_clipped_likelihood_is_climbed(shape):
    problem, truth = clipped_peak(*shape)
    assert_right(fit(problem, 20_000), truth, 0.02)


@pytest.mark.parametrize("samplers", ["auto", MonteCarlo()], ids=repr)
def test_a_plateau_that_hides_everything_is_loud(samplers):
    est = fit(clipped_peak(12, 1e-3, 40)[0], 5000, samplers=samplers, rtol=0.1)
    assert_says(est, "plateau")
    assert est.stop_reason_ == "budget"


def level_of_300(x):
    return np.full(len(x), -300.0)


def test_a_constant_likelihood_is_exact():
    est = fit(Evidence(level_of_300, stats.norm()), 3000)
    assert (est.log_estimate_, est.relative_error_) == (pytest.approx(-300, abs=1e-12), 0)


def test_a_plateau_keeps_its_own_mass():
    def log_likelihood(x):
        return np.maximum(0, math.log(1000) - 100 * (x * x).sum(axis=1)) - 50

    # The squared radius is exponential, so the peak's part above the plateau is elementary.
    outside = 1000 ** (-1 / 200)
    truth = (outside + (1000 - outside) / 201) * math.exp(-50)
    assert_right(fit(Evidence(log_likelihood, [stats.norm()] * 2), 10_000), truth, 0.02)


def test_a_flat_top_is_no_floor():
    problem = Evidence(lambda x: -50 - np.maximum((x * x).sum(axis=1) - 1, 0), [stats.norm()] * 2)
    assert_right(fit(problem, 10_000), (1 - 2 / 3 * math.exp(-0.5)) * math.exp(-50), 0.01)


@given(st.lists(st.floats(-1e15, 1e15), min_size=1))
def test_values_that_could_be_true_are_kept(values):
    np.testing.assert_array_equal(without_floors(np.array(values)), values)


def test_the_values_of_a_discrete_parameter_are_no_plateau():
    x = np.repeat([0.0, 1.0], 30)[:, None]
    assert find_plateaus(x, -100 - 50 * x[:, 0]) == []


def log_margin(x, shift=0.0):
    return np.log(x[..., 0] + shift) - np.log(x[..., 1])


INPUTS = [stats.norm(10, 1), stats.norm(5, 0.75)]
FAR_FAILURES = {
    "NaN": FailureProbability(log_margin, INPUTS),
    "raises": FailureProbability(
        lambda x: math.log(x[0]) - math.log(x[1]), INPUTS, vectorized=False
    ),
    "oblique": FailureProbability(
        lambda z: math.log(10.5) - np.log(6.5 + z.sum(axis=1) / 2), [stats.norm()] * 4
    ),
    "indicator": Expectation(lambda x: np.heaviside(-log_margin(x), 1), INPUTS),
}


@pytest.mark.parametrize("problem", FAR_FAILURES.values(), ids=FAR_FAILURES)
def test_a_nan_that_cannot_matter(problem):
    assert_right(fit(problem, 5000), special.ndtr(-4), 0.08)


def test_the_mass_of_a_far_nan_is_in_the_error():
    est = fit(Expectation(lambda z: np.where(z > 5, np.nan, 1 + z * z), stats.norm()), 20_000)
    assert_right(est, 2, 1e-4)
    assert est.std_error_ > 26 * special.ndtr(-5)


def test_a_far_nan_in_an_evidence():
    def log_likelihood(x):
        return -50 * (x[:, 0] - 1) ** 2 + 0 * np.log(6 + x[:, 1])

    truth = math.exp(-50 / 101) / math.sqrt(101)
    assert_right(fit(Evidence(log_likelihood, [stats.norm()] * 2), 20_000), truth, 0.01)


def test_a_far_nan_that_matters_is_loud_on_any_workers_and_on_resuming(tmp_path):
    problem = FailureProbability(log_margin, INPUTS, args=(3.8,))
    est = fit(problem, 3000, rtol=0.1, checkpoint=tmp_path / "run")
    assert_says(est, "returned NaN")
    assert est.stop_reason_ == "budget"
    for params in ({"n_jobs": 2}, {"checkpoint": tmp_path / "run"}):
        other = fit(problem, 3000, rtol=0.1, **params)
        assert (other.std_error_, other.warnings_) == (est.std_error_, est.warnings_)


@pytest.mark.parametrize(
    "problem",
    [
        FailureProbability(log_margin, [stats.norm(10, 1), stats.norm(5, 2)]),
        Evidence(lambda z: np.where(z > 6, np.nan, -50 * (z - 6) ** 2), stats.norm()),
    ],
    ids=["in the bulk", "across a remote posterior"],
)
def test_a_nan_where_there_is_mass_is_an_error(problem):
    with pytest.raises(ValueError, match="returned nan at x"):
        fit(problem, 5000)


def test_a_plateaus_warning_survives_pickling():
    assert pickle.loads(pickle.dumps(fit(Evidence(level_of_300, stats.norm(-1)), 500))).warnings_
