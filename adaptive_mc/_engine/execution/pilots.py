"""Running pilots so that their work is shared between the workers and never lost.

Fitted samplers are not stored. A resumed run fits them again from the same random streams, and
the function's values come off a tape.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from ..._arm_source import NewArms, Situation
from ...problems._contract import evaluator
from ..state import Run
from .cache import EvaluationCache
from .interrupts import exposed


class _Recorder:
    """Stands in for the source of arms, and routes the evaluations that its pilots make."""

    def __init__(self, run: Run, tape: EvaluationCache) -> None:
        self._run, self._arm_source, self._tape = run, run.arm_source, tape

    @property
    def is_open(self) -> bool:
        return self._arm_source.is_open

    def start_over(self) -> None:
        self._arm_source.start_over()

    def add_arms(self, rng: np.random.Generator, situation: Situation) -> NewArms:
        run, problem = self._run, self._run.problem
        if problem is None:
            with exposed():
                return self._arm_source.add_arms(rng, situation)
        was_stale, run.is_stale = run.is_stale, True
        run.has_pilots_going = not was_stale
        try:
            with evaluator(problem).counting_from_zero(), self._tape.for_pilots(), exposed():
                new = self._arm_source.add_arms(rng, situation)
        finally:
            run.has_pilots_going = False
        run.is_stale = was_stale
        return new


@contextlib.contextmanager
def recorded(run: Run, tape: EvaluationCache) -> Iterator[None]:
    """Put the run's pilots on the tape."""
    arm_source, run.arm_source = run.arm_source, _Recorder(run, tape)
    try:
        yield
    finally:
        run.arm_source = arm_source
