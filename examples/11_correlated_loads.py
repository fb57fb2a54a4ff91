"""
A beam under correlated loads
=============================

A beam fails if the moment from wind and snow passes its plastic capacity. The two loads tend to be
large together. The answer takes 2,000 calls of the limit state.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, FailureProbability
from adaptive_mc.distributions import NormalCopula
from adaptive_mc.inspection import failure_analysis

marginals = {
    "wind": stats.gumbel_r(30, 6),  # kN m
    "snow": stats.gumbel_r(45, 8),  # kN m
    "yield stress": stats.lognorm(0.08, scale=280),  # MPa
    "section modulus": stats.norm(0.8, 0.03),  # litres
}
correlation = np.eye(4)
correlation[0, 1] = correlation[1, 0] = 0.5


def margin(x: dict[str, np.ndarray]) -> np.ndarray:
    return x["yield stress"] * x["section modulus"] - x["wind"] - x["snow"]


problem = FailureProbability(margin, NormalCopula(marginals, correlation))
est = AdaptiveMCEstimator(problem=problem, random_state=0).fit(2000)
print(f"failure probability {est.estimate_:.3e} +/- {est.std_error_:.1e}")

analysis = failure_analysis(est)
print(analysis.summary())
analysis.plot()
plt.show()
