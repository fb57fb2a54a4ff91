"""What each default strategy and each private search is worth, on the held-out problems.

A *job* is a problem with a budget or a tolerance. Each is run in full, and then once without each
part that acted in that run; a strategy acts if it spends evaluations or joins the run. Ratios are
of the runs without a part to those with it, so a part pays if they are over 1.

The *loss* is squared error x evaluations, where an error counts as no less than the tolerance asked
for or the reference's own. Its interval is a 90% bootstrap over the seeds. The same ratio by the
runs' own error bars is steadier, but blind to missed mass.
"""

import contextlib
import json
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from adaptive_mc.portfolio import Automatic, default_strategies

from ..problems import held_out
from ..problems.known import Known
from ._parts import PARTS, watching
from ._shared import chosen, judge, parser_for, print_header, print_row, solve

STRATEGIES = [strategy.name for strategy in default_strategies()]
#: The budgets and tolerances of each group. Some searches run only at small budgets.
SETTINGS = {
    "smooth": [(5e3, None), (1e5, None), (1e6, 1e-2), (1e6, 1e-5)],
    "rough": [(5e3, None), (2.2e5, None)],
    "expectations": [(5e3, None), (5e4, None), (1e6, 1e-2)],
    "events": [(5e3, None), (5e4, None)],
    "evidences": [(2.5e3, None), (3e4, None), (2.2e5, None)],
    "limit states": [(2e3, None), (2e4, None)],
}
_FULL = "nothing"
_N_RESAMPLES = 1000


class Job(NamedTuple):
    known: Known
    budget: float
    rtol: float | None


class Run(NamedTuple):
    loss: float
    reported_loss: float
    seconds: float
    is_quietly_wrong: bool
    warns: bool
    acted: list[str]
    joined: list[str]


#: By the part removed, the job and the seed.
Runs = dict[tuple[str, str, int], Run]


def jobs(problems: list[str]) -> dict[str, Job]:
    names = chosen(held_out.CASES, problems)
    return {
        f"{name} " + (f"to {rtol:g}" if rtol else f"at {budget:,.0f}"): Job(known, budget, rtol)
        for group, members in held_out.GROUPS.items()
        for name, known in members.items()
        for budget, rtol in SETTINGS[group]
        if name in names
    }


def one_run(job: Job, seed: int, removed: str) -> Run:
    samplers = Automatic([each for each in default_strategies() if each.name != removed])
    patch = PARTS[removed].removed() if removed in PARTS else contextlib.nullcontext()
    with watching() as acted, patch:
        start = time.process_time()
        est = solve(job.known, seed, samplers=samplers, budget=job.budget, rtol=job.rtol)
        seconds = time.process_time() - start
    outcome, pilots = judge("", job.known, seed, est), est.pilot_results_
    joined = []
    for name, spent, result in zip(
        pilots["name"], pilots["evaluations"], pilots["outcome"], strict=True
    ):
        joined += [name] * (result == "in the run")
        if name in STRATEGIES and (spent or name in joined):
            acted.add(name)
    least, warns = max(job.rtol or 0.0, job.known.tolerance), bool(outcome.warning)
    loss, reported = (max(abs(e), least) ** 2 * est.cost_ for e in (outcome.miss, outcome.error))
    is_quietly_wrong = bool(outcome.wrong and not warns)
    return Run(loss, reported, seconds, is_quietly_wrong, warns, sorted(acted), joined)


def _load(path: Path | None) -> Runs:
    lines = path.read_text().splitlines() if path and path.exists() else []
    return {tuple(key): Run(*run) for key, run in map(json.loads, lines)}


def measure(todo: dict[str, Job], parts: list[str], n_seeds: int, path: Path | None) -> Runs:
    """Make the runs that are not yet in the file `path`, and add each to it."""
    runs, is_warm = _load(path), set()

    def run(removed: str, name: str, seed: int) -> Run:
        if (key := (removed, name, seed)) not in runs:
            if name not in is_warm:  # The first run loads kernels and makes tables.
                one_run(todo[name]._replace(budget=min(todo[name].budget, 3e4)), seed, _FULL)
                is_warm.add(name)
            runs[key] = one_run(todo[name], seed, removed)
            if path:
                with path.open("a") as file:
                    print(json.dumps([key, runs[key]]), file=file)
        return runs[key]

    for seed in range(n_seeds):
        for name in todo:
            for part in run(_FULL, name, seed).acted:
                if part in parts:
                    run(part, name, seed)
    return runs


def pairs_of(runs: Runs, part: str, name: str) -> list[tuple[Run, Run]]:
    """Return the runs with and without a part, which are the same where it did not act."""
    pairs, seed = [], 0
    while full := runs.get((_FULL, name, seed)):
        if (without := runs.get((part, name, seed)) if part in full.acted else full) is None:
            break
        pairs.append((full, without))
        seed += 1
    return pairs if any(part in full.acted for full, _ in pairs) else []


def _totals(pairs: list[tuple[Run, Run]], field: str) -> np.ndarray:
    return np.array([[getattr(run, field) for run in pair] for pair in pairs]).sum(axis=0)


def _ratio(pairs: list[tuple[Run, Run]], field: str) -> float:
    full, without = _totals(pairs, field)
    return without / full


def _interval(by_job: dict[str, list[tuple[Run, Run]]]) -> np.ndarray:
    rng, logs = np.random.default_rng(0), []
    for pairs in by_job.values():
        losses = np.array([[run.loss for run in pair] for pair in pairs])
        full, without = losses[rng.integers(len(pairs), size=(len(pairs), _N_RESAMPLES))].sum(0).T
        logs.append(np.log(without / full))
    return np.exp(np.quantile(np.mean(logs, axis=0), [0.05, 0.95]))


def _print_figures(label: str, part: str, by_job: dict[str, list[tuple[Run, Run]]]) -> None:
    ratios = {name: _ratio(pairs, "loss") for name, pairs in by_job.items()}
    acted = [pair for pairs in by_job.values() for pair in pairs if part in pair[0].acted]
    reported = stats.gmean([_ratio(pairs, "reported_loss") for pairs in by_job.values()])
    print_row(
        label,
        len(by_job),
        len(acted),
        sum(part in full.joined for full, _ in acted) if part in STRATEGIES else "",
        "{:.3g} ({:.3g} to {:.3g})".format(stats.gmean(list(ratios.values())), *_interval(by_job)),
        f"{reported:.3g}",
        *(
            f"{ratios[name]:.2g}, {name}"
            for name in (f(ratios, key=ratios.get) for f in (max, min))
        ),
        f"{_ratio(acted, 'seconds'):.2f}",
        *("{} → {}".format(*_totals(acted, field)) for field in ("is_quietly_wrong", "warns")),
    )


def report(runs: Runs, names: list[str], parts: list[str], each_job: bool) -> None:
    print_header(
        *("Removed", "Jobs", "Runs", "Joined", "Loss", "By error bars"),
        *("Most", "Least", "CPU", "Quietly wrong", "Warn"),
    )
    for part in parts:
        by_job = {name: pairs for name in names if (pairs := pairs_of(runs, part, name))}
        if not by_job:
            print_row(part, 0, 0, *[""] * 8)
            continue
        _print_figures(part, part, by_job)
        for name in by_job if each_job else ():
            _print_figures("", part, {name: by_job[name]})
    full = [run for (part, name, _), run in runs.items() if part == _FULL and name in names]
    print(
        f"\nOf {len(full)} full runs, {sum(run.is_quietly_wrong for run in full)} are quietly "
        f"wrong and {sum(run.warns for run in full)} warn."
    )


def main() -> None:
    everything = dict.fromkeys([*STRATEGIES, *PARTS])
    parser = parser_for(__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(everything)}; all by default")
    parser.add_argument("--problems", nargs="*", default=[], help="all of held_out by default")
    parser.add_argument("--runs", type=int, default=8, help="seeds for each job")
    parser.add_argument("--save", type=Path, help="a file of runs, which are kept and reported too")
    parser.add_argument("--each-job", action="store_true", help="add a row for each job")
    options = parser.parse_args()
    parts, todo = list(chosen(everything, options.parts)), jobs(options.problems)
    with threadpool_limits(1):
        runs = measure(todo, parts, options.runs, options.save)
    report(runs, list(todo), parts, options.each_job)
