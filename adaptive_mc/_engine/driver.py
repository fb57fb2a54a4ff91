"""The loop over rounds."""

from .limits import Limits
from .progress import Progress
from .schedules import schedule_for
from .state import Run
from .workers import Workers


def drive(run: Run, limits: Limits, n_jobs: int | None, verbose: bool) -> str:
    """Spend until a limit is reached, and return the reason for stopping."""
    advance = schedule_for(run.allocator)
    with Workers(run, n_jobs) as workers, Progress(run, limits, verbose) as progress:
        while advance(run, limits, workers, progress.update):
            estimate, doubts = run.record()
            progress.show(estimate)
            if limits.is_met(run, estimate, doubts):
                return "tolerance"
            if run.spent >= limits.budget:
                return "budget"
            if limits.time_left <= 0:
                return "max_time"
    out_of_time = limits.max_time is not None and limits.time_left < 0.2 * limits.max_time
    return "max_time" if out_of_time and run.spent < 0.9 * limits.budget else "budget"
