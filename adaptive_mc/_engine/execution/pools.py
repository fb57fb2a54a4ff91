"""The places where tasks can run: any backend of joblib's, and processes on this machine."""

import collections
import concurrent.futures
import contextlib
import functools
import itertools
import os
import tempfile
import threading
import uuid
import warnings
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import Any

from joblib import Parallel, cpu_count, delayed
from threadpoolctl import ThreadpoolController

from .payloads import Loan, Payload, pack

# Tasks handed out for each worker. With more, loky fails when they are cancelled.
AHEAD = 2
# joblib keeps one set of processes for the whole program, and cancelling a task kills them all.
_SHARED = threading.Lock()
_THREAD_LIMITS = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS",
)  # fmt: skip
_OWN_PROCESS = Path("/proc/self")


class NoWorkersError(TimeoutError):
    """There are no workers, and no more time to wait for any."""


class Pool:
    """Workers for one call of `fit`. None are started before the first task."""

    uses_threads = needs_clearing_up = False
    #: Roughly the seconds that this process spends on sending a task and reading its result.
    task_overhead = 4e-4

    def __init__(self, size: int) -> None:
        self.size = size
        self._stack = contextlib.ExitStack()

    @property
    def longest_task(self) -> float:
        """Tasks are short, so that a stop loses little, but one process must feed all workers."""
        return max(0.25, 10 * self.task_overhead * self.size)

    def send(self, contents: Any, problem: Any = None) -> Any:
        """Return a task argument that reaches the worker as a `Payload` of `contents`."""
        raise NotImplementedError

    def map(self, task: Callable[..., Any], arguments: Sequence[tuple]) -> Generator:
        """Yield the results in order. Closing the generator early cancels the rest."""
        raise NotImplementedError

    def close(self, for_good: bool = False) -> None:
        """`for_good` says that the program is about to end without running its exit handlers."""
        self._stack.close()


class JoblibPool(Pool):
    def __init__(self, size: int, backend: Any) -> None:
        super().__init__(size)
        self._backend, self.uses_threads = backend, getattr(backend, "uses_threads", False)
        self._parallel: Parallel | None = None
        self._workers = self._stack.enter_context(contextlib.ExitStack())
        self._fit, self._numbers = uuid.uuid4().hex, itertools.count()
        self._streams = True
        # OpenMP keeps a limit for each thread, so a worker thread must set its own.
        self._prepare: Callable[[], Any] | None = None

    def send(self, contents: Any, problem: Any = None) -> Any:
        if self.uses_threads:
            return Loan(contents)
        return Payload(self._source(pack(contents, problem)), (self._fit, next(self._numbers)))

    def _source(self, packed: bytes) -> bytes | Path:
        """Return the bytes themselves, since the workers may not see this machine's files."""
        return packed

    def _start(self) -> Parallel:
        if self.uses_threads:  # joblib sees to this for processes only.
            libraries, most = ThreadpoolController(), max(cpu_count() // self.size, 1)
            limits = {one["prefix"]: min(one["num_threads"], most) for one in libraries.info()}
            self._workers.enter_context(libraries.limit(limits=limits))
            openmp = libraries.select(user_api="openmp")
            self._prepare = functools.partial(openmp.limit, limits=limits)
        options = {"pre_dispatch": AHEAD * self.size, "batch_size": 1, "max_nbytes": None}
        try:
            parallel = Parallel(self.size, self._backend, return_as="generator", **options)
        except ValueError:  # This backend gives its results only all at once.
            parallel, self._streams = Parallel(self.size, self._backend, **options), False
        return self._workers.enter_context(parallel)

    def map(self, task: Callable[..., Any], arguments: Sequence[tuple]) -> Generator:
        parallel = self._parallel = self._parallel or self._start()
        if self._prepare is not None:
            task = functools.partial(_after, self._prepare, task)
        wave = len(arguments) if self._streams else AHEAD * self.size
        for start in range(0, len(arguments), wave):
            results = iter(parallel(delayed(task)(*one) for one in arguments[start : start + wave]))
            left = len(arguments[start : start + wave])
            try:
                while left:
                    result, left = next(results), left - 1
                    yield result
            finally:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # joblib remarks on tasks that were cancelled.
                    if left:
                        self._parallel = None
                        self._workers.close()
                        getattr(results, "close", list)()
                    else:
                        next(results, None)


def _after(prepare: Callable[[], Any], task: Callable[..., Any], *arguments: Any) -> Any:
    prepare()
    return task(*arguments)


class LocalProcesses(JoblibPool):
    """Local processes can read files, so a payload need not travel with every task."""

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
    """Return new processes, or None if joblib has dropped loky, which it is free to."""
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
