"""The estimator on a grid of AMCS or SMC settings, against the best and the median setting.

Each arm's variance is measured from fresh draws. A run's expected squared error is then the sum of
weight^2 x variance / draws over its arms. Both are shown as ratios to the squared error of the best
arm given the whole budget, pilot included. The error that each run really made is shown too, in
units of its expected error.
"""

import math
import time
from typing import Any

import numpy as np

from adaptive_mc import AdaptiveMCEstimator, SamplerGrid
from adaptive_mc.models import RobotLocalization, TwoModes
from adaptive_mc.samplers import AMCS, SMC

from ._efficiency import measure, robot_moments
from ._shared import parser_for


def robot_arms() -> tuple[SamplerGrid, Any]:
    steps = [[step, step, step / 10] for step in (0.05, 0.1, 0.15)]
    grid = SamplerGrid(AMCS(), {"quantile": [0.995, 0.99, 0.98, 0.97], "step_size": steps})
    return grid, RobotLocalization().fit()


def two_modes_arms() -> tuple[SamplerGrid, Any]:
    settings = {"n_moves": [1, 2, 4, 8, 16], "n_particles": [100, 500, 1000, 2500, 5000]}
    return SamplerGrid(SMC(move="slice", ess=0.8), settings), TwoModes(4).fit()


def robot() -> tuple[SamplerGrid, Any, float, float]:
    grid, problem = robot_arms()
    return grid, problem, robot_moments(problem)[0], 4e7


def two_modes() -> tuple[SamplerGrid, Any, float, float]:
    return *two_modes_arms(), math.log(2) + 2 * math.log(0.02 * math.pi), 5e8


def main() -> None:
    tasks = {"robot": robot, "two-modes": two_modes}
    parser = parser_for(__doc__)
    parser.add_argument("tasks", nargs="*", default=list(tasks))
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--evaluations", type=float, default=1.5e7, help="to measure each arm")
    options = parser.parse_args()
    for task in options.tasks:
        grid, problem, log_truth, budget = tasks[task]()
        arms = [measure(arm, problem, log_truth, options.evaluations, 80) for arm in grid]
        # The least of many noisy figures is too low, so a noisy leader is measured afresh.
        fresh: set[int] = set()
        while (k := int(np.argmin([arm.loss for arm in arms]))) not in fresh:
            fresh.add(k)
            if arms[k].loss_error > 0.1:
                arms[k] = measure(list(grid)[k], problem, log_truth, options.evaluations, 300, 1)
        losses = np.array([arm.loss for arm in arms])
        variances, best = losses / [arm.cost for arm in arms], losses.min()
        for sampler, arm in zip(grid, arms, strict=True):
            print(f"{sampler!r:62}{arm.loss / best:7.2f} +/- {arm.loss_error:.0%}")
        print(f"{task}: best variance x cost {best:.4g}; median arm {np.median(losses) / best:.2f}")
        for seed in range(options.runs):
            start = time.process_time()
            est = AdaptiveMCEstimator(grid, problem=problem, random_state=seed).fit(budget)
            expected = est.weights_**2 @ (variances / est.n_samples_)
            allocation = 1 / (est.n_samples_ / variances).sum()
            score = math.expm1(est.log_estimate_ - log_truth) / math.sqrt(expected)
            print(
                f"  adaptive {expected * budget / best:.2f}   "
                f"with ideal weights {allocation * budget / best:.2f}   real error {score:+.1f}   "
                f"{budget:.0e} evaluations in {time.process_time() - start:.0f} s",
                flush=True,
            )
