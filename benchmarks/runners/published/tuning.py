"""The weighted estimators on adaptive AMCS and adaptive SMC (thesis 6.4.2).

The arms are those of the runner `adaptive_tuning`. The thesis ran them for hours, so each arm's
draws are made once and replayed as a pool. Costs are evaluations. They depend on the values, which
calls for the three-draw reward.
"""

from typing import Any

import numpy as np

from ..adaptive_tuning import robot_arms, two_modes_arms
from .common import RULES, Pool, compare, parser_for


def pool(sampler: Any, fewest: int, evaluations: float, rng: np.random.Generator) -> Pool:
    cost = np.mean(sampler.sample(2, rng).costs)
    draws = sampler.sample(max(int(evaluations / cost), fewest), rng)
    return Pool(draws.values, np.broadcast_to(draws.costs, len(draws.values)))


def main() -> None:
    options = parser_for(__doc__).parse_args()
    rng = np.random.default_rng(options.seed)
    fewest, evaluations, n_runs = (3, 2e4, 2) if options.quick else (40, 1e6, 10)
    for name, arms_of, budget in (("AMCS", robot_arms, 3e6), ("SMC", two_modes_arms, 1e9)):
        grid, problem = arms_of()
        samplers = list(grid)[: 3 if options.quick else None]
        arms = [pool(sampler.fit(problem, rng), fewest, evaluations, rng) for sampler in samplers]
        budget /= 100 if options.quick else 1
        adjusted = np.array([arm.variance * arm.cost for arm in arms])
        print(
            f"\n{name}: {len(arms)} arms, {budget:.0e} evaluations. The median arm's variance x "
            f"cost is {np.median(adjusted) / adjusted.min():.2f} times the best's"
        )
        rules = {label: rule(reward="triple") for label, rule in RULES.items()}
        compare(arms, rules, 1.0, budget, n_runs, options.seed)
