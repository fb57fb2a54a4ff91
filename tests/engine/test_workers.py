import math
import os
import signal
import threading
import time
import uuid
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config
from threadpoolctl import threadpool_info, threadpool_limits

from adaptive_mc import AdaptiveMCEstimator, CheckpointError, Integral, SamplerGrid, integrate
from adaptive_mc._engine.execution import pools, workers
from adaptive_mc.models import LogisticEvidence
from adaptive_mc.samplers import AIS, MonteCarlo
from tests.engine.support import assert_same_bits, careful, crude, peak, priced
from tests.helpers import assert_agrees

SQUARE = [(0, 1)] * 2


@pytest.fixture(autouse=True)
def send_everything(monkeypatch):
    """These jobs are too quick to be sent to workers otherwise."""
    monkeypatch.setattr(workers, "_WORTH_SENDING", 0.0)


class Logged:
    """`peak`, which leaves a file whenever it is unpickled and in each process that calls it."""

    def __init__(self, folder, die_at=None):
        self.folder, self.die_at = Path(folder), die_at
        self.home, self.n_calls = os.getpid(), 0

    def __setstate__(self, state):
        self.__dict__.update(state, n_calls=0)
        (self.folder / f"arrived-{os.getpid()}-{uuid.uuid4().hex}").touch()

    def __call__(self, x):
        self.n_calls += 1
        if os.getpid() != self.home:
            (self.folder / f"called-{os.getpid()}").touch()
            if self.n_calls == self.die_at:
                try:
                    (self.folder / "died").touch(exist_ok=False)
                    os.kill(os.getpid(), signal.SIGKILL)
                except FileExistsError:
                    pass
        return peak(x)

    def assert_arrived_once_in_each_worker(self):
        arrived = sorted(path.name.split("-")[1] for path in self.folder.glob("arrived-*"))
        assert arrived
        assert arrived == sorted(path.name.split("-")[1] for path in self.folder.glob("called-*"))


def logistic_job(**params):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(40, 2)), rng.random(40) < 0.5
    return AdaptiveMCEstimator(problem=LogisticEvidence(), budget=30_000, **params).fit(X, y)


def tripled(**params):
    factor = 3
    est = integrate(lambda x: factor * x, (0, 1), budget=20_000, **params)
    assert_agrees(est, 1.5, 1e-3)
    return est


JOBS = {
    "closure": tripled,
    "auto": lambda **params: integrate(peak, SQUARE, budget=200_000, **params),
    "rtol": lambda **params: integrate(peak, SQUARE, rtol=1e-5, **params),
    "pointwise": lambda **params: integrate(
        lambda x: math.exp(-20 * x @ x), SQUARE, vectorized=False, budget=4000, **params
    ),
    "functions": lambda **params: AdaptiveMCEstimator([crude, careful], **params).fit(20_000),
    "random costs": lambda **params: AdaptiveMCEstimator([crude, priced], **params).fit(5000),
    "compiled, auto": logistic_job,
    "compiled, annealing": lambda **params: logistic_job(
        samplers=SamplerGrid(AIS(), {"n_steps": [5, 20]}), **params
    ),
}


@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_one_seed_gives_the_same_bits_on_any_workers(job):
    alone = job(random_state=3)
    assert_same_bits(job(random_state=3, n_jobs=2), alone)
    with parallel_config(backend="threading", n_jobs=3):
        assert_same_bits(job(random_state=3), alone)


def test_a_backend_without_generators():
    with parallel_config(backend="multiprocessing"):
        assert_same_bits(tripled(random_state=0, n_jobs=2), tripled(random_state=0))


def test_compiled_problems_get_threads_and_python_functions_processes():
    assert workers.pool_for(2, prefer_threads=True).uses_threads
    assert not workers.pool_for(2, prefer_threads=False).uses_threads
    assert workers.pool_for(None, prefer_threads=False) is None
    with parallel_config(n_jobs=3):
        assert workers.pool_for(None, prefer_threads=True).size == 3
    with parallel_config(backend="loky"):
        assert not workers.pool_for(2, prefer_threads=True).uses_threads


@pytest.mark.filterwarnings("ignore:Stopped at budget")
def test_the_problem_reaches_each_process_once(tmp_path):
    function = Logged(tmp_path)
    est = integrate(function, SQUARE, rtol=1e-14, n_jobs=2, random_state=0)
    assert len(est.history_["cost"]) > 2
    function.assert_arrived_once_in_each_worker()


def test_workers_help_to_recognise_the_function(tmp_path):
    def fit(edge):
        problem = Integral(lambda x: (x < edge).all(axis=1), SQUARE)
        params = {"n_jobs": 2, "checkpoint": tmp_path / "run", "random_state": 0}
        return AdaptiveMCEstimator(MonteCarlo(), problem=problem, **params).fit(400_000)

    assert_agrees(fit(0.01), 1e-4, 3e-5)
    with pytest.raises(CheckpointError, match="function gave"):
        fit(0.02)


@pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")
def test_slow_pilots_and_single_point_sets_use_every_worker():
    seen = {}

    def slow(x):
        time.sleep(0.003)
        seen.setdefault(threading.get_ident(), []).append(1)
        return math.exp(-20 * x @ x)

    def quick(x):
        return math.exp(-20 * x @ x)

    for arms, budget in (("auto", 800), (MonteCarlo("sobol", 256), 600)):
        params = {"samplers": arms, "budget": budget, "vectorized": False, "random_state": 0}
        seen.clear()
        with parallel_config(backend="threading"):
            est = integrate(slow, SQUARE, n_jobs=4, **params)
        assert len(seen.pop(threading.get_ident())) < 0.05 * est.cost_
        assert len(seen) >= 4
        assert_same_bits(est, integrate(quick, SQUARE, **params))


def test_threads_do_not_oversubscribe_blas(monkeypatch):
    monkeypatch.setattr(pools, "cpu_count", lambda: 2)
    seen = set()

    def looking(n, rng):
        if threading.current_thread() is not threading.main_thread() and not seen:
            seen.update(library["num_threads"] for library in threadpool_info())
        return crude(n, rng)

    with threadpool_limits(2, "blas"), parallel_config(backend="threading"):
        before = threadpool_info()
        AdaptiveMCEstimator([looking], n_jobs=2).fit(100)
        assert threadpool_info() == before
    assert seen == {1}


def test_a_function_that_cannot_be_sent_says_what_to_do():
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"cannot be sent.*threading"):
        integrate(lambda x: x + lock.locked(), (0, 1), n_jobs=2)


class Awkward(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def failing_with(error):
    def fails_on_large_blocks(n, rng):
        if n > 300:
            raise error()
        return crude(n, rng)

    return fails_on_large_blocks


def test_an_exception_in_a_process_keeps_its_traceback_and_the_work():
    serial, parallel = (
        AdaptiveMCEstimator([failing_with(KeyError)], random_state=0, n_jobs=n) for n in (1, 2)
    )
    for est in (serial, parallel):
        with pytest.raises(KeyError) as caught:
            est.fit()
    assert "in fails_on_large_blocks" in str(caught.value.__cause__)
    assert_same_bits(parallel, serial)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    from benchmarks.runners.cluster import local_cluster

    with local_cluster() as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.mark.parametrize("name", ["functions", "pointwise", "compiled, annealing"])
def test_a_cluster_gives_the_same_bits(client, name):
    with parallel_config(backend="dask"):
        there = JOBS[name](random_state=3)
    assert_same_bits(there, JOBS[name](random_state=3))


def test_an_exception_on_a_cluster_that_cannot_be_rebuilt(client):
    est = AdaptiveMCEstimator([failing_with(lambda: Awkward(1, 2))])
    with parallel_config(backend="dask"), pytest.raises(RuntimeError, match="Awkward: 1 and 2"):
        est.fit()


@pytest.mark.parametrize("die_at", [None, 5])
def test_a_cluster_gets_the_problem_once_and_survives_a_killed_worker(client, tmp_path, die_at):
    function, params = Logged(tmp_path, die_at), {"budget": 1e6, "random_state": 0}
    with parallel_config(backend="dask"):
        there = integrate(function, SQUARE, **params)
    assert (tmp_path / "died").exists() == (die_at is not None)
    function.assert_arrived_once_in_each_worker()
    assert_same_bits(there, integrate(peak, SQUARE, **params))
