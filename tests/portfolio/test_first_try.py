"""Easy jobs under a tolerance."""

import math

import numpy as np
import pytest
from scipy import stats

from adaptive_mc import Expectation, Integral
from adaptive_mc.points._lattice import InterleavedLattice
from benchmarks.runners import honesty
from tests.faults.support import HALF_LINE, UNIT, assert_right, fit
from tests.helpers import not_yet

ON_A_LINE = {
    "exp": (Integral(np.exp, UNIT), math.e - 1),
    "Runge": (Integral(lambda x: 1 / (1 + 25 * x * x), (-1, 1)), 0.4 * math.atan(5)),
    "root": (Integral(np.sqrt, UNIT), 2 / 3),
    "decay": (Integral(lambda x: np.exp(-x), HALF_LINE), 1.0),
    "expectation": (Expectation(np.cos, stats.norm()), math.exp(-0.5)),
}


@pytest.mark.parametrize(("problem", "truth"), ON_A_LINE.values(), ids=ON_A_LINE)
def test_nine_digits_in_a_thousand_evaluations(problem, truth):
    est = fit(problem, 10**6, rtol=1e-9)
    assert_right(est, truth, 1e-9)
    assert est.stop_reason_ == "tolerance" and est.cost_ <= 1000


@pytest.mark.parametrize("dim", range(1, 9))
def test_two_digits_in_six_hundred(dim):
    est = fit(Integral(lambda x: np.exp(x.mean(axis=1)), [UNIT] * dim), 10**6, rtol=1e-2)
    assert_right(est, (dim * math.expm1(1 / dim)) ** dim, 1e-2)
    assert est.cost_ <= 600


def test_stopping_early_is_honest():
    runs = [honesty.one_run("gentle", seed, budget=10**5, rtol=1e-2) for seed in range(150)]
    covered, wrong, _, loud = honesty.rates(runs)
    assert covered > 0.92 and wrong < 0.01 and loud < 0.03


BAND = Integral(lambda x: x + (abs(x - 0.43) < 0.002), UNIT)


def test_a_band_seldom_slips_between_the_replicates():
    runs = [fit(BAND, 10**6, seed, rtol=1e-3) for seed in range(40)]
    right = [est for est in runs if abs(est.estimate_ - 0.504) <= 5 * est.std_error_]
    # At one run in 40, more than six slip once in 20,000 times.
    assert len(right) >= 34
    for est in right:
        assert_right(est, 0.504, 1e-3)


@not_yet("In one run in 40, all replicates of a lattice hit the band equally often, and agree.")
def test_a_band_cannot_slip_between_the_replicates():
    for seed in range(800):
        assert_right(fit(BAND, 10**6, seed, rtol=1e-3), 0.504, 1e-3)


def test_the_sets_of_a_comb_are_even_together_and_each_uniform():
    rng, firsts, u = np.random.default_rng(0), [], np.empty((1, 7, 16))
    for _ in range(500):
        InterleavedLattice(1, 16, 7, rng).fill(0, u)
        assert np.diff(np.sort(u, axis=None)) == pytest.approx(1 / 112, abs=1e-8)
        firsts.append(u[0, 0, 0])
    assert stats.kstest(firsts, "uniform").pvalue > 1e-4


def test_a_hard_integrand_goes_on_to_a_race():
    est = fit(Integral(lambda x: x**9 @ np.ones(4) * x.prod(axis=1), [UNIT] * 4), 10**6, rtol=1e-5)
    assert_right(est, 4 / 11 / 8, 1e-5)
    assert not est.arm_results_["name"][est.best_index_].startswith("quick")
