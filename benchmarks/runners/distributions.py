"""The CPU time of a whole fit under each distribution, as a ratio to a normal one.

    OMP_NUM_THREADS=1 python -m benchmarks distributions

Every fit has new shapes, so it pays for its own tables. In several dimensions, each coordinate has
shapes of its own. Times are the least of several fits.
"""

import itertools
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Expectation

from ._shared import parser_for

FAMILIES: dict[str, Callable[[float], Any]] = {
    "norm": lambda s: stats.norm(0, s),
    "gamma": lambda s: stats.gamma(2 * s),
    "beta": lambda s: stats.beta(2 * s, 5),
    "t": lambda s: stats.t(5 * s),
    "f": lambda s: stats.f(5 * s, 12),
    "lognorm": lambda s: stats.lognorm(0.5 * s),
    "expon": lambda s: stats.expon(scale=s),
    "truncnorm": lambda s: stats.truncnorm(-s, 2),
    "poisson": lambda s: stats.poisson(3 * s),
}
SIZES = [(2000, 1), (10**5, 1), (10**6, 1), (10**5, 5), (10**6, 5), (10**5, 20), (10**6, 20)]
_FRESH = itertools.count()


def seconds(family: Callable[[float], Any], budget: int, dim: int, seed: int) -> float:
    inputs = [family(1 + 1e-4 * next(_FRESH)) for _ in range(dim)]
    problem = Expectation(lambda x: np.cos(x.mean(axis=1)), inputs)
    start = time.process_time()
    AdaptiveMCEstimator(problem=problem, random_state=seed).fit(budget)
    return time.process_time() - start


def main(repeats: int = 5) -> None:
    parser_for(__doc__).parse_args()
    warnings.simplefilter("ignore")
    print("| Budget | Dimensions | Normal, ms | " + " | ".join(list(FAMILIES)[1:]) + " |")
    print("|---" * (len(FAMILIES) + 2) + "|")
    for budget, dim in SIZES:
        times = [[seconds(f, budget, dim, s) for f in FAMILIES.values()] for s in range(repeats)]
        normal, *rest = np.min(times, axis=0)
        ratios = " | ".join(f"{each / normal:.1f}" for each in rest)
        print(f"| {budget:,} | {dim} | {1000 * normal:.0f} | {ratios} |", flush=True)
