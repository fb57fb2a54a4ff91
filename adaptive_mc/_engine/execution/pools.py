"""The places where tasks can run, and any backend of joblib's as one."""

import contextlib
import functools
import itertools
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
        """Short, so that little is lost on a stop, but long enough for one process to feed all."""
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
        """The bytes themselves, since the workers may not see this machine's files."""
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
