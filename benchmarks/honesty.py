"""Whether ``"auto"`` is right or loud on problems that it was not built around.

A run is *quietly wrong* if it is over 5 errors off and does not warn. A warning is *needless* if
the run's 95% interval covers the truth and its estimate is within 10%. Every run has its own seed,
and in a random family its own problem.
"""

import argparse
import functools
import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from adaptive_mc import AdaptiveMCEstimator, Evidence, Expectation, Integral

from . import families, scipy_family
from .awkward import Known
from .outside import integrals, rare_events

BUDGETS = (2_000, 10_000, 100_000, 1_000_000)
# The closed forms are themselves rounded.
_LEAST_TOLERANCE = 2e-15


class Outcome(NamedTuple):
    name: str
    seed: int
    #: Both relative to the truth.
    miss: float
    error: float
    covered: bool
    wrong: bool
    warning: str

    @property
    def is_needless(self) -> bool:
        return bool(self.warning) and self.covered and abs(self.miss) < 0.1


def outside_integrals() -> dict[str, Known]:
    kinds = {True: Integral, False: Expectation}
    return {
        name: Known(
            kinds[isinstance(c.domain[0], tuple)](c.function, c.domain), c.value, c.tolerance
        )
        for name, c in integrals.CASES.items()
    }


def indicators() -> dict[str, Known]:
    return {
        name: Known(
            Expectation(lambda x, g=c.limit_state: g(x) <= 0, c.inputs), c.probability, c.tolerance
        )
        for name, c in rare_events.CASES.items()
    }


def distributions() -> dict[str, Known]:
    cases = scipy_family.cases()
    for name, known in cases.items():
        known.tolerance = scipy_family.TOLERANCES.get(name, 1e-12)
    # Lists are taken in turn, so any stretch of this one should be a fair sample.
    return {name: cases[name] for name in np.random.default_rng(0).permutation(list(cases))}


_LISTS: dict[str, Callable[[], dict[str, Known]]] = {
    "integrals": functools.cache(outside_integrals),
    "rare events": functools.cache(indicators),
    "distributions": functools.cache(distributions),
}
_RANDOM = families.FAMILIES | {"gentle": families.gentle, "divergent": families.divergent}


def member(family: str, seed: int) -> tuple[str, Known]:
    """The cases of a list take turns."""
    if family in _RANDOM:
        return family, _RANDOM[family](np.random.default_rng([seed, len(family)]))
    cases = list(_LISTS[family]().items())
    return cases[seed % len(cases)]


def solve(known: Known, seed: int, **params: Any) -> AdaptiveMCEstimator:
    with warnings.catch_warnings(action="ignore"):
        return AdaptiveMCEstimator(problem=known.problem, random_state=seed, **params).fit()


def judge(name: str, known: Known, seed: int, est: AdaptiveMCEstimator) -> Outcome:
    warning = " ".join(text for text in est.warnings_ if not text.startswith("Stopped at"))
    value = math.exp(known.value) if isinstance(known.problem, Evidence) else known.value
    if math.isinf(value):
        return Outcome(name, seed, math.inf, 0.0, False, True, warning)
    size = abs(value) or 1.0
    slack, miss = max(known.tolerance, _LEAST_TOLERANCE) * size, est.estimate_ - value
    low, high = est.confidence_interval()
    covered, wrong = low - slack <= value <= high + slack, abs(miss) > 5 * est.std_error_ + slack
    return Outcome(name, seed, miss / size, est.std_error_ / size, covered, wrong, warning)


def one_run(family: str, seed: int, **params: Any) -> Outcome:
    name, known = member(family, seed)
    return judge(name, known, seed, solve(known, seed, **params))


def rates(outcomes: Iterable[Outcome]) -> tuple[float, float, float, float]:
    """The coverage of quiet runs, and the shares that are quietly wrong, needless and loud."""
    runs = list(outcomes)
    quiet = [run for run in runs if not run.warning]
    return (
        sum(run.covered for run in quiet) / len(quiet) if quiet else math.nan,
        sum(run.wrong for run in quiet) / len(runs),
        sum(run.is_needless for run in runs) / len(runs),
        1 - len(quiet) / len(runs),
    )


def _row(family: str, budget: str, outcomes: list[Outcome]) -> None:
    covered, wrong, needless, loud = rates(outcomes)
    cells = f"{covered:.1%} | {wrong:.2%} | {needless:.1%} | {loud:.1%}"
    print(f"| {family} | {budget} | {len(outcomes):,} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    usual = [*_LISTS, *families.FAMILIES]
    parser.add_argument("families", nargs="*", help=f"of {[*usual, 'gentle', 'divergent']}")
    parser.add_argument("--budgets", type=float, nargs="+", default=BUDGETS)
    parser.add_argument("--runs", type=int, default=300, help="for each family and budget")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rtol", type=float)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--list", action="store_true", help="show each quietly wrong run")
    options = parser.parse_args()
    print(
        "| Family | Budget | Runs | Quiet runs cover | Quietly wrong | Needless warnings | Warn |"
    )
    print("|---" * 7 + "|")
    by_budget: dict[float, list[Outcome]] = {budget: [] for budget in options.budgets}
    with Parallel(options.jobs) as parallel:
        for family in options.families or usual:
            for index, budget in enumerate(options.budgets):
                first = 1_000_000 * options.seed + options.runs * index
                outcomes = parallel(
                    delayed(one_run)(family, seed, budget=budget, rtol=options.rtol)
                    for seed in range(first, first + options.runs)
                )
                _row(family, f"{budget:,.0f}", outcomes)
                by_budget[budget] += outcomes
                for run in outcomes if options.list else ():
                    if run.wrong and not run.warning:
                        print(f"  {run.name}, seed {run.seed}: {run.miss:.2g} +/- {run.error:.2g}")
    for budget, outcomes in by_budget.items():
        _row("all", f"{budget:,.0f}", outcomes)
    _row("all", "all", [run for outcomes in by_budget.values() for run in outcomes])


if __name__ == "__main__":
    from . import honesty  # Workers can import the module, but not `__main__`.

    honesty.main()
