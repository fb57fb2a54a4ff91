"""
A Bayes factor from emcee draws
===============================

Does blood pressure help to predict the progress of diabetes, given the body mass index? The data
are scikit-learn's, from Efron, Hastie, Johnstone and Tibshirani (2004). The draws only guide the
pilots, so a chain that has not converged costs efficiency and adds no bias.
"""

import emcee
import numpy as np
from scipy import stats
from sklearn.datasets import load_diabetes

from adaptive_mc import AdaptiveMCEstimator, NormalizingConstant, compare_models

X, y = (stats.zscore(values) for values in load_diabetes(return_X_y=True))
rng = np.random.default_rng(0)


def log_density(p: np.ndarray, features: np.ndarray) -> np.ndarray:
    """Slopes and then the log of the noise, all with standard normal priors."""
    residuals = y - p[:, :-1] @ features.T
    log_likelihood = stats.norm.logpdf(residuals, 0, np.exp(p[:, -1:].clip(-50, 50))).sum(axis=1)
    return log_likelihood + stats.norm.logpdf(p).sum(axis=1)


def fit(columns: list[int]) -> AdaptiveMCEstimator:
    dim, args = len(columns) + 1, (X[:, columns],)
    walkers = emcee.EnsembleSampler(32, dim, log_density, args=args, vectorize=True)
    walkers.run_mcmc(rng.normal(0, 0.1, (32, dim)), 500)
    draws = walkers.get_chain(discard=200, thin=5)
    problem = NormalizingConstant(log_density, [(-np.inf, np.inf)] * dim, start=draws, args=args)
    return AdaptiveMCEstimator(problem=problem, random_state=0).fit(20_000)


print(compare_models({"bmi": fit([2]), "bmi and pressure": fit([2, 3])}))
