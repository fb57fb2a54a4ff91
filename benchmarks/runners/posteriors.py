"""The quality and the cost of `posterior_`, and evidences from named priors and from draws."""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from adaptive_mc import AdaptiveMCEstimator, Evidence, NormalizingConstant

from ..problems.posteriors import CASES, cases
from ._shared import add_data, parser_for, print_header

EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])
PRIOR = {
    "mu": stats.norm(0, 5),
    "tau": stats.halfcauchy(0, 5),
    "theta": lambda mu, tau: stats.norm(mu[:, None] + np.zeros(8), tau[:, None]),
}


def fit(problem: Any, budget: float, seed: int, **params: Any) -> AdaptiveMCEstimator:
    with warnings.catch_warnings(action="ignore"):
        return AdaptiveMCEstimator(problem=problem, random_state=seed, **params).fit(budget)


def schools(effects: np.ndarray = EFFECTS) -> Evidence:
    return Evidence(lambda p: stats.norm.logpdf(effects, p["theta"], ERRORS).sum(axis=1), PRIOR)


def calibration(n_runs: int, budget: float) -> np.ndarray:
    """P-values for uniform posterior ranks of mu, tau and one theta, on data from the prior."""
    rng, ranks = np.random.default_rng(0), []
    for seed in range(n_runs):
        mu, tau = 5 * rng.standard_normal(), 5 * abs(rng.standard_cauchy())
        theta = rng.normal(mu, tau, 8)
        posterior = fit(schools(rng.normal(theta, ERRORS)), budget, seed).posterior_
        ranks.append(posterior.weights @ (posterior.points[:, :3] < [mu, tau, theta[0]]))
    return stats.kstest(ranks, "uniform", axis=0).pvalue


def from_draws(seed: int) -> float:
    """The miss in log Z for a 20-d normal far from the origin."""
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((20, 20)) / 4 + np.diag(rng.uniform(1, 3, 20))
    law = stats.multivariate_normal(rng.uniform(-1000, 1000, 20), root @ root.T)
    problem = NormalizingConstant(law.logpdf, [(-np.inf, np.inf)] * 20, law.rvs(2000, rng))
    return fit(problem, 30_000, seed).log_estimate_


def _moments(budget: float, data: Path | None) -> None:
    print_header("Posterior", "Mean off, in sd", "Sd off", "Effective size")
    for name, case in cases(data).items():
        if case.moments:
            posterior = fit(Evidence(case.log_likelihood, case.priors), budget, 0).posterior_
            table, (means, sds) = posterior.summary(), np.array(list(case.moments.values())).T
            found = [table[key][list(case.moments)] for key in ("mean", "sd")]
            shift, spread = np.abs((found[0] - means) / sds).max(), np.abs(found[1] / sds - 1).max()
            print(f"| {name} | {shift:.3f} | {spread:.1%} | {posterior.effective_size:,.0f} |")


def _cost_of_keeping(name: str, budget: float) -> float:
    problem, seconds = Evidence(CASES[name].log_likelihood, CASES[name].priors), np.zeros(2)
    for seed in range(5):
        for k, size in enumerate((None, "auto")):
            start = time.process_time()
            fit(problem, budget, seed, posterior_size=size)
            seconds[k] += time.process_time() - start
    return seconds[1] / seconds[0] - 1


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--budget", type=float, default=1e6)
    add_data(parser)
    options = parser.parse_args()
    budget = options.budget
    threadpool_limits(1)
    _moments(budget, options.data)
    truth = CASES["schools_noncentred"].log_evidence
    misses = [fit(schools(), 1e5, seed).log_estimate_ - truth for seed in range(20)]
    print(f"Eight schools as a dict: RMSE {np.sqrt(np.mean(np.square(misses))):.1e}")
    print(f"From draws: RMSE {np.sqrt(np.mean([from_draws(seed) ** 2 for seed in range(20)])):.1e}")
    print("Calibration, p-values:", calibration(300, 20_000).round(2))
    for name in ("radiata", "schools_noncentred", "correlated25"):
        print(f"Keeping points on {name}: {_cost_of_keeping(name, budget):+.0%}")
