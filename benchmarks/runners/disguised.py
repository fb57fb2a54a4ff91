"""Whether ``"auto"`` is right or loud on known problems in random, composed disguises.

A run is *quietly wrong* if it is over 5 errors off and does not warn. A warning is *needless* if
the run's 95% interval covers the truth and its estimate is within 10%. A run that only says that
it missed its tolerance counts as quiet, except in the count of answers off by a factor of 2.
One seed decides a whole run, so ``--replay SEED`` shows any run that ``--list`` names.
"""

import collections
import contextlib
import itertools
import math
import re
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from ..problems.disguises import DISGUISES, WEIGHTS, Recipe, draw, draw_pair, family_of
from ..problems.disguises.calling import fit
from ._shared import Outcome, add_data, chosen, judge, parser_for, print_header, print_row, rates

# A run takes well under a second, but the first of a process may compile.
_CPU_SECONDS = 40.0
# Relative errors below this are rounding, and those above it are equally useless.
_LEAST_ERROR, _LARGEST_ERROR = 1e-12, 1e3
# A filter that no run meets must not search for ever.
_SEEDS_PER_RUN = 1_000
_SEEDS_PER_SERIES = 10_000_000


class TooSlow(BaseException):
    """It is no `Exception`, so that the package cannot take it for a fault of the function."""


class Result(NamedTuple):
    seed: int
    family: str
    disguises: tuple[str, ...]
    recipe: str
    seconds: float
    #: None if the fit raised, in which case `exception` has its type and place, then its text.
    outcome: Outcome | None
    exception: tuple[str, str] | None = None
    is_twofold_off: bool = False

    @property
    def is_quietly_wrong(self) -> bool:
        return self.outcome is not None and self.outcome.wrong and not self.outcome.warning


@contextlib.contextmanager
def _guarded() -> Iterator[None]:
    """Silence warnings and, where the system has such a timer, limit the CPU time."""

    def stop(*_: object) -> None:
        raise TooSlow(f"over {_CPU_SECONDS:.0f} s of CPU time")

    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        if hasattr(signal, "setitimer"):
            stack.callback(signal.signal, signal.SIGPROF, signal.signal(signal.SIGPROF, stop))
            stack.callback(signal.setitimer, signal.ITIMER_PROF, 0)
            signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS, 1.0)
        yield


def _place(error: BaseException) -> str:
    """Name the error's type, and the last function of the package that it came through."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = [frame for frame in frames if "adaptive_mc" in Path(frame.filename).parts[-5:]]
    frame = (ours or frames)[-1]
    return f"{type(error).__name__} in {'/'.join(Path(frame.filename).parts[-2:])}:{frame.name}"


def run(recipe: Recipe) -> Result:
    began, case = time.process_time(), recipe.case
    labels = recipe.seed, recipe.family, recipe.disguises, str(recipe)
    try:
        with _guarded():
            est = fit(case, recipe.seed)
            outcome = judge(recipe.name, case.known(), recipe.seed, est)
    except (Exception, TooSlow) as error:
        return Result(*labels, time.process_time() - began, None, (_place(error), str(error)))
    if math.isnan(outcome.miss + outcome.error):
        outcome = outcome._replace(wrong=True)
    is_off = (case.is_log or case.is_probability) and not -0.5 <= outcome.miss <= 1
    return Result(*labels, time.process_time() - began, outcome, None, is_off and not est.warnings_)


def _one_run(seed: int, data: Path | None, wanted: Sequence[str]) -> Result | None:
    with warnings.catch_warnings(action="ignore"):
        recipe = draw(seed, data)
    if recipe is None or (wanted and not set(wanted) & set(recipe.disguises)):
        return None
    return run(recipe)


def _one_pair(seed: int, data: Path | None, name: str) -> tuple[Result, Result] | None:
    with warnings.catch_warnings(action="ignore"):
        pair = draw_pair(seed, name, data)
    return pair and (run(pair[0]), run(pair[1]))


def _gather(
    task: Callable, count: int, series: int, families: Sequence[str], jobs: int, *args: object
) -> list:
    """Return the first `count` results of ``task(seed, *args)`` that are not None."""
    first, results = _SEEDS_PER_SERIES * series, []
    seeds = iter(range(first, first + _SEEDS_PER_RUN * count))
    seeds = (seed for seed in seeds if not families or family_of(seed) in families)
    with Parallel(jobs) as parallel:
        while batch := list(itertools.islice(seeds, count - len(results))):
            results += filter(None, parallel(delayed(task)(seed, *args) for seed in batch))
    return results


def run_many(
    count: int,
    series: int = 0,
    data: Path | None = None,
    families: Sequence[str] = (),
    disguises: Sequence[str] = (),
    jobs: int = 1,
) -> list[Result]:
    """Make `count` runs, of the named families and with any of the named disguises."""
    return _gather(_one_run, count, series, families, jobs, data, disguises)


def _outcomes(results: Iterable[Result]) -> list[Outcome]:
    return [result.outcome for result in results if result.outcome is not None]


def _print_bars(results: list[Result]) -> None:
    outcomes = _outcomes(results)
    covered, wrong, needless, _ = rates(outcomes) if outcomes else [math.nan] * 4
    print_header(f"Of {len(results):,} runs", "Measured", "Bar")
    print_row("Quietly over 5 errors off", f"{wrong:.2%}", "0.2%")
    print_row("Quietly off by a factor of 2", sum(r.is_twofold_off for r in results), 0)
    print_row("Quiet intervals cover", f"{covered:.1%}", "94% in every family")
    print_row("Needless warnings", f"{needless:.1%}", "5%")
    print_row("Exceptions", len(results) - len(outcomes), 0)


def _print_groups(title: str, groups: dict[str, list[Result]]) -> None:
    print()
    columns = "Runs", "Quiet", "Cover", "Quietly wrong", "Factor of 2", "Needless", "Exceptions"
    print_header(title, *columns, "CPU s")
    for name, results in groups.items():
        if not results:
            continue
        outcomes = _outcomes(results)
        covered, _, needless, _ = rates(outcomes) if outcomes else [math.nan] * 4
        print_row(
            name,
            len(results),
            sum(not outcome.warning for outcome in outcomes),
            f"{covered:.1%}",
            sum(result.is_quietly_wrong for result in results),
            sum(result.is_twofold_off for result in results),
            f"{needless:.1%}",
            len(results) - len(outcomes),
            f"{sum(result.seconds for result in results):.0f}",
        )


def _print_counts(title: str, labelled: Iterable[tuple[str, int]]) -> None:
    seeds = collections.defaultdict(list)
    for label, seed in labelled:
        seeds[label].append(seed)
    print()
    print_header(title, "Runs", "Seeds")
    for label in sorted(seeds, key=lambda label: -len(seeds[label])):
        print_row(label, len(seeds[label]), ", ".join(map(str, seeds[label][:5])))


def _first_words(warning: str) -> str:
    return " ".join(re.sub(r"'[^']*'|-?\d[\d.,e+-]*", "_", warning).split()[:8])


def describe_fault(result: Result) -> str | None:
    """Say in a line what went wrong with a run, if it raised or was quietly wrong."""
    if result.outcome is None:
        place, text = result.exception
        return f"{result.seed}: {result.recipe} -> {place}: {text!r:.120}"
    if result.is_quietly_wrong or result.is_twofold_off:
        miss, error = result.outcome.miss, result.outcome.error
        return f"{result.seed}: {result.recipe} -> off by {miss:.3g} +/- {error:.2g}"
    return None


def report(results: list[Result]) -> None:
    _print_bars(results)
    _print_groups("Family", {name: [r for r in results if r.family == name] for name in WEIGHTS})
    _print_groups("Disguise", {d: [r for r in results if d in r.disguises] for d in DISGUISES})
    needless = [outcome for outcome in _outcomes(results) if outcome.is_needless]
    _print_counts("Needless warning", ((_first_words(o.warning), o.seed) for o in needless))
    _print_counts("Exception", ((r.exception[0], r.seed) for r in results if r.exception))


def _report_cost(name: str, pairs: list[tuple[Result, Result]]) -> None:
    """Print the geometric mean of the disguised runs' squared errors over the plain runs'."""
    outcomes = [_outcomes(pair) for pair in pairs]
    errors = np.array([[abs(o.miss) for o in p] for p in outcomes if len(p) == 2])
    errors = np.nan_to_num(errors.reshape(-1, 2), nan=np.inf).clip(_LEAST_ERROR, _LARGEST_ERROR)
    logs = 2 * np.log(errors[:, 1] / errors[:, 0])
    cells = ["", ""]
    if len(logs) > 1:
        margin = 2 * logs.std(ddof=1) / math.sqrt(len(logs))
        ratio, low, high = np.exp(logs.mean() + np.array([0, -margin, margin]))
        cells = [f"{ratio:.3g}", f"{low:.3g} to {high:.3g}"]
    print_row(name, len(logs), *cells, len(pairs) - len(logs))


def _replay(seed: int, data: Path | None) -> None:
    if (recipe := draw(seed, data)) is None:
        sys.exit(f"The run of this seed is of {family_of(seed)}, which cannot be loaded.")
    case = recipe.case
    print(recipe)
    print(f"True {'log ' * case.is_log}value: {case.value:.12g}, to {case.tolerance:.2g}\n")
    with warnings.catch_warnings(action="ignore"):
        print(fit(case, seed).summary())


def main() -> None:
    parser = parser_for(__doc__)
    add_data(parser)
    parser.add_argument("--runs", type=int, help="5,000; with --cost, 100 pairs for each disguise")
    parser.add_argument("--seed", type=int, default=0, help="chooses a series of runs")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--families", nargs="+", default=[], choices=WEIGHTS, metavar="FAMILY")
    parser.add_argument("--disguises", nargs="+", default=[], choices=DISGUISES)
    parser.add_argument("--list", action="store_true", help="show each wrong run and exception")
    parser.add_argument("--replay", type=int, metavar="SEED", help="show one run in full")
    parser.add_argument("--cost", action="store_true", help="compare plain and disguised runs")
    options = parser.parse_args()
    data, families, jobs = options.data, options.families, options.jobs
    if options.replay is not None:
        _replay(options.replay, data)
    elif options.cost:
        lossless = {name: entry for name, entry in DISGUISES.items() if entry.plain}
        names = chosen(lossless, options.disguises)
        print_header("Disguise", "Pairs", "Squared error (bar 3x)", "95% interval", "Raised")
        for name in names:
            pairs = _gather(
                _one_pair, options.runs or 100, options.seed, families, jobs, data, name
            )
            _report_cost(name, pairs)
    else:
        count = options.runs or 5_000
        results = run_many(count, options.seed, data, families, options.disguises, jobs)
        report(results)
        if options.list:
            print("", *filter(None, map(describe_fault, results)), sep="\n")
