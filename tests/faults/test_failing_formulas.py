"""A NaN or an infinity is harmless only where there is no mass."""

import math

import numpy as np
import pytest
from scipy import special, stats

from adaptive_mc import Expectation, Integral
from adaptive_mc.samplers import MonteCarlo
from benchmarks.problems.integrals import oscillator
from tests.faults.support import HALF_LINE, LINE, UNIT, assert_right, assert_says, fit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
DEBYE, ENTROPY = 4 * np.pi**4 / 15, math.log(2 * math.pi * math.e) / 2


def debye(x):
    return x**4 * np.exp(x) / (np.exp(x) - 1) ** 2


def entropy(x):
    density = stats.norm.pdf(x).prod(axis=1)
    return -density * np.log(density)


OVERFLOWING = {
    "Debye": (Integral(debye, HALF_LINE), DEBYE),
    "entropy": (Integral(entropy, LINE), ENTROPY),
    "entropy in 3": (Integral(entropy, [LINE] * 3), 3 * ENTROPY),
    "one output": (Integral(lambda x: [debye(x), 1 / (1 + x * x)], HALF_LINE), [DEBYE, np.pi / 2]),
    "Python floats": (
        Integral(lambda x: math.exp(x[0]) / (1 + math.exp(x[0])) ** 2, LINE, vectorized=False),
        1,
    ),
}


@pytest.mark.parametrize("samplers", ["auto", MonteCarlo()], ids=repr)
@pytest.mark.parametrize(("problem", "truth"), OVERFLOWING.values(), ids=OVERFLOWING)
def test_an_overflow_where_the_integrand_has_faded(problem, truth, samplers):
    assert_right(fit(problem, samplers=samplers), np.array(truth), 0.01)


def test_the_bits_do_not_depend_on_the_workers():
    one, two = (fit(OVERFLOWING["entropy in 3"][0], n_jobs=n) for n in (1, 2))
    assert (one.estimate_, one.cost_) == (two.estimate_, two.cost_)


@pytest.mark.parametrize("seed", range(4))
def test_cancellation_at_a_pole(seed):
    watson = Integral(lambda x: 1 / (1 - np.cos(x).prod(axis=1)) / np.pi**3, [(0, np.pi)] * 3)
    assert_right(fit(watson, 1e6, seed), special.gamma(0.25) ** 4 / (4 * np.pi**3), 1e-4)


def test_the_mass_that_cancellation_hides_is_in_the_error():
    est = fit(Integral(lambda x: (1 - np.cos(x)) ** -0.25, (0, np.pi)))
    assert_right(est, 2**-0.25 * special.beta(0.25, 0.5), 3e-4)


def fails_now_and_then(x):
    return np.where((x.view(np.int64) >> 3) % 200 == 0, np.nan, x)


HARMFUL = {
    "fades only at its edge": Integral(lambda x: np.sqrt(x - 0.01), UNIT),
    "outside a disc": Integral(lambda x: np.sqrt(1 - (x * x).sum(axis=1)), [UNIT] * 2),
    "beside a harmless one": Integral(
        lambda x: np.where(abs(x - 9) < 0.3, np.nan, debye(x)), HALF_LINE
    ),
    "on a second peak": Integral(
        lambda x: (
            np.exp(-((x - 0.2) ** 2) * 3e4)
            + np.exp(-((x - 0.8) ** 2) * 3e4) * np.where(abs(x - 0.803) < 0.002, np.nan, 1)
        ),
        UNIT,
    ),
    "in a tail": Expectation(lambda x: np.where(x > 3.5, np.nan, 1 + x), stats.norm()),
    "scattered": Integral(fails_now_and_then, UNIT),
}


@pytest.mark.parametrize("samplers", ["auto", MonteCarlo()], ids=repr)
@pytest.mark.parametrize("problem", HARMFUL.values(), ids=HARMFUL)
def test_a_nan_where_there_is_mass_is_an_error(problem, samplers):
    with pytest.raises(ValueError, match="returned nan at x"):
        fit(problem, samplers=samplers)


def test_a_remote_nan_that_cuts_off_mass_is_loud():
    problem = Expectation(lambda x: np.where(x > 8.2, np.nan, x > 8), stats.norm())
    assert_says(fit(problem), "than floats can follow")


def test_a_python_error_where_there_is_mass_is_raised_and_can_be_mended(tmp_path):
    def root(x):
        return math.sqrt(x[0] - 0.3)

    def mended(x):
        return math.sqrt(max(x[0] - 0.3, 0))

    with pytest.raises(ValueError, match=r"math domain error|expected a"):
        fit(Integral(root, UNIT, vectorized=False), 5000, checkpoint=tmp_path / "run")
    est = fit(Integral(mended, UNIT, vectorized=False), 5000, checkpoint=tmp_path / "run")
    assert_right(est, 0.7**1.5 / 1.5, 1e-3)


def test_a_product_that_underflows():
    est = fit(Integral(oscillator, [LINE] * 32), 1e6)
    truth = 0.5 / np.sinh(32 * np.arcsinh(0.25))
    assert abs(est.estimate_ - truth) < 5 * est.std_error_ and 0.3 < est.estimate_ / truth < 3
    est = fit(Integral(lambda x: (1e-20 * x).prod(axis=1), [UNIT] * 32), 5000)
    assert_says(est, "log domain")
