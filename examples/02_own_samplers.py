"""
Your own samplers
=================

Any function ``(n, rng) -> values`` is an arm, if its values are unbiased. Here three estimate
P(Z > 3). The last looks good at first, as its values are tiny, but it is aimed too far out.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator
from adaptive_mc.plotting import AllocationDisplay, ConvergenceDisplay, RegretDisplay


def crude(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal(n) > 3


def tilted(n: int, rng: np.random.Generator, shift: float = 3.0) -> np.ndarray:
    z = rng.normal(shift, 1, n)
    return (z > 3) * np.exp(shift**2 / 2 - shift * z)


arms = [crude, tilted, ("overdone", lambda n, rng: tilted(n, rng, 9.0))]
est = AdaptiveMCEstimator(arms, random_state=0).fit(1_000_000)
print(est.summary())

_, axes = plt.subplots(1, 3, figsize=(12, 3.5), layout="constrained")
ConvergenceDisplay.from_estimator(est, truth=stats.norm.sf(3), ax=axes[0])
AllocationDisplay.from_estimator(est, ax=axes[1])
RegretDisplay.from_estimator(est, ax=axes[2])
plt.show()
