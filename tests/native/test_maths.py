import numba
import numpy as np
import pytest
from scipy import special

from adaptive_mc._native import maths

rng = np.random.default_rng(0)


def elementwise(function, x):
    return numba.njit(lambda x: np.array([function(value) for value in x]))(x)


@pytest.mark.parametrize(
    ("function", "truth", "x", "rtol"),
    [
        (maths.exp, np.exp, rng.uniform(-700, 700, 20_000), 1e-15),
        (maths.decay, lambda x: np.exp(-abs(x)), rng.uniform(-40, 40, 20_000), 1e-13),
        (maths.log, np.log, np.exp(rng.uniform(-1, 1, 20_000) ** 5 * 700), 1e-15),
        (maths.normal_tail, lambda a: special.ndtr(-a), rng.uniform(0, 3, 20_000), 1e-14),
        (maths.normal_tail, lambda a: special.ndtr(-a), rng.uniform(3, 37, 20_000), 1e-12),
    ],
)
def test_agrees_with_the_library(function, truth, x, rtol):
    np.testing.assert_allclose(elementwise(function, x), truth(x), rtol=rtol)


def test_scaled_exp_takes_the_log_of_zero():
    out = np.empty(4)
    maths.scaled_exp(np.array([-np.inf, -1e300, 5.0, 4.0]), 5.0, out)
    np.testing.assert_allclose(out, [0, 0, 1, np.exp(-1)], rtol=1e-15)


@pytest.mark.parametrize(("smallest", "rtol"), [(1e-11, 1e-14), (2.0**-53, 1e-8)])
def test_normal_quantiles(smallest, rtol):
    tails = np.geomspace(smallest, 0.49, 10_000)
    u = np.concatenate([tails, 1 - tails])
    z = np.empty_like(u)
    maths.normal_quantiles(u, z)
    np.testing.assert_allclose(z, special.ndtri(u), rtol=rtol)
