"""Who may write a checkpoint, and when."""

import errno
import os
import pickle
import signal
import stat
import subprocess
import sys
import types
from concurrent.futures import ThreadPoolExecutor

import pytest

from adaptive_mc import AdaptiveMCEstimator, CheckpointError, integrate
from adaptive_mc._arm_source import NewArms
from adaptive_mc._engine.execution import cache
from adaptive_mc._storage import container, lock
from adaptive_mc.portfolio import Caveat
from adaptive_mc.portfolio._raced import RacedArms
from tests.engine.support import Tripwire, assert_refused, assert_same_bits, crude, peak

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX")
pytestmark = pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")


def fit(path, budget=1000, function=crude):
    return AdaptiveMCEstimator([function], random_state=0, checkpoint=path).fit(budget)


def auto(path, function=peak, **params):
    return integrate(function, [(0, 1)] * 2, checkpoint=path, **{"budget": 20_000} | params)


def state(path):
    status = path.stat()
    return path.read_bytes(), status.st_ino, status.st_mode, path.parent.stat().st_mtime_ns


@pytest.mark.parametrize("limits", [{}, {"budget": 5000}, {"rtol": 0.1}, {"allocator": "ucbv"}])
def test_a_finished_run_is_only_read(path, limits):
    first = auto(path, random_state=0)
    path.chmod(0o444)
    before = state(path)
    opened = auto(path, **limits)
    assert state(path) == before
    assert (opened.estimate_, opened.std_error_) == (first.estimate_, first.std_error_)
    assert opened.warnings_ == first.warnings_


@pytest.mark.parametrize("change", ["other arms", "failing pilots", "expensive pilots"])
def test_opening_under_another_portfolio_changes_nothing(monkeypatch, path, change):
    first, before, add_arms = auto(path, random_state=0), state(path), RacedArms.add_arms

    def other(self, rng, situation, *paid):
        if change == "failing pilots":
            raise ValueError("a new check")
        arms = add_arms(self, rng.spawn(2)[1], situation, *paid).arms
        renamed = [arm._replace(name=f"new {arm.name}") for arm in arms]
        return NewArms(renamed, [Caveat("A new doubt.")])

    with monkeypatch.context() as patch:
        patch.setattr(RacedArms, "add_arms", other)
        if change == "expensive pilots":
            patch.setattr(cache, "_LONGEST_DETOUR", 0.0)
        opened = auto(path, function := Tripwire(peak))
    assert (function.n_points > first._run.pilot_cost / 4) == (change == "other arms")
    assert (opened.estimate_, opened.std_error_) == (first.estimate_, first.std_error_)
    assert opened.warnings_ == first.warnings_ and state(path) == before
    assert ("retired" in opened.summary()) == (change == "other arms")
    assert "retired" not in auto(path, budget=40_000).arm_results_["status"]


def test_a_run_that_was_only_read_can_go_on_and_be_pickled(path):
    direct = fit(None).partial_fit(2000)
    fit(path)
    assert_same_bits(pickle.loads(pickle.dumps(fit(path))).partial_fit(2000), direct)
    assert container.read(path)[0]["spent"] == 3000


def test_a_finished_run_is_saved_to_a_path_that_it_is_given_later(path):
    est = AdaptiveMCEstimator([crude], rtol=0.1, random_state=0).fit()
    spent = est.cost_
    assert est.set_params(checkpoint=path).partial_fit().cost_ == spent
    assert container.read(path)[0]["spent"] == spent


@posix
def test_saving_keeps_the_mode_and_respects_a_read_only_file(monkeypatch, path):
    fit(path)
    path.chmod(0o640)
    fit(path, 2000)
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    monkeypatch.setattr(os, "access", lambda *_: False)  # Modes do not bind the superuser.
    assert fit(path, 2000).cost_ == 2000
    assert_refused(path, "read-only", lambda: fit(path, 3000))


@posix
def test_the_file_is_synced_before_the_rename_and_the_folder_after(monkeypatch, path):
    calls, replace = [], os.replace
    monkeypatch.setattr(os, "fsync", lambda number: calls.append(os.fstat(number).st_ino))
    monkeypatch.setattr(os, "replace", lambda *names: (calls.append("rename"), replace(*names)))
    fit(path)
    assert calls[-3:] == [path.stat().st_ino, "rename", path.parent.stat().st_ino]


@pytest.mark.parametrize("rival", ["fit", "partial_fit"])
def test_a_second_run_is_refused_and_the_first_goes_on(path, rival):
    other, errors = fit(None), []

    def intrude():
        second = other.set_params(checkpoint=path)
        with ThreadPoolExecutor(1) as thread:
            errors.append(thread.submit(getattr(second, rival), 5000).exception())

    est = fit(path, 20_000, Tripwire(crude, action=intrude, after=5000))
    assert [type(error) for error in errors] == [CheckpointError]
    assert "in use by another run" in str(errors[0]) and other.stop_reason_ == "budget"
    assert_same_bits(est, fit(None, 20_000))
    assert list(path.parent.iterdir()) == [path]


HOLDER = """
import os, pathlib, runpy, sys
lock = runpy.run_path(sys.argv[1])["Lock"](pathlib.Path(sys.argv[2]))
assert lock.acquire()
if not os.fork():  # A worker that outlives the run.
    print("held", flush=True)
sys.stdin.read()
"""


@posix
def test_a_dead_run_blocks_nobody_even_while_its_forked_worker_lives(path):
    first = fit(path)
    command = [sys.executable, "-c", HOLDER, lock.__file__, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"held\n"
        assert_refused(path, "in use", lambda: fit(path, 2000))
        assert_same_bits(fit(path), first)
        holder.send_signal(signal.SIGKILL)
        holder.wait()
        assert len(list(path.parent.iterdir())) == 2
        assert fit(path, 2000).cost_ == 2000
    assert list(path.parent.iterdir()) == [path]


@posix
def test_without_locks_a_rival_is_still_not_overwritten(monkeypatch, path, tmp_path):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.lockf", no_locks)
    fit(rival := tmp_path / "rival")
    function = Tripwire(crude, action=lambda: rival.replace(path), after=5000)
    with pytest.warns(UserWarning, match="something else has written"):
        assert fit(path, 20_000, function).cost_ == 20_000
    assert container.read(path)[0]["spent"] == 1000


def test_the_windows_calls(monkeypatch, path):
    calls, busy = [], [True]

    def locking(descriptor, mode, length):
        calls.append(mode)
        if busy:
            raise PermissionError(errno.EACCES, "Permission denied", busy.pop())

    fake = types.SimpleNamespace(locking=locking, LK_NBLCK="take", LK_UNLCK="drop")
    monkeypatch.setitem(sys.modules, "msvcrt", fake)
    monkeypatch.setattr(lock, "sys", types.SimpleNamespace(platform="win32"))
    mine = lock.Lock(path)
    assert not mine.acquire() and mine.acquire()
    mine.release()
    assert calls == ["take", "take", "drop"] and not list(path.parent.iterdir())
