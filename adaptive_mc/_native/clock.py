"""Timing that leaves out compilation."""

import threading
import time
from typing import Any

from numba.core import event


class _CompilerTimer(event.Listener):
    """Adds up the time spent compiling or loading kernels, ours and the user's."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._start = 0.0
        self._lock = threading.Lock()

    def on_start(self, _: Any) -> None:
        with self._lock:
            if self._depth == 0:
                self._start = time.perf_counter()
            self._depth += 1

    def on_end(self, _: Any) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self.seconds += time.perf_counter() - self._start


_COMPILER = _CompilerTimer()
event.register("numba:compiler_lock", _COMPILER)


class Stopwatch:
    """Seconds since it was made, on the ``"cpu"`` or the ``"wall"`` clock."""

    def __init__(self, clock: str = "wall") -> None:
        if clock != "cpu":
            self._now = time.perf_counter
        elif threading.current_thread() is threading.main_thread():
            self._now = time.process_time
        else:  # Other workers share this process.
            self._now = time.thread_time
        self._compiling = _COMPILER.seconds
        self._start = self._now()

    @property
    def compiled(self) -> bool:
        """Whether anything was compiled meanwhile."""
        return _COMPILER.seconds > self._compiling

    @property
    def seconds(self) -> float:
        return max(self._now() - self._start - (_COMPILER.seconds - self._compiling), 1e-7)
