"""Ways to state a distribution."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from adaptive_mc import CheckpointError, Evidence, Expectation, NormalizingConstant
from adaptive_mc.distributions import NormalCopula, PriorTransform, StudentCopula
from adaptive_mc.samplers import AIS, ImportanceSampler
from tests.helpers import assert_agrees
from tests.posteriors import SCHOOLS_LOG_Z, assert_log_z, fit, schools

NORMAL, CORRELATION = stats.norm(), np.array([[1, 0.6, -0.2], [0.6, 1, 0], [-0.2, 0, 1]])
MARGINALS = [stats.gumbel_r(1, 2), stats.lognorm(0.4), stats.uniform(-1, 3)]


def test_eight_schools():
    est = fit(schools(), 100_000)
    assert_log_z(est, SCHOOLS_LOG_Z, 0.002)
    assert est.posterior_.names[:3] == ["mu", "tau", "theta[0]"] and not est.warnings_


def test_one_point_at_a_time_and_chains():
    assert_log_z(fit(schools(vectorized=False), 4000), SCHOOLS_LOG_Z, 0.05)
    assert_log_z(fit(schools(), 100_000, AIS(3, move="crank-nicolson")), SCHOOLS_LOG_Z, 0.02)


@pytest.mark.parametrize(
    ("child", "mean"),
    [
        (lambda a: stats.gamma(a), 2.0),
        (lambda a: stats.gamma(3, scale=a), 6.0),
        (lambda a: stats.poisson(a), 2.0),
        (lambda a, k=3: stats.uniform(a, k), 3.5),
        (lambda **all: stats.norm(all["a"]), 2.0),
    ],
)
def test_conditionals(child, mean):
    est = fit(Expectation(lambda p: p["b"], {"a": stats.uniform(1, 2), "b": child}), 100_000)
    assert_agrees(est, mean, 5e-3)


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        ({"a": NORMAL, "b": lambda c: stats.norm(c)}, "'c', which is not a parameter"),
        ({"b": lambda a: stats.norm(a), "a": NORMAL}, "does not come before"),
        ({"a": NORMAL, "b": lambda a: stats.norm(a + np.zeros(8))}, "'b' failed"),
        ({"a": NORMAL, "b": lambda a: stats.norm(np.zeros(7))}, "shape"),
        ({"a": NORMAL, "b": lambda a: stats.norm(a[:, None], a**2)}, "follows the number"),
        ({"a": NORMAL, "b": lambda a: None}, "must return a univariate"),
        ({"a": NORMAL, "b": lambda a: stats.norm(0, a)}, "'b' has invalid parameters"),
        ({"a": "3"}, "'a' must be a frozen"),
        ({1: NORMAL}, "names that are text"),
        (lambda u: u, "PriorTransform"),
    ],
)
def test_bad_priors(prior, cause):
    with pytest.raises(ValueError, match=cause):
        fit(Evidence(lambda p: -(p["a"] ** 2), prior), 1000)


def test_a_model_written_for_dynesty():
    def prior_transform(u):
        u[0], u[1] = 10 * u[0] - 5, special.ndtri(u[1])
        return u

    def log_likelihood(theta):
        a, b = theta
        return -0.5 * (a - b) ** 2 / 0.01

    prior = PriorTransform(prior_transform, 2, vectorized=False)
    est = fit(Evidence(log_likelihood, prior, vectorized=False), 20_000)
    assert_log_z(est, np.log(0.01 * np.sqrt(2 * np.pi)), 0.01)
    with pytest.raises(ValueError, match="vectorized=False"):
        PriorTransform(prior_transform, 2)
    with pytest.raises(ValueError, match="no density"):
        fit(Evidence(log_likelihood, prior, vectorized=False), 1000, ImportanceSampler(NORMAL))


@pytest.mark.parametrize(
    ("transform", "cause"), [(lambda u: np.log(u - 0.5), "nan"), (lambda u: u[:, :1], "shape")]
)
def test_bad_transforms(transform, cause):
    with pytest.raises(ValueError, match=cause):
        PriorTransform(transform, 2)


@pytest.mark.parametrize("df", [None, 3.5])
def test_copulas_have_the_density_of_their_definition(df):
    if df is None:
        copula, single = NormalCopula(MARGINALS, CORRELATION), NORMAL
        joint = stats.multivariate_normal(cov=CORRELATION)
    else:
        copula, single = StudentCopula(MARGINALS, CORRELATION, df), stats.t(df)
        joint = stats.multivariate_t(shape=CORRELATION, df=df)
    x = copula.sample(20_000, np.random.default_rng(0))
    scores = np.column_stack([single.ppf(m.cdf(c)) for m, c in zip(MARGINALS, x.T, strict=True)])
    own = sum(m.logpdf(c) for m, c in zip(MARGINALS, x.T, strict=True))
    expected = joint.logpdf(scores) - single.logpdf(scores).sum(axis=1) + own
    np.testing.assert_allclose(copula.log_density(x), expected, atol=1e-5)
    radii = np.einsum("ij,ij->i", scores @ np.linalg.inv(CORRELATION), scores)
    assert stats.kstest(radii / 3, stats.f(3, df or 1e8).cdf).pvalue > 1e-4


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.floats(-3, 3), min_size=10, max_size=10))
def test_maps_invert(z):
    z = np.array([z])
    for base in (schools().fit().base_, StudentCopula(MARGINALS, CORRELATION, 4)):
        own = z[:, : base.dim]
        np.testing.assert_allclose(base.to_normal(base.from_normal(own)), own, atol=1e-5)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[1, 2], [2, 1]], "positive definite"),
        ([[2, 0], [0, 2]], "diagonal"),
        ([[1, 0.1], [0.2, 1]], "symmetric"),
        (0.5, "2 x 2"),
    ],
)
def test_bad_correlations(matrix, cause):
    with pytest.raises(ValueError, match=cause):
        NormalCopula([NORMAL] * 2, matrix)


def _first(p):
    return -((p["a"] if isinstance(p, dict) else p[:, 0]) ** 2)


@pytest.mark.parametrize(
    "make",
    [
        lambda k: schools(5 * k),
        lambda k: Evidence(_first, PriorTransform(lambda u: k * u, 2)),
        lambda k: Evidence(
            _first, NormalCopula({"a": NORMAL, "b": NORMAL}, np.eye(2) * (1 - k / 4) + k / 4)
        ),
        lambda k: NormalizingConstant(_first, {"a": (-k, np.inf)}, start=[0.1, 0.5]),
    ],
)
def test_checkpoints_know_the_prior(make, tmp_path):
    first = fit(make(1), 3000, checkpoint=tmp_path / "run")
    assert fit(make(1), 3000, checkpoint=tmp_path / "run").estimate_ == first.estimate_
    with pytest.raises(CheckpointError, match="another problem"):
        fit(make(2), 3000, checkpoint=tmp_path / "run")


def _far_normal(d):
    rng = np.random.default_rng(d)
    root = rng.standard_normal((d, d)) / np.sqrt(d) + 0.7 * np.eye(d)
    return stats.multivariate_normal(rng.uniform(-1000, 1000, d), root @ root.T)


def test_a_constant_from_draws():
    target = _far_normal(20)
    problem = NormalizingConstant(
        target.logpdf, [(-np.inf, np.inf)] * 20, target.rvs(2000, random_state=0)
    )
    assert_log_z(fit(problem, 30_000), 0.0, 0.01)


@pytest.mark.parametrize(
    "spoil", [lambda x: x[:1], lambda x: x + 5, lambda x: x[:1] + 0.01 * (x - x[0])]
)
def test_poor_draws_add_no_bias(spoil):
    target = _far_normal(4)
    start = spoil(target.rvs(500, random_state=0))
    est = fit(NormalizingConstant(target.logpdf, [(-np.inf, np.inf)] * 4, start), 100_000)
    assert_log_z(est, 0.0, 0.02)


@pytest.mark.parametrize(
    ("start", "cause"),
    [([[0.5, 2.0]], "outside"), (np.ones((5, 3)), "shape"), ([[0.5, np.nan]], "finite")],
)
def test_bad_starts(start, cause):
    for problem in (
        NormalizingConstant(_first, [(0, 1)] * 2, start),
        Evidence(_first, [stats.uniform()] * 2, start=start),
    ):
        with pytest.raises(ValueError, match=cause):
            problem.fit()
