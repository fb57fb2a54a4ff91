"""Whether ``"auto"`` is right or loud on problems that it was not built around.

A run is *quietly wrong* if it is over 5 errors off and does not warn. A warning is *needless* if
the run's 95% interval covers the truth and its estimate is within 10%. Every run has its own seed,
and in a random family its own problem.
"""

import functools
from typing import Any

from joblib import Parallel, delayed

from ..problems import catalogue, families
from ..problems.known import Known
from ._shared import Outcome, judge, parser_for, print_header, rates, solve

BUDGETS = (2_000, 10_000, 100_000, 1_000_000)
#: The rows that are fixed lists, and their sets in the catalogue.
_LISTS = {"integrals": "integrals", "rare events": "indicators", "distributions": "scipy_family"}


@functools.cache
def _listed(family: str) -> list[tuple[str, Known]]:
    return list(catalogue.SETS[_LISTS[family]].load(None).items())


def member(family: str, seed: int) -> tuple[str, Known]:
    """The cases of a list take turns."""
    if family in catalogue.FAMILIES:
        return family, catalogue.member(family, seed)
    cases = _listed(family)
    return cases[seed % len(cases)]


def one_run(family: str, seed: int, **params: Any) -> Outcome:
    name, known = member(family, seed)
    return judge(name, known, seed, solve(known, seed, **params))


def _row(family: str, budget: str, outcomes: list[Outcome]) -> None:
    covered, wrong, needless, loud = rates(outcomes)
    cells = f"{covered:.1%} | {wrong:.2%} | {needless:.1%} | {loud:.1%}"
    print(f"| {family} | {budget} | {len(outcomes):,} | {cells} |", flush=True)


def main() -> None:
    parser = parser_for(__doc__)
    usual = [*_LISTS, *families.FAMILIES]
    parser.add_argument("families", nargs="*", help=f"of {[*usual, 'gentle', 'divergent']}")
    parser.add_argument("--budgets", type=float, nargs="+", default=BUDGETS)
    parser.add_argument("--runs", type=int, default=300, help="for each family and budget")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rtol", type=float)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--list", action="store_true", help="show each quietly wrong run")
    options = parser.parse_args()
    print_header(
        "Family", "Budget", "Runs", "Quiet runs cover", "Quietly wrong", "Needless warnings", "Warn"
    )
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
