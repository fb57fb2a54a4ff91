"""Run thirty problems as their users wrote them, each with its user's budget or tolerance."""

import numpy as np

from ..problems.ordinary import CASES, JOBS
from ._shared import Outcome, chosen, judge, parser_for, print_header, print_row, rates, solve


def _print(name: str, outcomes: list[Outcome], cost: float) -> None:
    covered, wrong, needless, loud = (f"{rate:.1%}" for rate in rates(outcomes))
    miss = np.median([abs(outcome.miss) for outcome in outcomes])
    print_row(name, f"{cost:,.0f}", f"{miss:.1e}", covered, wrong, needless, loud)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("problems", nargs="*", help="all by default")
    parser.add_argument("--runs", type=int, default=10, help="seeds for each problem")
    parser.add_argument("--seed", type=int, default=0, help="the first of them")
    options = parser.parse_args()
    columns = "Median miss", "Quiet runs cover", "Quietly wrong", "Needless warnings", "Warn"
    print_header("Problem", "Median cost", *columns)
    outcomes, costs = [], []
    for name, known in chosen(CASES, options.problems).items():
        for seed in range(options.seed, options.seed + options.runs):
            est = solve(known, seed, **JOBS[name])
            outcomes.append(judge(name, known, seed, est))
            costs.append(est.cost_)
        _print(name, outcomes[-options.runs :], np.median(costs[-options.runs :]))
    _print("all", outcomes, np.median(costs))
