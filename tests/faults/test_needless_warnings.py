"""A warning that is often wrong teaches people to ignore all of them."""

import numpy as np
import pytest
from scipy import stats

from adaptive_mc import Expectation, Integral
from benchmarks.problems import integrals, rare_events
from benchmarks.problems.awkward import RIDGES
from benchmarks.problems.genz import FIXED
from benchmarks.runners import honesty
from tests.faults.support import UNIT, assert_right, fit
from tests.helpers import not_yet

KNOWN = rare_events.indicators() | integrals.problems() | RIDGES


@pytest.mark.parametrize(
    ("name", "budget", "error"),
    [
        ("rp8", 10_000, 0.04),
        ("rp28", 10_000, 0.04),
        ("rp111", 10_000, 0.04),
        ("four_branch", 10_000, 0.04),
        ("oscillator_8", 100_000, 0.03),
        ("sphere in 3", 200_000, 0.05),
    ],
)
def test_sound_runs_are_quiet(name, budget, error):
    known = KNOWN[name]
    runs = [honesty.judge(name, known, s, fit(known.problem, budget, s)) for s in range(6)]
    assert sum(bool(run.warning) for run in runs) <= 1
    assert not any(run.wrong for run in runs) and np.median([run.error for run in runs]) < error


@pytest.mark.parametrize("seed", range(3))
def test_many_equal_peaks_reach_a_tolerance(seed):
    sine = FIXED[3]
    est = fit(Integral(sine.f, [UNIT] * 3), 1e7, seed, rtol=1e-3)
    assert est.stop_reason_ == "tolerance"
    assert_right(est, sine.value, 1.01e-3)


def test_auto_is_not_advised_to_those_who_have_it():
    est = fit(Integral(lambda x: 1 / ((x - 0.4) ** 2).sum(axis=1), [UNIT] * 2), 20_000)
    assert "diverge" in est.warnings_[0] and "auto" not in " ".join(est.warnings_)


@pytest.mark.parametrize("dim", [3, 6])
def test_every_region_of_a_series_system_is_found(dim):
    problem = Expectation(lambda x: x.max(axis=1) > 4.5, [stats.norm()] * dim)
    fits = [fit(problem, 10_000, seed) for seed in range(5)]
    for est in fits:
        assert abs(est.estimate_ - (1 - stats.norm.cdf(4.5) ** dim)) < 5 * est.std_error_
    assert np.median([est.relative_error_ for est in fits]) < 0.03
    assert sum(bool(est.warnings_) for est in fits) <= 1


@not_yet("In about one run in 25, a few large weights raise the error to over 5%.")
def test_a_series_system_is_measured_to_five_percent_on_any_seed():
    problem = Expectation(lambda x: x.max(axis=1) > 4.5, [stats.norm()] * 6)
    for seed in range(400):
        assert_right(fit(problem, 10_000, seed), 1 - stats.norm.cdf(4.5) ** 6, 0.05)
