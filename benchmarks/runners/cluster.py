"""What a round and a task cost on a Dask cluster, here two worker processes on loopback.

    python -m benchmarks cluster

The draws are nearly free, so the time is all overhead. A straight line through rounds of several
sizes gives the fixed cost of a round and the cost of each task in it.
"""

import time
from unittest import mock

import numpy as np
from distributed import Client, LocalCluster
from joblib import parallel_config

from adaptive_mc import AdaptiveMCEstimator, integrate
from adaptive_mc._engine.execution import workers
from adaptive_mc._engine.state import Block

from ._shared import parser_for

TASKS = (2, 8, 32, 128)


def free(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.random(n)


def local_cluster() -> LocalCluster:
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
    )


def round_seconds() -> list[float]:
    """The median time of a round for each number of `TASKS`."""
    run = AdaptiveMCEstimator([free]).fit(100)._run
    medians = []
    with parallel_config(backend="dask"), workers.Workers(run, None) as pool:
        for count in (TASKS[0], *TASKS):
            times = []
            for _ in range(5):
                run.book.seconds[:] = run.book.n_samples  # So each block is a task.
                start = time.perf_counter()
                for entry in pool.map([Block(0, 0, k, 1, 0, 0) for k in range(count)]):
                    run.book.add(0, entry)
                times.append(time.perf_counter() - start)
            medians.append(float(np.median(times)))
    return medians[1:]  # The first pays for imports on the workers.


def round_trips(budget: float) -> int:
    """How often an "auto" fit of a function that takes one point a call waits for the pool."""
    collect = workers.Workers._collect
    with (
        mock.patch.object(workers, "_WORTH_SENDING", 0.0),
        mock.patch.object(workers.Workers, "_collect", autospec=True, side_effect=collect) as spy,
        parallel_config(backend="threading", n_jobs=2),
    ):
        params = {"vectorized": False, "budget": budget, "random_state": 0}
        integrate(lambda x: np.exp(-9 * x @ x), [(0, 1)] * 4, **params)
    return spy.call_count


def main() -> None:
    parser_for(__doc__).parse_args()
    with local_cluster() as cluster, Client(cluster):
        seconds = np.array(round_seconds())
    for count, taken in zip(TASKS, seconds, strict=True):
        print(f"a round of {count} tasks: {taken * 1e3:.1f} ms")
    task, fixed = np.polyfit(TASKS, seconds, 1, w=1 / seconds)
    print(f"cost of a round: {fixed * 1e3:.1f} ms + {task * 1e3:.2f} ms a task")
    for size in (100, 1000):
        overhead = fixed + size * task
        print(
            f"{size:,} workers with a task each: {overhead:.2f} s, "
            f"which is a tenth of a round of {10 * overhead:.1f} s"
        )
    print(f"waits for the pool in a fit of 100,000 evaluations: {round_trips(1e5)}")
