"""Two bounded arms (paper 6.1, thesis 4.5.1).

The published rules get the true range and the uniform combiner, so Theorem 1 gives their error
from their counts.
"""

from collections import Counter

import numpy as np

from adaptive_mc import AdaptiveMCEstimator
from adaptive_mc.evaluation import ScaledBernoulliArm, TruncatedNormalArm, UniformArm, evaluate

from .common import RULES, parser_for, plays_of_second_arm, row


def regrets(arms: list, n: int, n_runs: int, rng: np.random.Generator) -> dict[str, float]:
    gap, rules = arms[1].variance - arms[0].variance, RULES.items()
    return {
        name: gap * np.mean([
            plays_of_second_arm(rule(value_range=(0, 1)), arms, n, rng)[-1] for _ in range(n_runs)
        ])
        for name, rule in rules
    }  # fmt: skip


def shapes(n: int, n_runs: int, rng: np.random.Generator) -> None:
    print(f"Regret after {n} draws with variances 0.02 and 0.06, over {n_runs} runs")
    row("shape", RULES)
    for kind in (UniformArm, TruncatedNormalArm, ScaledBernoulliArm):
        row(kind.__name__, regrets([kind(0.5, 0.02), kind(0.5, 0.06)], n, n_runs, rng).values())


def grid(powers: range, n: int, n_runs: int, n_default: int, rng: np.random.Generator) -> None:
    print(f"\nAfter {n} draws: the rule of least regret ({n_runs} runs), and the defaults' squared")
    print(f"error over that rule's ({n_default} runs). Rows: extra variance. Columns: the least.")
    row("", (f"2^-{i}" for i in powers))
    wins: Counter[str] = Counter()
    ratios = []
    for j in powers:
        cells = []
        for i in powers:
            variances = [2.0**-i, 2.0**-i + 2.0**-j]
            arms = [ScaledBernoulliArm(0.5, variance) for variance in variances]
            regret = regrets(arms, n, n_runs, rng)
            best = min(regret, key=regret.__getitem__)
            est = AdaptiveMCEstimator(arms, budget=n)
            result = evaluate(est, 0.5, n_runs=n_default, variances=variances, random_state=rng)
            ratios.append(np.divide(result.oracle_ratio(), 1 + regret[best] / (n * variances[0])))
            wins[best] += 1
            cells.append(f"{best} {ratios[-1][0]:.2f}")
        row(f"2^-{j}", cells)
    (worst, error), values = max(ratios, key=lambda ratio: ratio[0]), np.array(ratios)[:, 0]
    print(f"wins: {dict(wins)}")
    print(
        f"defaults / best published: least {values.min():.3f}, mean {values.mean():.3f}, "
        f"worst {worst:.3f} +- {error:.3f}"
    )


def main() -> None:
    options = parser_for(__doc__).parse_args()
    rng = np.random.default_rng(options.seed)
    if options.quick:
        shapes(2000, 3, rng)
        grid(range(3, 10, 6), 2000, 3, 3, rng)
    else:
        # Either variance at 2^-2 would put the second arm outside [0, 1].
        shapes(100_000, 30, rng)
        grid(range(3, 10), 5000, 60, 16, rng)
        grid(range(3, 10), 10**6, 3, 4, rng)
