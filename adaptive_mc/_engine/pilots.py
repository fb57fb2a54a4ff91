"""Running pilots so that their work is shared between the workers and never lost.

Fitted samplers are not stored. A resumed run fits them again from the same random streams, and
the function's values come off a tape.
"""

import contextlib
import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from .interrupts import exposed
from .state import Run
from .tape import Tape


class _Recorder:
    """Stands in for the roster, and routes the evaluations that its pilots make."""

    def __init__(self, run: Run, tape: Tape) -> None:
        self._run, self._roster, self._tape = run, run.roster, tape

    def __getattr__(self, name: str) -> Any:
        return getattr(self._roster, name)

    def recruit(self, rng: np.random.Generator, situation: dict[str, Any]) -> list:
        run, problem = self._run, self._run.problem
        if problem is None:
            with exposed():
                return self._roster.recruit(rng, situation)
        # Pilots do sums with this count, and how many blocks ran here must not round them.
        before, problem.n_evaluations_ = problem.n_evaluations_, 0
        was_stale, run.is_stale = run.is_stale, True
        try:
            with self._tape.for_pilots(), exposed():
                arms = self._roster.recruit(rng, situation)
        finally:
            problem.n_evaluations_ += before
        run.is_stale = was_stale
        return arms

    def start_over(self) -> None:
        """Forget all pilots, finished or not."""
        run = self._run
        if run.blank_roster is not None:
            self._roster = _copied(run.blank_roster, run)


def _copied(roster: Any, run: Run) -> Any:
    return copy.deepcopy(roster, {id(run.problem): run.problem})


@contextlib.contextmanager
def recorded(run: Run, tape: Tape) -> Iterator[None]:
    """Put the run's pilots on the tape."""
    if run.blank_roster is None and run.roster.is_open:
        run.blank_roster = _copied(run.roster, run)
    recorder: Any = _Recorder(run, tape)
    run.roster = recorder
    try:
        yield
    finally:
        run.roster = recorder._roster
