"""Every kind of distribution that a user may pass."""

import numpy as np
import pytest
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Expectation
from adaptive_mc.samplers import MonteCarlo
from tests.helpers import assert_agrees

COVARIANCE = np.array([[2.0, 0.9], [0.9, 1.0]])
#: Each with the means of its coordinates' squares.
CASES = {
    "normal": (stats.norm(1, 2), 5),
    "unfrozen": (stats.norm, 1),
    "gamma": (stats.gamma(3, scale=2), 48),
    "discrete": (stats.poisson(3), 12),
    "table": (stats.rv_discrete(values=([1, 3], [0.25, 0.75])), 7),
    "array parameters": (stats.expon(scale=[1, 2]), [2, 8]),
    "list": ([stats.uniform(0, 3), stats.bernoulli(0.3), stats.norm(0, 2)], [3, 0.3, 4]),
    "correlated": (stats.multivariate_normal([1, 0], COVARIANCE), [3, 1]),
    "singular": (stats.multivariate_normal(cov=np.ones((2, 2)), allow_singular=True), [1, 1]),
    "Student": (stats.multivariate_t(shape=COVARIANCE, df=12), [2.4, 1.2]),
    "Dirichlet": (stats.dirichlet([1, 3]), [0.1, 0.6]),
    "no map": (stats.multinomial(4, [0.5, 0.5]), [5, 5]),
}
if hasattr(stats, "Normal"):
    CASES["new interface"] = (stats.Normal(mu=1, sigma=2), 5)


@pytest.mark.parametrize("samplers", ["auto", MonteCarlo()], ids=repr)
@pytest.mark.parametrize(("distribution", "truth"), CASES.values(), ids=CASES)
def test_second_moments(tmp_path, samplers, distribution, truth):
    est = AdaptiveMCEstimator(
        samplers,
        problem=Expectation(np.square, distribution),
        random_state=0,
        checkpoint=tmp_path / "run",
    )
    assert_agrees(est.fit(5000).fit(30_000), truth, 0.015 * np.array(truth))


@pytest.mark.parametrize("distribution", [None, [], stats.gamma, stats.norm(0, -1), [0.0, 1.0]])
def test_what_is_not_a_distribution(distribution):
    with pytest.raises(ValueError, match=r"distribution (must be|has invalid)"):
        Expectation(np.square, distribution).fit()
