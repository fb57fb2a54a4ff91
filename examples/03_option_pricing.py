"""
Option pricing
==============

The best drift for pricing a caplet depends on its strike. A grid of drifts finds it each time.
"""

import matplotlib.pyplot as plt
import numpy as np

from adaptive_mc import AdaptiveMCEstimator, SamplerGrid
from adaptive_mc.models import CIRCaplet
from adaptive_mc.plotting import ArmsDisplay
from adaptive_mc.samplers import DriftSampler

drifts = SamplerGrid(DriftSampler(), {"drift": np.arange(16) / 10})
for strike in (0.06, 0.07, 0.08, 0.09):
    est = AdaptiveMCEstimator(drifts, problem=CIRCaplet(strike), random_state=0).fit(200_000)
    drift = est.best_params_["drift"]
    print(f"strike {strike}: {est.estimate_:.4f} +/- {est.std_error_:.4f}, best drift {drift}")

ArmsDisplay.from_estimator(est)
plt.show()
