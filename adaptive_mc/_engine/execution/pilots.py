"""Running pilots so that their work is shared between the workers and never lost.

Fitted samplers are not stored. A resumed run fits them again from the same random streams, and
the function's values come off a tape.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from ..._roster import Intake, Situation
from ..state import Run
from .interrupts import exposed
from .tape import Tape


class _Recorder:
    """Stands in for the roster, and routes the evaluations that its pilots make."""

    def __init__(self, run: Run, tape: Tape) -> None:
        self._run, self._roster, self._tape = run, run.roster, tape

    @property
    def is_open(self) -> bool:
        return self._roster.is_open

    def start_over(self) -> None:
        self._roster.start_over()

    def recruit(self, rng: np.random.Generator, situation: Situation) -> Intake:
        run, problem = self._run, self._run.problem
        if problem is None:
            with exposed():
                return self._roster.recruit(rng, situation)
        # Pilots do sums with this count, and how many blocks ran here must not round them.
        before, problem.n_evaluations_ = problem.n_evaluations_, 0
        was_stale, run.is_stale = run.is_stale, True
        run.has_pilots_going = not was_stale
        try:
            with self._tape.for_pilots(), exposed():
                intake = self._roster.recruit(rng, situation)
        finally:
            problem.n_evaluations_ += before
            run.has_pilots_going = False
        run.is_stale = was_stale
        return intake


@contextlib.contextmanager
def recorded(run: Run, tape: Tape) -> Iterator[None]:
    """Put the run's pilots on the tape."""
    roster, run.roster = run.roster, _Recorder(run, tape)
    try:
        yield
    finally:
        run.roster = roster
