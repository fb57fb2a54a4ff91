"""The loop over rounds."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Protocol

from .._native.clock import forget_load
from ..ledger._diagnostics import Diagnostic
from ..ledger._estimate import Estimate
from . import resuming
from .execution import interrupts, pilots
from .execution.pools import Deserted
from .execution.workers import Workers
from .progress import Progress
from .scheduling.schedules import schedule_for
from .state import Run
from .stopping import StoppingRule


class Checkpoint(Protocol):
    """Where a run is saved. `_storage.checkpoint` implements it."""

    #: Whether it has all the work of the run.
    is_current: bool

    def session(self) -> contextlib.AbstractContextManager: ...

    def begin(self, run: Run) -> None: ...

    def save(self, run: Run) -> None: ...

    def save_if_due(self, run: Run) -> None: ...


def drive(
    run: Run,
    limits: StoppingRule,
    n_jobs: int | None,
    verbose: bool,
    checkpoint: Checkpoint | None = None,
) -> str:
    """Spend until a limit is reached, and return the reason for stopping.

    Whatever is raised, except `interrupts.Abandoned`, leaves the run whole and saved.
    """

    def on_progress() -> None:
        progress.update()
        # New rows must be in the history before a resumed run can plan with them.
        n_recorded = len(run.history[-1].weights) if run.history else 0
        if checkpoint is not None and (run.pending or n_recorded == len(run.book)):
            checkpoint.save_if_due(run)

    def work() -> str:
        if run.is_stale:
            resuming.refit_samplers(run, workers.tape, _is_finished(run, limits))
        reason = _take_up(run, limits)
        if checkpoint is not None and not (reason and checkpoint.is_current):
            checkpoint.begin(run)
        try:
            return reason or _spend(run, limits, workers, progress, on_progress)
        except Deserted as error:
            if limits.time_left > 0 or not run.book.n_samples.any():
                raise
            warnings.warn(str(error), UserWarning, stacklevel=2)
            return "max_time"

    forget_load()
    workers = Workers(run, n_jobs, on_progress, is_saved=checkpoint is not None, limits=limits)
    with (
        interrupts.shielded(also_termination=checkpoint is not None or workers.need_clearing_up),
        contextlib.nullcontext() if checkpoint is None else checkpoint.session(),
    ):
        try:
            with (
                workers,
                Progress(run, limits, verbose) as progress,
                pilots.recorded(run, workers.tape),
            ):
                reason = run.stop_reason = work()
        except BaseException as error:
            if checkpoint is not None and not isinstance(error, interrupts.Abandoned):
                checkpoint.save(run)
            raise
        if checkpoint is not None:
            checkpoint.save(run)
    return reason


def _is_finished(run: Run, limits: StoppingRule) -> bool:
    """Whether it is plain, even without the samplers, that nothing will be drawn."""
    if run.goal == [limits.budget, limits.rtol, limits.atol]:
        return run.stop_reason in ("budget", "tolerance")
    if run.pending or not run.book.n_samples.any():
        return False
    return run.spent >= limits.budget or limits.is_met(run, *run.answer())


def _take_up(run: Run, limits: StoppingRule) -> str | None:
    """Make an earlier run ready to go on, or return the reason why it need not."""
    goal: list = [limits.budget, limits.rtol, limits.atol]
    earlier = run.goal
    if goal == earlier and run.stop_reason in ("budget", "tolerance"):
        return run.stop_reason
    # Under the same limits nothing is looked at again, so the run goes on as if unbroken.
    if goal != earlier and run.book.n_samples.any():
        still_covered = bool(earlier) and run.stop_reason != "budget" and goal[0] >= earlier[0]
        if run.pending and not still_covered and not resuming.pending_fit(run, limits):
            resuming.cancel_pending(run)
            if not resuming.pending_fit(run, limits):
                run.goal = goal
                return "budget"
        if not run.pending and (reason := _reached(run, limits, *run.record())):
            run.goal = goal
            return reason
    run.goal, run.stop_reason = goal, None
    return None


def _spend(
    run: Run,
    limits: StoppingRule,
    workers: Workers,
    progress: Progress,
    on_progress: Callable[[], None],
) -> str:
    if run.retired and not run.arms:
        resuming.replace_retired(run, limits)
    advance = schedule_for(run.allocator)
    while advance(run, limits, workers, on_progress):
        if run.spent >= limits.budget:
            resuming.cancel_pending(run)
        estimate, doubts = run.record()
        progress.show(estimate)
        if reason := _reached(run, limits, estimate, doubts):
            return reason
        on_progress()
        interrupts.check()
    out_of_time = limits.max_time is not None and limits.time_left < 0.2 * limits.max_time
    return "max_time" if out_of_time and run.spent < 0.9 * limits.budget else "budget"


def _reached(
    run: Run, limits: StoppingRule, estimate: Estimate, doubts: list[Diagnostic]
) -> str | None:
    if limits.is_met(run, estimate, doubts):
        return "tolerance"
    if run.spent >= limits.budget:
        return "budget"
    return "max_time" if limits.time_left <= 0 else None
