"""A Dask cluster as a pool.

It talks to the client that ``joblib.parallel_config(backend="dask")`` found. Payloads travel as
worker plugins, because the scheduler hands those to each worker that joins, and never takes them
back. Scattered data would be dropped between rounds, and lost with the worker that held it.
"""

import collections
import contextlib
import itertools
import math
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Sequence
from typing import Any

from distributed import WorkerPlugin, get_worker

from ..stopping import StoppingRule
from .interrupts import exposed
from .payloads import Payload, pack
from .pools import AHEAD, NoWorkersError, Pool

# Sending fails if a worker dies meanwhile, which should not end the run.
_ATTEMPTS = 3
# Seconds of waiting between counts of the workers, and without any before the user is told.
_POLL_SECONDS, _SILENCE = 0.2, 5.0


class _PayloadPlugin(WorkerPlugin):
    def __init__(self, payload: Payload) -> None:
        self.payload = payload


class _PayloadName:
    """This names a payload that every worker has."""

    def __init__(self) -> None:
        self.name = f"adaptive_mc-{uuid.uuid4().hex}"

    def open(self, problem: Any = None) -> Any:
        plugin: Any = get_worker().plugins[self.name]
        return plugin.payload.open(problem)


class ClusterPool(Pool):
    task_overhead = 3e-3

    def __init__(self, backend: Any, rule: StoppingRule | None) -> None:
        self._client, self._rule = backend.client, rule
        self._options = {**getattr(backend, "submit_kwargs", {}), "pure": False}
        #: How long to wait for the first worker. Later ones are waited for until the time is up.
        self._patience = getattr(backend, "wait_for_workers_timeout", None) or math.inf
        super().__init__(max(self._count(), 1))

    def _count(self) -> int:
        if count := sum(self._client.nthreads().values()):
            self._patience = math.inf
        return count

    def send(self, contents: Any, problem: Any = None) -> Any:
        key, plugin = _PayloadName(), _PayloadPlugin(Payload(pack(contents, problem)))
        self._stack.callback(self._withdraw, key)
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                with exposed():
                    self._client.register_plugin(plugin, name=key.name)
                break
            except OSError:
                if attempt == _ATTEMPTS:
                    raise
        return key

    def _withdraw(self, key: _PayloadName) -> None:
        # The answer is in hand, and a cluster that has gone must not spoil it.
        with contextlib.suppress(Exception):
            self._client.unregister_worker_plugin(key.name)

    def map(self, task: Callable[..., Any], arguments: Sequence[tuple]) -> Generator:
        self.size = max(self._count(), 1)  # A cluster may grow.
        waiting, futures = iter(arguments), collections.deque[Any]()
        # Results are read in order, so one slow task must not leave the other workers idle.
        window = 4 * AHEAD * self.size
        try:
            while True:
                room = window - len(futures) if len(futures) <= window // 2 else 0
                if batch := list(itertools.islice(waiting, room)):
                    futures += self._client.map(task, *zip(*batch, strict=True), **self._options)
                if not futures:
                    return
                self._wait(futures[0])
                # One request fetches all that is ready, since each takes a millisecond or so.
                count = max(sum(1 for _ in itertools.takewhile(lambda f: f.done(), futures)), 1)
                yield from self._client.gather([futures.popleft() for _ in range(count)])
        finally:
            for future in futures:
                future.release()

    def _wait(self, future: Any) -> None:
        """Ctrl-C inside the client's own wait would leave it logging errors."""
        counted = last_seen = time.monotonic()
        has_told = False
        while not future.done():
            time.sleep(0.001)
            if (now := time.monotonic()) < counted + _POLL_SECONDS:
                continue
            counted = now
            if self._count():
                last_seen = now
            elif self._rule is not None and self._rule.time_left <= 0:
                raise NoWorkersError("max_time ran out while the Dask cluster had no workers.")
            elif now - last_seen > self._patience:
                raise NoWorkersError(
                    f"The Dask cluster has no workers after {self._patience:g} seconds. Start "
                    "some, or raise wait_for_workers_timeout in joblib.parallel_config."
                )
            elif now - last_seen > _SILENCE and not has_told:
                has_told = True
                text = "The Dask cluster has no workers; waiting for one to join."
                warnings.warn(text, UserWarning, stacklevel=2)


def cluster_pool(backend: Any, rule: StoppingRule | None) -> Pool | None:
    """Return None inside a task: if all tasks waited for others, no worker could run those."""
    try:
        get_worker()
    except ValueError:
        return ClusterPool(backend, rule)
    return None
