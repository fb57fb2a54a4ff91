"""The default allocator and combiner on the hard arm sets.

The oracle ratio is mean squared error x cost over the best arm's variance x cost: 1 is as good as
knowing the best arm beforehand.
"""

import warnings

import numpy as np
from joblib import Parallel, delayed

from adaptive_mc import AdaptiveMCEstimator, ReliabilityWarning

from ..problems.arm_sets import ARM_SETS
from ._shared import parser_for


def one_run(name: str, budget: float, seed: int) -> tuple[float, bool, bool, float]:
    arm_set = ARM_SETS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)
        est = AdaptiveMCEstimator(arm_set.arms, random_state=seed).fit(budget)
    low, high = est.confidence_interval()
    error = est.estimate_ - 1
    ratio = error**2 * est.cost_ / arm_set.best
    return ratio, low <= 1 <= high, bool(est.warnings_), error / max(est.std_error_, 1e-300)


def measure(name: str, n_seeds: int, budget: float = 200_000, n_jobs: int = 1) -> dict[str, float]:
    runs = Parallel(n_jobs)(delayed(one_run)(name, budget, seed) for seed in range(n_seeds))
    ratios, covered, warned, scores = np.array(runs).T
    return {
        "oracle ratio": ratios.mean(),
        "its error": ratios.std() / np.sqrt(n_seeds),
        "coverage": covered.mean(),
        "warned": warned.mean(),
        "cover or warn": np.maximum(covered, warned).mean(),
        "bias / error": scores.mean(),
    }


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("sets", nargs="*", default=list(ARM_SETS))
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    for index, name in enumerate(options.sets):
        figures = measure(name, options.seeds, n_jobs=options.jobs)
        if index == 0:
            print(f"{'set':10}", *(f"{key:>14}" for key in figures))
        print(f"{name:10}", *(f"{value:14.3f}" for value in figures.values()), flush=True)
