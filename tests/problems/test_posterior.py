import math

import numpy as np
import pytest
from scipy import special, stats

from adaptive_mc import AdaptiveMCEstimator, PosteriorExpectation, integrate, log_evidence_scorer
from adaptive_mc.samplers import AIS, SMC, ImportanceSampler, MonteCarlo

POSTERIOR = stats.beta(1500, 500)


def coin(p):
    return 1499 * np.log(p) + 499 * np.log1p(-p)


def fit(problem, samplers="auto", budget=100_000, seed=0):
    return AdaptiveMCEstimator(samplers, problem=problem, random_state=seed).fit(budget)


def assert_ratio(est, truth, largest_error):
    estimate, error = est.ratio()
    assert np.shape(estimate) == np.shape(error) == np.shape(truth)
    assert np.all(error <= largest_error) and np.all(abs(estimate - truth) <= 5 * error)


@pytest.mark.parametrize(
    "samplers",
    ["auto", MonteCarlo(), ImportanceSampler("laplace", "sobol"), AIS(10), SMC(), [AIS(5), SMC()]],
    ids=repr,
)
def test_posterior_means_where_the_evidence_underflows(samplers):
    problem = PosteriorExpectation(
        lambda p: np.hstack([p, p - 0.75, p > 0.76]), coin, stats.uniform()
    )
    est = fit(problem, samplers, 400_000)
    assert est.estimate_[0] == 0.0
    assert_ratio(est, [0.75, 0.0, POSTERIOR.sf(0.76)], [3e-4, 3e-4, 0.01])
    assert abs(log_evidence_scorer(est) - special.betaln(1500, 500)) < 5 * est.relative_error_[0]
    assert "posterior mean[0] = 0.7" in est.summary()


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_of_f_does_not_matter(scale):
    problem = PosteriorExpectation(lambda p: scale * (p > 0.76), coin, stats.uniform())
    assert_ratio(fit(problem), scale * POSTERIOR.sf(0.76), 1e-3 * scale)


@pytest.mark.parametrize("samplers", [MonteCarlo("stratified"), "auto"], ids=repr)
def test_the_error_is_calibrated(samplers):
    """Ignoring the covariance would make it some hundred times too large."""
    problem = PosteriorExpectation(lambda x: x + 50, lambda x: -2 * (x - 1) ** 2, stats.norm())
    ratios = np.array([fit(problem, samplers, 600, seed).ratio() for seed in range(50)])
    errors = ratios[:, 0] - 50.8
    assert abs(errors.mean()) < 5 * errors.std() / 50**0.5
    assert 0.5 < np.sqrt(np.mean(errors**2) / np.mean(ratios[:, 1] ** 2)) < 1.45


def test_the_error_is_that_of_self_normalised_importance_sampling():
    rows = []

    def both(n, rng):
        x = rng.normal(size=n)
        rows.append(np.exp(-2 * (x - 1) ** 2)[:, None] * np.column_stack([np.ones(n), x]))
        return rows[-1]

    est = AdaptiveMCEstimator([both], combiner="uniform", random_state=0).fit(10_000)
    weights, weighted = np.vstack(rows).T
    ratio = weighted.sum() / weights.sum()
    error = np.linalg.norm(weighted - ratio * weights) / weights.sum()
    assert est.ratio().estimate == pytest.approx(ratio, rel=1e-12)
    assert est.ratio().std_error == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize("offset", [1e6, 1e12])
def test_rounding_never_shrinks_the_error(offset):
    problem = PosteriorExpectation(lambda p: p + offset, coin, stats.uniform())
    assert_ratio(fit(problem, MonteCarlo()), offset + 0.75, 1e-3 + 1e-8 * offset)


def test_f_need_not_be_defined_where_the_likelihood_is_zero():
    def half(x):
        return np.where(x > 0, 0.0, -np.inf)

    problem = PosteriorExpectation(np.sqrt, half, stats.uniform(-1, 2))
    assert_ratio(fit(problem), 2 / 3, 1e-3)
    with pytest.raises(ValueError, match=r"f returned \[nan\] at x"), np.errstate(all="ignore"):
        fit(problem.set_params(log_likelihood=lambda x: -x), MonteCarlo())


def test_one_point_at_a_time_with_arguments():
    problem = PosteriorExpectation(
        lambda x, a: a * x[0], lambda x, a: a * math.log(x[0]), stats.uniform(),
        vectorized=False, args=(3,),
    )  # fmt: skip
    assert_ratio(fit(problem, budget=5000), 3 * 4 / 5, 3e-3)


def test_a_complex_numerator():
    est = integrate(lambda x: np.hstack([x, x * np.exp(1j * x)]), (0, np.pi), budget=20_000)
    assert_ratio(est, (-2 + np.pi * 1j) / (np.pi**2 / 2), 1e-4)


@pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x, "at least two outputs"),
        (lambda x: np.hstack([0 * x, x]), "estimate is 0"),
        (lambda x: np.hstack([x + 1j, x]), "real first output"),
    ],
)
def test_ratios_that_do_not_exist(function, message):
    with pytest.raises(ValueError, match=message):
        integrate(function, (0, 1), budget=1000).ratio()
