import _thread
import inspect
import multiprocessing
import os
import signal
import threading
import time

import numpy as np
import pytest
from joblib import Parallel, delayed, parallel_config
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from adaptive_mc import AdaptiveMCEstimator, Integral, WholeSample, integrate
from adaptive_mc._engine.execution import interrupts, workers
from adaptive_mc.ledger._book import Book
from adaptive_mc.models import LogisticEvidence
from adaptive_mc.samplers import AIS
from tests.engine.support import Tripwire, assert_same_bits, careful, crude, peak
from tests.helpers import assert_agrees

pytestmark = pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")


@pytest.fixture(autouse=True)
def default_handler():
    """A shell starts background jobs with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def interrupted_arms(at=80):
    return [crude, Tripwire(careful, at, ctrl_c)]


def test_ctrl_c_leaves_an_estimate_that_can_go_on():
    est = AdaptiveMCEstimator(interrupted_arms(), random_state=0).fit(1_000_000)
    assert est.stop_reason_ == "interrupted" and est.cost_ < 1_000_000
    assert est.history_["cost"][-1] == est.cost_ == est.n_samples_.sum()
    assert_agrees(est, 1.0, 0.03)
    unbroken = AdaptiveMCEstimator([crude, careful], random_state=0).fit(1_000_000)
    assert_same_bits(est.partial_fit(1_000_000 - est.cost_), unbroken)


@pytest.mark.parametrize("at", [1, 2, 3, 40, 41, 42, 43])
def test_ctrl_c_waits_for_a_ledger_update(monkeypatch, tmp_path, at):
    unbroken = AdaptiveMCEstimator([crude, careful], random_state=0).fit(20_000)
    count, add = iter(range(1, 10**6)), Book.add

    def add_then_signal(*args):
        add(*args)
        if next(count) == at:
            ctrl_c()

    monkeypatch.setattr(Book, "add", add_then_signal)
    est = AdaptiveMCEstimator([crude, careful], random_state=0, checkpoint=tmp_path / "run")
    assert est.fit(20_000).stop_reason_ == "interrupted"
    assert est.cost_ == est.n_samples_.sum() and "interrupted" in est.summary()
    assert_same_bits(est.fit(20_000), unbroken)


def test_ctrl_c_before_any_draw_is_raised():
    est = AdaptiveMCEstimator([Tripwire(crude, 1, ctrl_c)])
    with pytest.raises(KeyboardInterrupt):
        est.fit()
    with pytest.raises(NotFittedError):
        est.summary()


def test_a_pilot_that_is_cut_short_is_taken_up_by_partial_fit():
    def fit(function):
        return integrate(function, [(0, 1)] * 4, budget=3e6, rtol=1e-9, random_state=0)

    pilots = []

    def spy(x):
        frame = inspect.currentframe()
        while frame and frame.f_code.co_name != "call_arm_source":
            frame = frame.f_back
        pilots.append(bool(frame and frame.f_locals["run"].history))
        return peak(x)

    unbroken = fit(spy)
    est = fit(Tripwire(peak, pilots.index(True) + 3, ctrl_c))
    assert est.stop_reason_ == "interrupted"
    assert_same_bits(est.partial_fit(3e6 - est.cost_), unbroken)


@pytest.mark.parametrize("replacement", [None, RuntimeError])
def test_a_function_cannot_swallow_ctrl_c(replacement):
    def swallow():
        try:
            ctrl_c()
        except KeyboardInterrupt:
            if replacement:
                raise replacement from None

    est = AdaptiveMCEstimator([Tripwire(crude, 30, swallow)]).fit(1e7)
    assert est.stop_reason_ == "interrupted" and est.cost_ < 1e6


def test_ctrl_c_ends_any_larger_job():
    search = GridSearchCV(
        AdaptiveMCEstimator(interrupted_arms(20)), {"budget": [1e4, 1e5]}, cv=WholeSample()
    )
    with pytest.raises(KeyboardInterrupt):
        search.fit(np.zeros((1, 1)))
    with pytest.raises(KeyboardInterrupt):
        Parallel()(delayed(AdaptiveMCEstimator(interrupted_arms()).fit)() for _ in range(2))

    inner = Tripwire(careful, 500, ctrl_c)

    def nested(n, rng):
        fits = [AdaptiveMCEstimator([inner], random_state=rng).fit(100) for _ in range(n)]
        assert all(fit.stop_reason_ == "budget" for fit in fits)
        return [fit.estimate_ for fit in fits]

    assert AdaptiveMCEstimator([nested]).fit(1000).stop_reason_ == "interrupted"


def test_a_pipeline_keeps_the_estimate():
    pipe = make_pipeline(StandardScaler(), AdaptiveMCEstimator(interrupted_arms()))
    assert pipe.fit(np.eye(2))[-1].stop_reason_ == "interrupted"


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_reaches_a_compiled_chain_that_would_run_for_hours(monkeypatch, n_jobs):
    monkeypatch.setattr(workers, "_WORTH_SENDING", 0.0)
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(2000, 3)), rng.random(2000) < 0.5
    started = threading.Event()

    class Endless(AIS):
        def sample(self, n, rng):
            if started.is_set():
                self.n_moves = 10**9
                if once.acquire(blocking=False):
                    threading.Timer(0.3, _thread.interrupt_main).start()
            return super().sample(n, rng)

    once = threading.Lock()
    est = AdaptiveMCEstimator(Endless(10), problem=LogisticEvidence(), n_jobs=n_jobs, budget=3000)
    before = est.fit(X, y).log_estimate_
    started.set()
    threads = set(threading.enumerate())
    assert est.partial_fit(1e6).stop_reason_ == "interrupted"
    assert est.log_estimate_ == before
    for thread in set(threading.enumerate()) - threads:
        thread.join(60)
        assert not thread.is_alive()
    started.clear()
    est.samplers_[0].n_moves = 1
    assert est.partial_fit(3000).stop_reason_ == "budget"


def test_ctrl_c_with_threads_resumes_to_the_same_bits(monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_SENDING", 0.0)
    main = threading.main_thread().ident
    function = Tripwire(peak, None, lambda: signal.pthread_kill(main, signal.SIGINT), 200_000)
    params = {"budget": 2e6, "random_state": 0}
    with parallel_config(backend="threading"):
        est = integrate(function, [(0, 1)] * 2, n_jobs=2, **params)
    assert est.stop_reason_ == "interrupted"
    est.set_params(n_jobs=None).partial_fit(2e6 - est.cost_)
    assert_same_bits(est, integrate(peak, [(0, 1)] * 2, **params))


def test_a_second_ctrl_c_is_obeyed_anywhere(monkeypatch):
    class Stuck:
        def allocate(self, ledger, rng):
            ctrl_c()
            ctrl_c()
            raise AssertionError("both were held back")

    monkeypatch.setattr(interrupts, "_PATIENCE", 0.0)
    with pytest.raises(KeyboardInterrupt):
        AdaptiveMCEstimator([crude], allocator=Stuck()).fit()


def test_a_program_keeps_its_own_handler():
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    try:
        est = AdaptiveMCEstimator(interrupted_arms(20)).fit(10_000)
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    assert heard and est.stop_reason_ == "budget"


@pytest.mark.parametrize("first_budget", [None, 2000])
def test_an_exception_leaves_the_work_in_the_estimator(first_budget):
    function = Tripwire(peak)
    est = AdaptiveMCEstimator(problem=Integral(function, [(0, 1)] * 2), random_state=0)
    if first_budget:
        est.fit(first_budget)
    function.after = 300_000
    with pytest.raises(ZeroDivisionError):
        est.partial_fit(1_000_000)
    assert est.stop_reason_ == "interrupted"
    in_hand = est._run.pending[0]
    most = in_hand.n * est.samplers_[in_hand.arm].cost_at(in_hand.size)
    assert 0 <= function.n_points - est.cost_ < most
    spent = est.cost_
    assert spent < est.partial_fit(100_000).cost_ <= spent + 100_000


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("head_start", [0.0, 0.05])
def test_a_child_that_is_forked_during_a_fit_can_be_terminated(head_start):
    with interrupts.shielded(also_termination=True):
        child = multiprocessing.get_context("fork").Process(target=time.sleep, args=(20,))
        child.start()
        time.sleep(head_start)
        child.terminate()
        child.join()
    assert child.exitcode == -signal.SIGTERM
