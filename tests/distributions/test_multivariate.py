"""The maps of multivariate distributions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from adaptive_mc.distributions._scipy import as_distribution

CORRELATIONS = 0.5 + 0.5 * np.eye(3)
MAPPED = {
    "normal": stats.multivariate_normal([1, 2, 3], CORRELATIONS),
    "singular": stats.multivariate_normal(
        cov=[[1, 2, 0], [2, 4, 0], [0, 0, 0]], allow_singular=True
    ),
    "Student": stats.multivariate_t([1, 2, 3], CORRELATIONS, df=2.5),
    "singular Student": stats.multivariate_t(shape=np.ones((2, 2)), allow_singular=True),
    "Dirichlet": stats.dirichlet([0.5, 2, 7]),
    "sparse Dirichlet": stats.dirichlet([0.05, 0.1]),
}


@pytest.mark.parametrize("frozen", MAPPED.values(), ids=MAPPED)
def test_points_map_back(frozen):
    base, rng = as_distribution(frozen, "prior"), np.random.default_rng(0)
    x = base.sample(50, rng)
    assert base.from_normal(base.to_normal(x)) == pytest.approx(x, rel=1e-9, abs=1e-12)
    assert np.isfinite(base.from_normal(rng.normal(0, 100, (50, base.n_latent)))).all()


@pytest.mark.parametrize("name", ["normal", "Student"])
def test_densities_are_scipys(name):
    base = as_distribution(MAPPED[name], "prior")
    x = base.sample(50, np.random.default_rng(0))
    assert base.log_density(x) == pytest.approx(MAPPED[name].logpdf(x), rel=1e-13)


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.lists(st.floats(-30, 30), min_size=3, max_size=3))
def test_each_coordinate_keeps_its_own_precision(powers):
    scales = 10.0 ** np.array(powers)
    covariance = CORRELATIONS * np.outer(scales, scales)
    factor = stats.Covariance.from_cholesky(scales[:, None] * np.linalg.cholesky(CORRELATIONS))
    for frozen in [
        stats.multivariate_normal(cov=factor),
        stats.multivariate_normal(cov=covariance, allow_singular=True),
    ]:
        base = as_distribution(frozen, "prior")
        rows = base.from_normal(np.eye(3)) / scales
        assert rows.T @ rows == pytest.approx(CORRELATIONS, abs=1e-14)
        truth = stats.multivariate_normal(cov=CORRELATIONS).logpdf(rows) - np.log(scales).sum()
        assert base.log_density(rows * scales) == pytest.approx(truth, abs=1e-12)


def test_a_factor_keeps_the_digits_that_its_square_loses():
    factor = stats.Covariance.from_cholesky([[1, 0], [1, 1e-9]])
    x = as_distribution(stats.multivariate_normal(cov=factor), "prior").from_normal(np.eye(2))
    assert np.linalg.norm(x[:, 1] - x[:, 0]) == pytest.approx(1e-9, rel=1e-5, abs=0)
