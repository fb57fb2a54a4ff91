"""Running pilots so that their work is shared between the workers and never lost.

Fitted samplers are not stored. A resumed run fits them again from the same random streams, and
the function's values come off a tape.
"""

import contextlib
import copy
import hashlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._typing import Array
from .interrupts import exposed
from .state import Run
from .workers import Workers

# A batch is cut by its size alone, since a vectorised function's last bits may depend on the cut.
_MOST_PIECES, _FEWEST_ROWS = 8, 128
# Numbers that the tape may hold. A call counts as `_CALL` more than its values.
_FOR_ANY_FUNCTION, _FOR_A_SLOW_FUNCTION, _CALL = 2**17, 2**22, 32
_WORTH_TAPING = 2e-5


class _Recorder:
    """Stands in for the roster, and routes the evaluations that its pilots make."""

    def __init__(
        self, run: Run, workers: Workers, on_progress: Callable[[], None], keep: bool
    ) -> None:
        self._run, self._roster = run, run.roster
        self._workers, self._on_progress = workers, on_progress
        self._least_room = _FOR_ANY_FUNCTION if keep else 0
        self._used = sum(values.size + _CALL for values in run.tape.values())
        self._n_calls = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._roster, name)

    def recruit(self, rng: np.random.Generator, situation: dict[str, Any]) -> list:
        run, problem = self._run, self._run.problem
        if problem is None:
            with exposed():
                return self._roster.recruit(rng, situation)
        # Pilots do sums with this count, and how many blocks ran here must not round them.
        before, problem.n_evaluations_ = problem.n_evaluations_, 0
        problem._route, self._n_calls = self._evaluate, 0
        was_stale, run.is_stale = run.is_stale, True
        try:
            with exposed():
                arms = self._roster.recruit(rng, situation)
        finally:
            del problem._route
            problem.n_evaluations_ += before
        run.is_stale = was_stale
        return arms

    def start_over(self) -> None:
        """Forget all pilots, finished or not."""
        run = self._run
        if run.blank_roster is not None:
            self._roster = _copied(run.blank_roster, run)

    def _evaluate(self, function: Any, x: Array) -> Array:
        self._n_calls += 1
        tape, key = self._run.tape, b""
        if tape or self._has_room():
            key = self._key(x)
        parts = [tape[key]] if key in tape else []
        done = len(parts[0]) if parts else 0
        if parts and done == len(x):
            return parts[0].copy()
        edges = None
        if getattr(function, "vectorized", True):
            count = max(min(len(x) // _FEWEST_ROWS, _MOST_PIECES), 1)
            cuts = (len(x) * k // count - done for k in range(1, count + 1))
            edges = [0, *(cut for cut in cuts if cut > 0 or not len(x))]
        for values in self._workers.evaluate(function, x[done:], edges):
            # The function may hand back the same buffer next time.
            parts.append(np.array(values, order="C"))
            if self._has_room():
                key = key or self._key(x)
                parts = [np.concatenate(parts)]
                self._used += parts[0].size - (tape[key].size if key in tape else -_CALL)
                tape[key] = parts[0]
            self._on_progress()
        return np.concatenate(parts)

    def _has_room(self) -> bool:
        slow = self._workers.point_seconds > _WORTH_TAPING
        return self._used < (_FOR_A_SLOW_FUNCTION if slow else self._least_room)

    def _key(self, x: Array) -> bytes:
        """Names a call by its place and its points, so a pilot that strays finds nothing."""
        digest = hashlib.sha256(f"{self._n_calls} {x.shape}".encode())
        digest.update(np.ascontiguousarray(x, dtype="<f8").tobytes())
        return digest.digest()[:16]


def _copied(roster: Any, run: Run) -> Any:
    return copy.deepcopy(roster, {id(run.problem): run.problem})


@contextlib.contextmanager
def recorded(
    run: Run, workers: Workers, on_progress: Callable[[], None], keep: bool
) -> Iterator[None]:
    """Route the run's pilots. Unless told to `keep` more, only slow evaluations are taped."""
    if run.blank_roster is None and run.roster.is_open:
        run.blank_roster = _copied(run.roster, run)
    recorder: Any = _Recorder(run, workers, on_progress, keep)
    run.roster = recorder
    try:
        yield
    finally:
        run.roster = recorder._roster
