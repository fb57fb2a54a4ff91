"""Worker processes on this machine."""

import collections
import concurrent.futures
import contextlib
import itertools
import os
import tempfile
import threading
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import Any

from joblib import cpu_count

from .pools import AHEAD, JoblibPool

# joblib keeps one set of processes for the whole program, and cancelling a task kills them all.
_SHARED = threading.Lock()
_THREAD_LIMITS = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS",
)  # fmt: skip
_OWN_PROCESS = Path("/proc/self")


class LocalProcesses(JoblibPool):
    """They can read this machine's files, so a payload need not travel with every task."""

    needs_clearing_up = True

    def _source(self, packed: bytes) -> Path:
        if descriptors := _descriptor_folder():
            # A file without a name goes with this process, however that ends.
            file = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            file.write(packed)
            file.flush()
            return descriptors / str(file.fileno())
        folder = tempfile.TemporaryDirectory(prefix="adaptive_mc-", ignore_cleanup_errors=True)
        path = Path(self._stack.enter_context(folder), "payload")
        path.write_bytes(packed)
        return path


def _descriptor_folder() -> Path | None:
    """Where the user's other processes can open this one's files, as on Linux."""
    folder = _OWN_PROCESS.resolve() / "fd"
    return folder if folder.is_dir() and folder.stat().st_uid == os.geteuid() else None


class LokyProcesses(LocalProcesses):
    """joblib's standing processes or, while another fit has those, some of this fit's own."""

    def __init__(self, size: int, backend: Any) -> None:
        super().__init__(size, backend)
        self._has_shared: bool | None = None
        self._executor: Any = None

    def map(self, task: Callable[..., Any], arguments: Sequence[tuple]) -> Generator:
        if self._has_shared is None:
            self._has_shared = _SHARED.acquire(blocking=False)
        if self._has_shared:
            return super().map(task, arguments)
        self._executor = self._executor or _own_executor(self.size)
        if self._executor is None:  # Slower, but the same bits.
            return (task(*one) for one in arguments)
        return self._map_on_own(task, arguments)

    def _map_on_own(self, task: Callable[..., Any], arguments: Sequence[tuple]) -> Generator:
        waiting, futures = iter(arguments), collections.deque[Any]()
        try:
            while True:
                running = [future for future in futures if not future.done()]
                room = AHEAD * self.size - len(running)
                new = [self._executor.submit(task, *one) for one in itertools.islice(waiting, room)]
                futures += new
                if not futures:
                    return
                if futures[0].done():
                    yield futures.popleft().result()
                else:
                    concurrent.futures.wait(running + new, return_when="FIRST_COMPLETED")
        finally:
            if futures:
                self._end_own()

    def _end_own(self) -> None:
        executor, self._executor = self._executor, None
        if executor is not None:
            executor.shutdown(kill_workers=True)

    def close(self, for_good: bool = False) -> None:
        try:
            self._end_own()
            super().close()
            if for_good and self._has_shared and self._parallel is not None:
                _end_shared()
        finally:
            if self._has_shared:
                self._has_shared = None
                _SHARED.release()


def _own_executor(size: int) -> Any:
    """None if joblib no longer carries loky, which it does not promise to."""
    threads = str(max(cpu_count() // size, 1))
    limits = {name: os.environ.get(name, threads) for name in _THREAD_LIMITS}
    try:
        from joblib.externals.loky import ProcessPoolExecutor

        return ProcessPoolExecutor(size, timeout=300, env=limits)
    except (ImportError, TypeError):
        return None


def _end_shared() -> None:
    """Idle workers would outlive a terminated program by minutes, and their semaphores too."""
    with contextlib.suppress(ImportError, TypeError):
        from joblib.externals.loky import get_reusable_executor

        get_reusable_executor(reuse=True).shutdown(kill_workers=True)
