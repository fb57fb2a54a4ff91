"""Halve and double each setting of the race, on the held-out problems.

A job is run again only if its first run read the setting. The loss is the squared relative error
bar times the evaluations, which is far less noisy than the miss; runs that are quietly wrong are
counted beside it. A ratio over 1 means that the change does harm.
"""

import dataclasses
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from adaptive_mc.portfolio import _raced
from adaptive_mc.portfolio._policy import POLICY

from ._shared import chosen, judge, parser_for, print_header, print_row, solve
from .ablation import Job, jobs


class Run(NamedTuple):
    loss: float
    is_quietly_wrong: bool
    settings_read: set[str]


class _Watched:
    """A policy that notes which of its settings are read."""

    def __init__(self, policy: Any) -> None:
        self._policy, self.read = policy, set()

    def __getattr__(self, name: str) -> Any:
        self.read.add(name)
        return getattr(self._policy, name)


def one_run(job: Job, seed: int, **changes: float) -> Run:
    policy = _Watched(dataclasses.replace(POLICY, **changes))
    with mock.patch.object(_raced, "POLICY", policy):
        est = solve(job.known, seed, budget=job.budget, rtol=job.rtol)
    outcome = judge("", job.known, seed, est)
    error = max(outcome.error, job.rtol or 0.0, 1e-15)
    return Run(error**2 * est.cost_, outcome.wrong and not outcome.warning, policy.read)


def _cells(pairs: list[tuple[Run, Run]]) -> list[str]:
    ratios = np.array([new.loss / old.loss for old, new in pairs])
    changed = ratios[np.abs(np.log(ratios)) > 1e-6]
    more_wrong = sum(int(new.is_quietly_wrong) - int(old.is_quietly_wrong) for old, new in pairs)
    ratio = f"{stats.gmean(changed):.2f}" if len(changed) else ""
    return [str(len(changed)), ratio, f"{more_wrong:+d}" if more_wrong else ""]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("settings", nargs="*", help="fields of the policy; all by default")
    parser.add_argument("--runs", type=int, default=1, help="seeds for each job")
    parser.add_argument("--largest", type=float, default=1e6, help="the most budget without rtol")
    options = parser.parse_args()
    todo = [job for job in jobs([]).values() if job.rtol or job.budget <= options.largest]
    print_header(
        "Setting",
        "Value",
        *(
            f"{how}: {what}"
            for how in ("Halved", "Doubled")
            for what in ("runs changed", "their loss", "quietly wrong")
        ),
    )
    with threadpool_limits(1):
        first = [(job, seed, one_run(job, seed)) for job in todo for seed in range(options.runs)]
        for name, value in chosen(dataclasses.asdict(POLICY), options.settings).items():
            cells = []
            for factor in (0.5, 2):
                change = {name: type(value)(value * factor)}
                runs = (each for each in first if name in each[2].settings_read)
                cells += _cells([(old, one_run(job, seed, **change)) for job, seed, old in runs])
            print_row(name, f"{value:g}", *cells)
    n_wrong = sum(run.is_quietly_wrong for *_, run in first)
    print(f"\nOf {len(first)} runs, {n_wrong} are quietly wrong.")
