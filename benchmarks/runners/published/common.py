"""What the experiments share."""

import argparse
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptive_mc import AdaptiveMCEstimator
from adaptive_mc.allocators import (
    BetaThompsonAllocator,
    KLUCBAllocator,
    UCB1Allocator,
    UCBVAllocator,
)
from adaptive_mc.combiners import KnownVarianceCombiner, UCBWCombiner
from adaptive_mc.evaluation import Evaluation, evaluate_combiners

from .. import _shared

#: The four rules of the published experiments.
RULES = {
    "ucb1": UCB1Allocator,
    "ucbv": UCBVAllocator,
    "klucb": KLUCBAllocator,
    "ts-beta": BetaThompsonAllocator,
}


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = _shared.parser_for(description)
    parser.add_argument(
        "--quick", action="store_true", help="a few small runs, to check the script"
    )
    parser.add_argument("--seed", type=int, default=0)
    return parser


def row(label: Any, cells: Iterable[Any], width: int = 15) -> None:
    texts = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"{label!s:18}", *(f"{text:>{width}}" for text in texts), flush=True)


def with_error(value: float, error: float) -> str:
    return f"{value:.4g} +- {error:.2g}"


def combiners_for(variances: np.ndarray, value_range: Any = "learn") -> dict[str, Any]:
    return {
        "uniform": "uniform",
        "graybill-deal": "graybill-deal",
        "ucb-w": UCBWCombiner(value_range=value_range),
        "bernstein": UCBWCombiner("bernstein", value_range=value_range),
        "robust": "robust",
        "known": KnownVarianceCombiner(variances),
    }


def verdict(ratios: dict[tuple[str, str], tuple[float, float]], default: tuple[str, str]) -> None:
    """Set the defaults beside the best published rule. Known variances are not a rule.

    The best has the least ratio plus one standard error, so that noise alone does not pick it.
    """
    published = [key for key in ratios if key[0] != "ts" and key[1] not in ("robust", "known")]
    best = min(published, key=lambda key: sum(ratios[key]))
    ratio = ratios[default][0] / ratios[best][0]
    error = math.hypot(ratios[default][1], ratio * ratios[best][1]) / abs(ratios[best][0])
    print(f"defaults / best published ({', '.join(best)}): {ratio:.3f} +- {error:.3f}")


def compare(
    arms: list[Any], allocators: dict[str, Any], truth: float, budget: float, n_runs: int, seed: int
) -> dict[str, dict[str, Evaluation]]:
    """Print the oracle ratio of each allocator, and of the default, under each combiner."""
    variances = np.array([arm.variance for arm in arms])
    combiners, results = combiners_for(variances), {}
    row("oracle ratio", combiners, 18)
    for name, allocator in {**allocators, "ts": "ts"}.items():
        est = AdaptiveMCEstimator(arms, allocator=allocator, combiner="uniform", budget=budget)
        results[name] = evaluate_combiners(
            est, combiners, truth, n_runs=n_runs, variances=variances,
            costs=[arm.cost for arm in arms], random_state=seed,
        )  # fmt: skip
        row(name, (with_error(*result.oracle_ratio()) for result in results[name].values()), 18)
    ratios = {(a, c): results[a][c].oracle_ratio() for a in results for c in combiners}
    verdict(ratios, ("ts", "robust"))
    return results


@dataclass
class Pool:
    """An arm that resamples real draws, which were scaled to a mean of exactly 1.

    So its variance is known exactly, and hours of sampling can be replayed in a second.
    """

    values: np.ndarray
    costs: np.ndarray | float = 1.0

    def __post_init__(self) -> None:
        self.values = self.values / self.values.mean()
        self.variance, self.cost = float(self.values.var()), float(np.mean(self.costs))

    def __call__(self, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray | float]:
        picks = rng.integers(len(self.values), size=n)
        costs = self.costs[picks] if isinstance(self.costs, np.ndarray) else self.costs
        return self.values[picks], costs

    def __deepcopy__(self, memo: dict) -> "Pool":
        """Cloning the estimator need not copy the draws, which never change."""
        return self


def plays_of_second_arm(rule: Any, arms: list[Any], n: int, rng: np.random.Generator) -> np.ndarray:
    """A running count over one run of a published rule."""
    return rule.play([arm(n, rng) for arm in arms], random_state=rng).cumsum()
