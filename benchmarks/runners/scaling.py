"""How time and memory grow with the size of a job, and what workers and Ctrl-C deliver.

python -m benchmarks scaling [sizes] [workers] [interrupt]
"""

import math
import os
import signal
import threading
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from adaptive_mc import AdaptiveMCEstimator, integrate
from adaptive_mc.models import LogisticEvidence
from adaptive_mc.samplers import AIS

from ._shared import parser_for


def normal_arms(n_arms: int, budget: float, n_outputs: int = 1) -> Callable[[], Any]:
    arms = [
        lambda n, rng, spread=spread: rng.normal(1.0, spread, (n, n_outputs))
        for spread in np.linspace(1, 3, n_arms)
    ]
    return AdaptiveMCEstimator(arms, budget=budget, random_state=0).fit


def peak_integral(budget: float) -> Callable[[], Any]:
    return lambda: integrate(
        lambda x: np.exp(-9 * (x * x).sum(axis=1)), [(0, 1)] * 8, budget=budget, random_state=0
    )


def measure(job: Callable[[], Any]) -> tuple[float, float]:
    """Peak MB that Python and NumPy allocate, and then the least CPU seconds of two runs."""
    tracemalloc.start()
    job()
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    seconds = []
    for _ in range(2):
        start = time.process_time()
        job()
        seconds.append(time.process_time() - start)
    return min(seconds), megabytes


def sizes() -> None:
    pairs = {
        "budget 1e7 to 1e8, 16 functions": (normal_arms(16, 1e7), normal_arms(16, 1e8)),
        'budget 3e6 to 3e7, "auto" in 8 dimensions': (peak_integral(3e6), peak_integral(3e7)),
        "arms 100 to 1,000, budget 1e6": (normal_arms(100, 1e6), normal_arms(1000, 1e6)),
        "outputs 100 to 1,000, budget 5e4": (normal_arms(4, 5e4, 100), normal_arms(4, 5e4, 1000)),
    }
    for name, jobs in pairs.items():
        jobs[0]()  # Loads the kernels.
        (time_a, memory_a), (time_b, memory_b) = map(measure, jobs)
        print(
            f"{name}: {time_a:.2f} to {time_b:.2f} CPU s ({time_b / time_a:.1f}x), "
            f"{memory_a:.1f} to {memory_b:.1f} MB ({memory_b / memory_a:.1f}x)"
        )


def busy(x: np.ndarray, n_steps: int) -> float:
    total = 0.0
    for step in range(n_steps):
        total += math.sin(step)
    return math.exp(-9 * float(x @ x)) + 0.0 * total


def workers(seconds: float = 30.0) -> None:
    """Pure Python at 1 and 10 ms a call. The first parallel fit also starts the processes."""
    start = time.process_time()
    busy(np.zeros(1), 10**6)
    step = (time.process_time() - start) / 10**6

    def timed(call: float, n_jobs: int, budget: float) -> float:
        start = time.perf_counter()
        integrate(
            busy, [(0, 1)] * 4, vectorized=False, args=(round(call / step),),
            budget=budget, n_jobs=n_jobs, random_state=0,
        )  # fmt: skip
        return time.perf_counter() - start

    timed(step, 1, seconds / 1e-3)  # Loads the kernels.
    for call, labels in ((1e-3, ("starting", "running")), (1e-2, ("running",))):
        alone = timed(call, 1, seconds / call)
        for label in labels:
            shared = timed(call, 2, seconds / call)
            print(
                f"{call * 1e3:g} ms a call, workers {label}: {alone:.1f} s alone, "
                f"{shared:.1f} s on two ({alone / shared:.2f}x)"
            )


def interrupt() -> None:
    """Seconds from SIGINT until `partial_fit` returns."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(5000, 8)), rng.random(5000) < 0.5
    chains = AdaptiveMCEstimator(AIS(5000), problem=LogisticEvidence(), budget=1e5).fit(X, y)
    python = integrate(busy, [(0, 1)] * 4, vectorized=False, args=(5000,), budget=2000)
    for name, est in (("compiled chains", chains), ("a Python function", python)):
        for n_jobs in (1, 2):
            sent = []

            def send(sent: list[float] = sent) -> None:
                sent.append(time.perf_counter())
                os.kill(os.getpid(), signal.SIGINT)

            threading.Timer(3.0, send).start()
            est.set_params(n_jobs=n_jobs).partial_fit(1e9)
            delay = time.perf_counter() - sent[0]
            print(f"{name}, n_jobs={n_jobs}: {est.stop_reason_} after {delay:.3f} s")


def main() -> None:
    parts = {part.__name__: part for part in (sizes, workers, interrupt)}
    parser = parser_for(__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(parts))
    warnings.simplefilter("ignore")
    for name in parser.parse_args().parts or parts:
        parts[name]()
