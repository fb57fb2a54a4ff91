"""Theorem 1 and the regret bounds (paper, section 4).

Regret is n^2 times the squared error in excess of the best arm's, under the uniform combiner.
"""

import numpy as np

from adaptive_mc import AdaptiveMCEstimator
from adaptive_mc.allocators import (
    FixedAllocator,
    HeavyTailUCBAllocator,
    MOSSAllocator,
    ThompsonAllocator,
)
from adaptive_mc.evaluation import ScaledBernoulliArm, UniformArm, evaluate, regret_bound

from .common import RULES, parser_for, plays_of_second_arm, row, with_error

BOUNDED = {**RULES, "moss": MOSSAllocator}


def identity(n_runs: int, seed: int) -> None:
    """The best arm is nearly exact, so that its own error does not drown the regret."""
    variances = [0.0005, 0.08]
    arms = [UniformArm(0.5, variance) for variance in variances]
    allocators: dict[str, object] = {n: rule(value_range=(0, 1)) for n, rule in BOUNDED.items()}
    allocators |= {name: name for name in ("ucb-heavy", "pmc", "uniform", "ts")}
    allocators["fixed 4:1"] = FixedAllocator([4, 1])
    print(f"Regret after 200 draws, over {n_runs} runs")
    row("allocator", ["measured", "Theorem 1", "regret_curve_", "errors apart"])
    for index, (name, allocator) in enumerate(allocators.items()):
        est = AdaptiveMCEstimator(arms, allocator=allocator, combiner="uniform", budget=200)
        result = evaluate(est, 0.5, n_runs=n_runs, variances=variances, random_state=[seed, index])
        measured, implied, tracked = (
            result.mean(curve)[-1] for curve in ("regret", "allocation_regret", "estimated_regret")
        )
        error = result.std_error("regret")[-1]
        row(name, [with_error(measured, error), implied, tracked, (measured - implied) / error])


def growth(n_runs: int, horizons: list[int], seed: int) -> None:
    variances = np.array([0.02, 0.06])
    arms = [ScaledBernoulliArm(0.5, variance) for variance in variances]
    second, gap, rng = 0.25 + variances, np.ptp(variances), np.random.default_rng(seed)
    fourth = second**2 + variances
    rules = {name: rule(value_range=(0, 1)) for name, rule in BOUNDED.items()}
    for name in ("ucbv", "ts-beta"):
        rules[f"{name}, c = 0.2"] = RULES[name](value_range=(0, 1), growth=0.2)
    rules["ucb-heavy"] = HeavyTailUCBAllocator(moment_bound=fourth.max())
    print(f"\nRegret by Theorem 1 / published bound, over {n_runs} runs")
    row("draws", horizons, 22)
    for name, rule in rules.items():
        cells = []
        for n in horizons:
            regrets = [gap * plays_of_second_arm(rule, arms, n, rng)[-1] for _ in range(n_runs)]
            bound = f" / {regret_bound(name, n, second, fourth):.0f}" if name in BOUNDED else ""
            cells.append(f"{np.mean(regrets):.0f} +- {np.std(regrets) / n_runs**0.5:.0f}{bound}")
        row(name, cells, 22)
    others = {"pmc": "pmc", "ts": "ts", "ts, no audit": ThompsonAllocator(audit=0)}
    for name, allocator in others.items():
        estimators = [AdaptiveMCEstimator(arms, allocator=allocator, budget=n) for n in horizons]
        results = [
            evaluate(est, 0.5, n_runs=n_runs, variances=variances, random_state=seed)
            for est in estimators
        ]
        row(name, (f"{result.mean('allocation_regret')[-1]:.0f}" for result in results), 22)


def main() -> None:
    options = parser_for(__doc__).parse_args()
    identity(5 if options.quick else 300, options.seed)
    horizons = [10**3, 10**4] if options.quick else [10**4, 10**5, 10**6]
    growth(2 if options.quick else 12, horizons, options.seed)
