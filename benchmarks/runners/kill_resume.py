"""Kill runs with SIGKILL at random moments, resume them, and compare with an unbroken run.

    python -m benchmarks kill_resume [--runs 20]

Saving is made to take half of the time, so that many kills land inside a write.
"""

import os
import signal
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Evidence, Integral, SamplerGrid
from adaptive_mc._storage import checkpoint
from adaptive_mc.samplers import AIS

from ._shared import parser_for


def _peak(x: np.ndarray) -> np.ndarray:
    return -40 * ((x - 0.3) ** 2).sum(axis=1)


def _priced(n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    return rng.normal(1, 1, n), rng.exponential(2, n) + 0.1


def _crude(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(1, 2, n)


JOBS: dict[str, dict[str, Any]] = {
    "auto": {"problem": Evidence(_peak, [stats.norm()] * 3), "budget": 50_000},
    "auto, rtol": {
        "problem": Integral(lambda x: np.exp(_peak(x)), [(0, 1)] * 4),
        "budget": 1e7,
        "rtol": 2e-4,
    },
    "annealing": {
        "samplers": SamplerGrid(AIS(), {"n_steps": [5, 20]}),
        "problem": Evidence(_peak, [stats.norm()] * 2),
        "budget": 30_000,
    },
    "random costs": {"samplers": [_priced, _crude], "budget": 10_000},
    "per draw": {"samplers": [_priced, _crude], "allocator": "ucbv", "budget": 10_000},
}


def outcome(est: AdaptiveMCEstimator) -> list[bytes]:
    """Everything that must agree to the last bit."""
    figures = [est.estimate_, est.std_error_, est.cost_, est.n_samples_, est.weights_]
    figures += [est.regret_curve_, *est.history_.values()]
    return [np.asarray(figure).tobytes() for figure in figures] + [est.stop_reason_.encode()]


def in_child(job: Callable[[], Any]) -> int:
    """Fork, which spares the child the imports, and return its process id."""
    pid = os.fork()
    if pid:
        return pid
    try:
        vars(checkpoint).update(_SHORTEST_INTERVAL=0.0, _LONGEST_INTERVAL=0.0, _WAIT_PER_SAVE=1)
        job()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def experiment(n_runs: int, folder: Path, seed: int = 0) -> Counter:
    """Count the runs that were killed, those killed in a write, and those that came out equal."""
    rng, tally = np.random.default_rng(seed), Counter[str]()
    for number in range(n_runs):
        params = {**list(JOBS.values())[number % len(JOBS)], "random_state": number}
        start = time.perf_counter()
        unbroken = outcome(AdaptiveMCEstimator(**params).fit())
        seconds, status = min(3 * (time.perf_counter() - start), 2.0), 0
        path = folder / f"{number}.amc"
        est = AdaptiveMCEstimator(**params, checkpoint=path)
        while not os.WIFSIGNALED(status):
            if status:
                raise RuntimeError("A run failed before it was killed.")
            path.unlink(missing_ok=True)
            pid = in_child(est.fit)
            for _ in range(5000):  # A kill before the first save would show nothing.
                if not path.exists():
                    time.sleep(0.001)
            time.sleep(rng.uniform(0, seconds))
            os.kill(pid, signal.SIGKILL)
            status, seconds = os.waitpid(pid, 0)[1], seconds / 2
        tally["killed"] += 1
        tally["killed in a write"] += any(folder.glob(f".{path.name}.*"))
        tally["same bits"] += outcome(est.fit()) == unbroken
    return tally


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--runs", type=int, default=20)
    with tempfile.TemporaryDirectory() as folder:
        for name, count in experiment(parser.parse_args().runs, Path(folder)).items():
            print(f"{name}: {count}")
