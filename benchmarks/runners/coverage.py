"""How often ``samplers="auto"`` covers the truth, warns, or is wrong without warning."""

import time
from typing import Any

import numpy as np

from ..problems import genz
from ..problems.awkward import AWKWARD, RIDGES, UNFITTABLE
from ..problems.known import Known
from ._shared import parser_for, solve

COLUMNS = ("covered", "warned", "quietly wrong", "sound but warned", "rms error", "cost", "seconds")


def one_run(known: Known, seed: int, **params: Any) -> tuple[float, ...]:
    start = time.process_time()
    est = solve(known, seed, **params)
    seconds = time.process_time() - start
    if known.is_log:
        error = abs(np.expm1(min(known.value - est.log_estimate_, 100)))
        wrong = error > 5 * est.relative_error_
        low, high = est.confidence_interval(log=True)
    else:
        error = abs(est.estimate_ / known.value - 1)
        wrong = abs(est.estimate_ - known.value) > 5 * est.std_error_
        low, high = est.confidence_interval()
    covered = low <= known.value <= high
    # Missing a tolerance says nothing against the error bar.
    warned = any(not text.startswith("Stopped at") for text in est.warnings_)
    return covered, warned, wrong and not warned, warned and covered, error**2, est.cost_, seconds


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("suite", choices=["integrals", "awkward", "ridges", "unfittable"])
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--budget", type=float, default=1e6)
    parser.add_argument("--rtol", type=float)
    parser.add_argument("--seed", type=int, default=0, help="for the Genz parameters and the runs")
    parser.add_argument("--hardness", type=float, default=1.0, help="of the Genz families")
    options = parser.parse_args()
    fixed = {"awkward": AWKWARD, "ridges": RIDGES, "unfittable": UNFITTABLE}
    problems = fixed.get(options.suite) or genz.problems(options.seed, options.hardness)
    print(f"{'':18}", *(f"{column:>9.9}" for column in COLUMNS))
    rows = []
    for index, (name, known) in enumerate(problems.items()):
        if options.cases and name not in options.cases:
            continue
        seeds = 1000 * (100 * options.seed + index) + np.arange(options.runs)
        runs = [one_run(known, seed, budget=options.budget, rtol=options.rtol) for seed in seeds]
        rows.append(np.mean(runs, axis=0) ** [1, 1, 1, 1, 0.5, 1, 1])
        print(f"{name:18}", *(f"{value:9.2g}" for value in rows[-1]), flush=True)
    print(f"{'all':18}", *(f"{value:9.3f}" for value in np.mean(rows, axis=0)[:4]))
