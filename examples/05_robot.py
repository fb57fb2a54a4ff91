"""
Adaptive AMCS on a robot
========================

A laser scan fits only a tiny part of a robot's possible poses. AMCS explores each peak that it
hits, and needs a step size and a threshold. The estimator picks them as it goes.
"""

import matplotlib.pyplot as plt

from adaptive_mc import AdaptiveMCEstimator, SamplerGrid
from adaptive_mc.models import RobotLocalization
from adaptive_mc.plotting import GridDisplay
from adaptive_mc.samplers import AMCS

grid = SamplerGrid(AMCS(), {"step_size": [0.01, 0.02, 0.05, 0.1], "quantile": [0.9, 0.97, 0.99]})
est = AdaptiveMCEstimator(grid, problem=RobotLocalization(), n_jobs=-1, random_state=0)
print(est.fit(8_000_000).summary())

GridDisplay.from_estimator(est)
plt.show()
