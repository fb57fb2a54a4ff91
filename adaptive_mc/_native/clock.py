"""Timing that leaves out compilation, and sees between the ticks of a coarse CPU clock."""

import functools
import math
import threading
import time
from collections.abc import Callable

from numba.core import event

# A clock with a longer tick than this cannot time a small block.
_COARSE = 5e-4
# The share of the time that was CPU time is averaged over about this many ticks.
_MEMORY = 32
# These take longer than any tick. A clock that stands still for them all is taken as it is.
_MOST_READINGS = 10**6


# This adds up the time spent compiling or loading kernels, ours and the user's.
_COMPILER = event.TimingListener()
event.register("numba:compiler_lock", _COMPILER)


def _compile_seconds() -> float:
    return _COMPILER.duration if _COMPILER.done else 0.0


@functools.cache
def _tick(clock: Callable[[], float]) -> float:
    """The clock's step, as measured: Windows reports 100 ns for one that moves every 15.6 ms."""

    def step() -> float:
        start = clock()
        readings = (clock() for _ in range(_MOST_READINGS))
        return next((now - start for now in readings if now != start), 0.0)

    # Other threads can make one step of a fine clock look long.
    first = step()
    return min(first, step()) if first > _COARSE else first


class _Load(threading.local):
    """Recent CPU seconds and elapsed ones. Ticks fall in a stretch in proportion to its CPU time,
    so their ratio is right on average even if each stretch is far shorter than a tick."""

    cpu = wall = 0.0

    def interpolate(self, cpu: float, wall: float, tick: float) -> float:
        kept = math.exp(-wall / (_MEMORY * tick))
        self.cpu, self.wall = kept * self.cpu + cpu, kept * self.wall + wall
        # Until some ticks could have been seen, the work is taken to keep one core busy.
        prior = tick * math.exp(-self.wall / (4 * tick))
        share = (self.cpu + prior) / (self.wall + prior)
        return min(max(share * wall, cpu - tick), cpu + tick)


_LOAD = _Load()


def forget_load() -> None:
    """Call before other work is timed, which may wait more or less than the last did."""
    _LOAD.cpu = _LOAD.wall = 0.0


class Stopwatch:
    """Seconds since it was made, on the ``"cpu"`` or the ``"wall"`` clock."""

    def __init__(self, clock: str = "wall") -> None:
        if clock != "cpu":
            self._now = time.perf_counter
        elif threading.current_thread() is threading.main_thread():
            self._now = time.process_time
        else:  # Other workers share this process.
            self._now = time.thread_time
        self._tick = _tick(self._now) if clock == "cpu" else 0.0
        self._compiling = _compile_seconds()
        self._start, self._wall_start = self._now(), time.perf_counter()

    @property
    def compiled(self) -> bool:
        """Whether anything was compiled meanwhile."""
        return _compile_seconds() > self._compiling

    @property
    def seconds(self) -> float:
        compiling = _compile_seconds() - self._compiling
        seconds = self._now() - self._start - compiling
        if self._tick > _COARSE:
            wall = max(time.perf_counter() - self._wall_start - compiling, 0.0)
            if compiling:  # Its CPU time is not known, so this stretch says nothing of the load.
                seconds = min(wall, max(seconds, 0.0) + self._tick)
            else:
                seconds = _LOAD.interpolate(seconds, wall, self._tick)
        return max(seconds, 1e-7)
