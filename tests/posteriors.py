import numpy as np
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Evidence

EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])
SCHOOLS_LOG_Z = -31.311347


def schools(scale=5, **options):
    prior = {
        "mu": stats.norm(0, 5),
        "tau": stats.halfcauchy(0, 5),
        "theta": lambda mu, tau: stats.norm(mu[:, None] + np.zeros(8), scale / 5 * tau[:, None]),
    }
    return Evidence(
        lambda p: stats.norm.logpdf(EFFECTS, p["theta"], ERRORS).sum(axis=-1), prior, **options
    )


def fit(problem, budget, samplers="auto", random_state=0, **params):
    est = AdaptiveMCEstimator(samplers, problem=problem, random_state=random_state, **params)
    return est.fit(budget)


def assert_log_z(est, truth, most_error):
    assert est.relative_error_ < most_error
    assert abs(est.log_estimate_ - truth) < 5 * est.relative_error_ + 1e-6
