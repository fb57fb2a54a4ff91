"""The models' values, through the estimator, against references."""

import numpy as np
import pytest
from scipy import special, stats

from adaptive_mc import AdaptiveMCEstimator, SamplerGrid
from adaptive_mc.models import (
    CIRCaplet,
    GaussianMixtureEvidence,
    LogisticEvidence,
    RobotLocalization,
    SinePeaks,
    TwoModes,
)
from adaptive_mc.samplers import AIS, AMCS, SMC, DriftSampler
from tests.helpers import assert_agrees, assert_log_agrees


def run(samplers, problem, budget, *data):
    est = AdaptiveMCEstimator(samplers, problem=problem, budget=budget, random_state=0)
    return est.fit(*data)


@pytest.mark.parametrize(
    ("strike", "price", "best_drift", "least_variance"),
    [
        (0.06, 18.45026, 0.3, 1.42),
        (0.07, 9.2568, 0.5, 2.33),
        (0.08, 1.88642, 1.2, 0.97),
        (0.09, 0.055809, 1.5, 0.0072),
    ],
)
def test_caplet_prices(strike, price, best_drift, least_variance):
    budget = 150_000
    est = run(SamplerGrid(DriftSampler(), {"drift": np.arange(16) / 10}), CIRCaplet(strike), budget)
    assert_agrees(est, price, 1.3 * (least_variance / budget) ** 0.5)
    variances = np.asarray(est.arm_results_["variance"])
    assert variances[round(10 * best_drift)] == pytest.approx(least_variance, rel=0.15)
    assert est.n_samples_[variances < 1.2 * least_variance].sum() > budget / 2
    assert variances[est.n_samples_.argmax()] < 1.2 * least_variance


def log_evidence_by_quadrature(X, y, prior_variance):
    """Gauss-Hermite round the mode, which Newton's method finds. It is good to 2e-4."""
    signed, dim = X * (2 * y - 1)[:, None], X.shape[1]
    mode = np.zeros(dim)
    for _ in range(20):
        wrong = special.expit(-signed @ mode)
        hessian = (signed.T * wrong * (1 - wrong)) @ signed + np.eye(dim) / prior_variance
        mode += np.linalg.solve(hessian, wrong @ signed - mode / prior_variance)
    root = np.linalg.cholesky(np.linalg.inv(hessian))
    nodes, weights = special.roots_hermitenorm(4)
    grid = np.indices([4] * dim).reshape(dim, -1).T
    thetas = mode + nodes[grid] @ root.T
    logs = (np.log(weights) + nodes**2 / 2)[grid].sum(axis=1)
    logs += stats.norm.logpdf(thetas, scale=prior_variance**0.5).sum(axis=1)
    logs -= sum(np.log1p(np.exp(-thetas @ row)) for row in signed)
    return special.logsumexp(logs) + np.log(root.diagonal()).sum()


@pytest.mark.parametrize(
    ("n_rows", "budget", "largest_error"),
    [(5, 5e5, 0.003), (10, 5e5, 0.005), (25, 5e5, 0.01), (50, 5e5, 0.02), (768, 1.5e6, 0.05)],
)
def test_logistic_regression(n_rows, budget, largest_error):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((768, 8))
    y = (rng.random(768) < special.expit(X @ np.linspace(-0.3, 0.7, 8))).astype(int)
    X, y = X[:n_rows], y[:n_rows]
    arms = SamplerGrid(AIS(), {"n_steps": [10, 300], "move": ["slice", "crank-nicolson"]})
    est = run(arms, LogisticEvidence(0.05), budget, X, y)
    assert_log_agrees(est, log_evidence_by_quadrature(X, y, 0.05), largest_error, 2e-4)


def test_sine_peaks():
    assert_agrees(run(AMCS(), SinePeaks(1), 3e6), special.beta(500, 0.5) / (3 * np.pi), 1e-4)


def test_two_modes():
    assert_log_agrees(run(SMC(), TwoModes(4), 2e6), np.log(2 * (0.02 * np.pi) ** 2), 0.03)


def test_a_mixture_of_one_is_conjugate():
    X = np.random.default_rng(0).normal(0.5, 0.3, (12, 2))
    truth = stats.multivariate_normal(cov=0.1 * np.eye(12) + 2).logpdf(X.T).sum()
    est = run(SMC(), GaussianMixtureEvidence(1, 0.1, prior_variance=2), 1e6, X)
    assert_log_agrees(est, truth, 0.02)


def test_robot_against_quadrature():
    problem = RobotLocalization(n_beams=4, noise=0.8).fit()
    u = stats.qmc.Sobol(3, seed=0).random_base2(19)
    truth = np.exp(problem.log_magnitude(problem.base_.from_unit(u))).mean()
    assert_log_agrees(run(AMCS(step_size=0.3), problem, 1.5e6), np.log(truth), 0.01, 0.001)
