"""
Eight schools
=============

A hierarchical model of coaching effects in eight schools, with the data of Rubin (1981). One run
gives the evidence and the posterior. A second model, with one effect for all, is compared with it.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Evidence, compare_models
from adaptive_mc.plotting import PosteriorDisplay

effects = np.array([28, 8, -3, 7, -1, 1, 18, 12])
errors = np.array([15, 10, 16, 11, 9, 11, 10, 18])

prior = {
    "mu": stats.norm(0, 5),
    "tau": stats.halfcauchy(0, 5),
    "theta": lambda mu, tau: stats.norm(mu[:, None] + np.zeros(8), tau[:, None]),
}
problems = {
    "hierarchical": Evidence(
        lambda p: stats.norm.logpdf(effects, p["theta"], errors).sum(axis=1), prior
    ),
    "pooled": Evidence(
        lambda mu: stats.norm.logpdf(effects, mu, errors).sum(axis=1), stats.norm(0, 5)
    ),
}
fits = {
    name: AdaptiveMCEstimator(problem=problem, random_state=0).fit(100_000)
    for name, problem in problems.items()
}
print(fits["hierarchical"].posterior_.summary(), compare_models(fits), sep="\n\n")

PosteriorDisplay.from_estimator(fits["hierarchical"], names=["mu", "tau", "theta[0]"])
plt.show()
