"""What the runners share: options, tables, and the judging of a run against the truth."""

import argparse
import math
import sys
import time
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from adaptive_mc import AdaptiveMCEstimator

from ..problems.known import Known

T = TypeVar("T")
# The closed forms are themselves rounded.
_LEAST_TOLERANCE = 2e-15
# A larger miss would overflow when squared.
_LARGEST_LOG_MISS = 300.0


def parser_for(description: str | None) -> argparse.ArgumentParser:
    formatter = argparse.RawDescriptionHelpFormatter
    return argparse.ArgumentParser(sys.argv[0], description=description, formatter_class=formatter)


def add_data(parser: argparse.ArgumentParser) -> None:
    text = "holds the data files; the note on a missing one says where it is published"
    parser.add_argument("--data", type=Path, metavar="FOLDER", help=text)


def chosen(everything: Mapping[str, T], names: Iterable[str]) -> dict[str, T]:
    """Return the named entries, or all if none is named. An unknown name ends the program."""
    if unknown := [name for name in names if name not in everything]:
        sys.exit(f"There is no {unknown[0]!r}. Choose from: {', '.join(everything)}.")
    return {name: everything[name] for name in names or everything}


def print_row(*cells: Any) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*columns: str) -> None:
    print_row(*columns)
    print("|---" * len(columns) + "|")


class Timed:
    """A function that counts its evaluations and their CPU time."""

    def __init__(self, function: Any) -> None:
        self.function, self.seconds, self.count = function, 0.0, 0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        start = time.process_time()
        values = self.function(x)
        self.seconds, self.count = self.seconds + time.process_time() - start, self.count + len(x)
        return values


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


def solve(known: Known, seed: int, **params: Any) -> AdaptiveMCEstimator:
    with warnings.catch_warnings(action="ignore"):
        return AdaptiveMCEstimator(problem=known.problem, random_state=seed, **params).fit()


def judge(name: str, known: Known, seed: int, est: AdaptiveMCEstimator) -> Outcome:
    warning = " ".join(text for text in est.warnings_ if not text.startswith("Stopped at"))
    if math.isinf(known.value):
        return Outcome(name, seed, math.inf, 0.0, False, True, warning)
    if known.is_log:  # In units of the true value, which may itself underflow.
        logs = np.array([est.log_estimate_, *est.confidence_interval(log=True)])
        estimate, low, high = np.exp(np.minimum(logs - known.value, _LARGEST_LOG_MISS)).tolist()
        value, error = 1.0, est.relative_error_ * estimate if estimate else 0.0
    else:
        value, estimate, error = known.value, est.estimate_, est.std_error_
        low, high = est.confidence_interval()
    size = abs(value) or 1.0
    slack, miss = max(known.tolerance, _LEAST_TOLERANCE) * size, estimate - value
    covered, wrong = low - slack <= value <= high + slack, abs(miss) > 5 * error + slack
    return Outcome(name, seed, miss / size, error / size, covered, wrong, warning)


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
