import hashlib
import json
import os
import shutil
import signal
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from adaptive_mc import (
    AdaptiveMCEstimator,
    CheckpointError,
    Evidence,
    Expectation,
    Integral,
    integrate,
)
from adaptive_mc._engine.execution import cache, workers
from adaptive_mc._storage import checkpoint, container, records
from adaptive_mc.models import LogisticEvidence
from adaptive_mc.samplers import AIS, ImportanceSampler, MonteCarlo
from benchmarks.runners import kill_resume
from tests.engine.support import (
    Tripwire,
    assert_refused,
    assert_same_bits,
    careful,
    crude,
    peak,
    priced,
)
from tests.helpers import assert_agrees

SQUARE = [(0, 1)] * 2
PEAK_TRUTH = (np.diff(stats.norm(0.4, 120**-0.5).cdf([0, 1]))[0] * (np.pi / 60) ** 0.5) ** 2
FIXTURE = Path(__file__).with_name("format_1.amc")

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


@needs_fork
def test_twenty_killed_runs_resume_to_the_same_bits(tmp_path):
    tally = kill_resume.experiment(20, tmp_path)
    assert tally["killed"] == tally["same bits"] == 20
    assert not list(tmp_path.glob(".*"))


@needs_fork
@pytest.mark.parametrize("how", ["SIGKILL in a write", "SIGTERM"])
def test_a_signal_at_the_worst_moment(path, how):
    def job():
        function = Tripwire(peak, None, lambda: signal.raise_signal(signal.SIGTERM), 20_000)
        if how != "SIGTERM":
            function = peak
            vars(checkpoint).update(_WAIT_PER_SAVE=0)
            os.fsync = Tripwire(os.fsync, 10, lambda: signal.raise_signal(signal.SIGKILL))
        integrate(function, SQUARE, budget=50_000, random_state=0, checkpoint=path)

    unbroken = integrate(peak, SQUARE, budget=50_000, random_state=0)
    status = os.waitpid(kill_resume.in_child(job), 0)[1]
    assert os.WTERMSIG(status) == getattr(signal, how[:7])
    assert container.read(path)[0]["continuation"]["tape"]
    assert_same_bits(
        integrate(peak, SQUARE, budget=50_000, random_state=0, checkpoint=path), unbroken
    )


@pytest.mark.parametrize("share", [0.05, 0.2, 0.4, 0.6, 0.8, 0.99])
@pytest.mark.parametrize("limits", [{"budget": 60_000}, {"rtol": 1e-6}])
def test_an_exception_loses_neither_draws_nor_pilots(path, share, limits):
    whole = Tripwire(peak)
    unbroken = integrate(whole, SQUARE, random_state=1, **limits)
    broken = Tripwire(peak, at=max(int(share * whole.n_calls), 4))
    with pytest.raises(ZeroDivisionError) as caught:
        integrate(broken, SQUARE, random_state=1, checkpoint=path, **limits)
    assert caught.traceback[-1].name == "__call__"
    mended = Tripwire(peak)
    assert_same_bits(integrate(mended, SQUARE, random_state=1, checkpoint=path, **limits), unbroken)
    # Only the block in hand is done again.
    assert broken.n_points + mended.n_points <= 1.13 * whole.n_points


def test_a_pilot_on_a_pointwise_function_is_not_repeated(path):
    def fit(function, **params):
        problem = Integral(function, SQUARE, vectorized=False)
        arm = ImportanceSampler("vegas")
        return AdaptiveMCEstimator(arm, problem=problem, random_state=0, **params).fit(4000)

    def one_point(x):
        return peak(x[None])[0]

    first = fit(one_point, checkpoint=path)
    again = Tripwire(one_point)
    assert_same_bits(fit(again, checkpoint=path), first)
    assert first._run.pilot_cost > 500
    assert again.n_calls < 40
    assert_same_bits(first, fit(one_point))


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_long_block_is_saved_as_it_goes(monkeypatch, path, vectorized):
    def two_outputs(x):
        return np.array([np.exp(x[..., 0]), x[..., 1]]).T

    def fit(function, **params):
        arm = MonteCarlo("sobol", 2**17 if vectorized else 2**10)
        params.update(samplers=arm, budget=8.5 * arm.n_points, vectorized=vectorized)
        return integrate(function, SQUARE, random_state=0, **params)

    whole = Tripwire(two_outputs)
    unbroken = fit(whole)
    monkeypatch.setattr(workers, "_LONG_BLOCK", 0.0)
    monkeypatch.setattr(workers, "_SHORT_PIECE", 1e-5)
    monkeypatch.setattr(cache, "_WORTH_CACHING", 0.0)
    broken, mended = Tripwire(two_outputs, whole.n_calls), Tripwire(two_outputs)
    with pytest.raises(ZeroDivisionError):
        fit(broken, checkpoint=path)
    resumed = fit(mended, checkpoint=path)
    assert_same_bits(resumed, unbroken)
    assert mended.n_points < 0.3 * resumed.samplers_[0].n_points
    assert not resumed._run.cached


@pytest.mark.parametrize("arms", [[crude, careful], [priced, crude]])
def test_a_larger_budget_is_the_same_as_partial_fit(path, arms):
    AdaptiveMCEstimator(arms, random_state=0, checkpoint=path).fit(5000)
    resumed = AdaptiveMCEstimator(arms, random_state=0, checkpoint=path).fit(40_000)
    direct = AdaptiveMCEstimator(arms, random_state=0).fit(5000)
    assert_same_bits(resumed, direct.partial_fit(40_000 - direct.cost_))
    assert_agrees(resumed, 1.0, 0.01)


def test_a_tighter_tolerance_carries_on_and_a_looser_one_spends_nothing(path):
    def fit(rtol):
        return AdaptiveMCEstimator([crude, careful], rtol=rtol, checkpoint=path).fit()

    first, second, third = fit(0.01), fit(0.002), fit(0.05)
    assert first.stop_reason_ == second.stop_reason_ == third.stop_reason_ == "tolerance"
    assert first.cost_ < second.cost_ == third.cost_
    costs = first.history_["cost"]
    assert np.array_equal(second.history_["cost"][: len(costs)], costs)
    assert second.relative_error_ <= 0.002


@pytest.mark.parametrize("extra", [-1000, 1, 300, 20_000])
def test_blocks_planned_for_a_larger_budget_do_not_overrun_a_smaller(path, extra):
    with pytest.raises(ZeroDivisionError):
        integrate(
            Tripwire(peak, after=200_000), SQUARE, budget=500_000, random_state=0, checkpoint=path
        )
    header, arrays = container.read(path)
    assert len(arrays["continuation/pending"])
    budget = header["spent"] + extra
    est = integrate(peak, SQUARE, budget=budget, random_state=0, checkpoint=path)
    assert header["spent"] <= est.cost_ <= max(budget, header["spent"])
    assert_agrees(est, PEAK_TRUTH, 1e-4)
    assert_agrees(est.partial_fit(300_000), PEAK_TRUTH, 1e-5)


def test_partial_fit_saves_and_will_not_overwrite_other_work(path):
    est = AdaptiveMCEstimator([crude], random_state=0, checkpoint=path).fit(1000).partial_fit(1000)
    assert_same_bits(AdaptiveMCEstimator([crude], checkpoint=path).fit(2000), est)
    AdaptiveMCEstimator([crude], checkpoint=path).fit(9000)
    assert_refused(path, "has not seen", lambda: est.partial_fit(1000))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.column_stack([x[:, 0], 1e200 * peak(x)]),
        lambda x: np.exp(1j * x[:, 0]) * peak(x),
    ],
)
def test_vector_and_complex_outputs_resume(path, function):
    params = {"budget": 20_000, "random_state": 0}
    whole = Tripwire(function)
    unbroken = integrate(whole, SQUARE, **params)
    with pytest.raises(ZeroDivisionError):
        integrate(Tripwire(function, whole.n_calls - 2), SQUARE, checkpoint=path, **params)
    assert_same_bits(integrate(function, SQUARE, checkpoint=path, **params), unbroken)


def corner(edge):
    return Integral(lambda x: (x < edge).all(axis=1), SQUARE)


def tail(edge, distribution=None):
    return Expectation(lambda x: x > edge, distribution or stats.norm())


def rare(chance):
    return lambda n, rng: rng.random(n) < chance


OTHER_JOBS = {
    "function": ("function gave", {"problem": Integral(lambda x: 2 * peak(x), SQUARE)}),
    "outputs": ("other outputs", {"problem": Integral(lambda x: x, SQUARE)}),
    "bounds": ("bounds differs", {"problem": Integral(peak, [(0, 1), (0, 1.001)])}),
    "class": ("another problem", {"problem": Evidence(peak, [stats.uniform()] * 2)}),
    "arms": ("list of arms", {"samplers": [("a", MonteCarlo()), AIS()]}),
    "an arm's parameter": ("list of arms", {"samplers": [("a", MonteCarlo("sobol"))]}),
    "auto": ("list of arms", {"samplers": "auto"}),
    "cost": ("cost='evals'", {"cost": "cpu"}),
    "seed": ("random_state", {"random_state": 1}),
}


@pytest.mark.parametrize(("reason", "change"), OTHER_JOBS.values(), ids=OTHER_JOBS)
def test_another_job_is_refused(path, reason, change):
    est = AdaptiveMCEstimator(
        [("a", MonteCarlo())], problem=Integral(peak, SQUARE), random_state=0, checkpoint=path
    ).fit(5000)
    assert_refused(path, reason, est.set_params(**change).fit)


@pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")
@pytest.mark.parametrize(
    ("samplers", "old", "new"),
    [
        (MonteCarlo(), corner(0.01), corner(0.02)),
        (MonteCarlo(), corner(0.02), corner(0.015)),
        ("auto", tail(5), tail(4.9)),
        ("auto", tail(2), tail(2, stats.norm(0, 1.1))),
        ("auto", tail(2, stats.t(5)), tail(2, stats.t(6))),
        ("auto", Integral(lambda x: 1e9 + x, (0, 1)), Integral(lambda x: 1e9 + 1.1 * x, (0, 1))),
    ],
)
def test_problems_that_agree_almost_everywhere_are_told_apart(path, samplers, old, new):
    est = AdaptiveMCEstimator(samplers, problem=old, budget=2e5, random_state=0, checkpoint=path)
    assert est.fit().cost_ == est.fit().cost_
    assert_refused(path, "another problem", est.set_params(problem=new).fit)


def test_plain_functions_are_told_apart_by_their_draws(path):
    AdaptiveMCEstimator([rare(0.2)], checkpoint=path).fit(100_000)
    assert AdaptiveMCEstimator([rare(0.2)], checkpoint=path).fit(200_000).cost_ == 200_000
    assert_refused(path, "other draws", AdaptiveMCEstimator([rare(0.9)], checkpoint=path).fit)


def test_a_function_with_noise_of_its_own_resumes(path):
    noise = np.random.default_rng(0)
    problem = Integral(lambda x: x[:, 0] + noise.normal(size=len(x)), (0, 1))
    for budget in (20_000, 100_000):
        est = AdaptiveMCEstimator(problem=problem, random_state=0, checkpoint=path).fit(budget)
    assert est.history_["cost"][0] < 20_000
    assert_agrees(est, 0.5, 0.01)


def test_data_are_compared_but_not_the_names_of_labels(path):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(30, 2)), rng.random(30) < 0.5
    est = AdaptiveMCEstimator(AIS(10), problem=LogisticEvidence(), budget=2e4, checkpoint=path)
    first = est.fit(X, y).log_estimate_
    assert est.fit(np.asfortranarray(X), np.where(y, "Yes", "No")).log_estimate_ == first
    moved = X.copy()
    moved[7, 1] += 1e-6
    assert_refused(path, "data set", lambda: est.fit(moved, y))
    assert_refused(path, "data set", lambda: est.fit(X, np.roll(y, 1)))
    est.set_params(problem__prior_variance=2.0)
    assert_refused(path, "prior_variance", lambda: est.fit(X, y))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A file of a run that stopped midway, and a fit that resumes it."""
    path = tmp_path_factory.mktemp("sound") / "run.amc"
    with pytest.raises(ZeroDivisionError):
        AdaptiveMCEstimator([crude, Tripwire(careful, 30)], checkpoint=path).fit(3000)
    est = AdaptiveMCEstimator([crude, careful], budget=3000, checkpoint=path)
    return path, path.read_bytes(), est.fit


@settings(max_examples=100)
@given(st.floats(0, 1, exclude_max=True), st.integers(0, 3), st.binary(min_size=1, max_size=9))
def test_any_damage_is_refused(sound, where, kind, noise):
    path, data, fit = sound
    at = int(where**3 * len(data))
    flipped = bytes([data[at] ^ (noise[0] or 1)])
    middle = [b"", noise + data[at:], data[at + len(noise) :], flipped + data[at + 1 :]][kind]
    path.write_bytes(data[:at] + middle)
    assert_refused(path, "damaged|empty|newer", fit)


@settings(max_examples=60)
@given(st.data())
def test_a_malformed_header_under_a_sound_checksum_is_refused_or_harmless(sound, data):
    path, original, fit = sound
    first, text, rest = original[:-32].split(b"\n", 2)
    header = parent = json.loads(text)
    while True:
        key = data.draw(
            st.sampled_from(list(parent if type(parent) is dict else range(len(parent))))
        )
        if not isinstance(parent[key], dict | list) or not parent[key] or data.draw(st.booleans()):
            break
        parent = parent[key]
    parent[key] = data.draw(st.sampled_from([None, -1, 10**12, "|O", [], {}, [[]], float("nan")]))
    body = b"\n".join([first, json.dumps(header).encode(), rest])
    path.write_bytes(body + hashlib.sha256(body).digest())
    before = path.read_bytes()
    try:
        est = fit()
    except CheckpointError:
        assert path.read_bytes() == before
    else:
        assert_agrees(est, 1.0, 0.5)


def test_a_newer_format_and_a_foreign_file_are_refused(sound):
    path, data, fit = sound
    path.write_bytes(b"adaptive_mc checkpoint 99\n" + data.partition(b"\n")[2])
    assert_refused(path, "version 99, which is newer", fit)
    path.write_text("my thesis")
    assert_refused(path, "not a checkpoint", fit)


def test_a_bad_path_fails_before_the_run(tmp_path):
    function = Tripwire(peak)
    with pytest.raises(CheckpointError, match="cannot be written"):
        integrate(function, SQUARE, checkpoint=tmp_path / "missing" / "run.amc")
    with pytest.raises(CheckpointError, match="not a regular file"):
        integrate(function, SQUARE, checkpoint=tmp_path)
    assert function.n_points < 20


def test_a_disk_that_fails_midway_does_not_end_the_run(tmp_path):
    (folder := tmp_path / "gone").mkdir()
    function = Tripwire(peak, None, lambda: shutil.rmtree(folder), 1000)
    with pytest.warns(UserWarning, match="could not be updated"):
        est = integrate(function, SQUARE, budget=50_000, random_state=0, checkpoint=folder / "run")
    assert_agrees(est, PEAK_TRUTH, 1e-5)


@pytest.mark.parametrize("change", ["revision", "arms", "situation"])
def test_draws_outlive_a_change_of_engine(path, change):
    params = {"random_state": 0, "checkpoint": path}
    old = integrate(peak, SQUARE, budget=30_000, **params)
    header, arrays = container.read(path)
    if change == "revision":
        header["continuation"] = {"revision": records.REVISION + 1}
    elif change == "arms":
        header["arms"][0]["name"] = "a method since dropped"
    else:
        header["continuation"]["recruitments"] = [{}]
    container.write(path, header, arrays)

    same = integrate(peak, SQUARE, budget=30_000, **params)
    assert (same.estimate_, same.std_error_) == (old.estimate_, old.std_error_)
    assert set(same.arm_results_["status"]) == {"retired"}
    more = integrate(peak, SQUARE, budget=60_000, **params)
    retired = more.arm_results_["status"] == "retired"
    assert np.array_equal(more.n_samples_[retired], old.n_samples_)
    assert 50_000 < more.cost_ <= 60_000
    assert more.weights_.sum() == pytest.approx(1) and more.best_sampler_ is not None
    assert_agrees(more, PEAK_TRUTH, 1e-5)
    assert_same_bits(integrate(peak, SQUARE, budget=60_000, **params), more)


@pytest.mark.parametrize(("old", "new"), [("ts", "uniform"), ("ts", "ucbv"), ("ucbv", "ts")])
def test_the_allocator_may_change(path, old, new):
    est = AdaptiveMCEstimator([crude, careful], allocator=old, random_state=0, checkpoint=path)
    first = est.fit(5000).history_["estimate"]
    est.set_params(allocator=new).fit(40_000)
    assert np.array_equal(est.history_["estimate"][: len(first)], first)
    assert est.cost_ == est.n_samples_.sum() == 40_000
    assert_agrees(est, 1.0, 0.01)


def fixture_job(path, budget, function=peak):
    return integrate(function, SQUARE, budget=budget, random_state=7, checkpoint=path)


def test_the_version_1_file_opens(path):
    """Never write this file again. It is `fixture_job` at 4,000, stopped by an exception."""
    shutil.copy(FIXTURE, path)
    header = container.read(path)[0]
    with warnings.catch_warnings(action="ignore"):
        opened = fixture_job(path, header["spent"])
    assert opened.cost_ == header["spent"] > 1000
    assert_agrees(opened, PEAK_TRUTH, 2e-3)
    shutil.copy(FIXTURE, path)
    assert_refused(path, "another problem", lambda: fixture_job(path, 5e4, lambda x: peak(x) ** 2))
    more = fixture_job(path, 100_000)
    assert more.history_["cost"][0] == header["history"][0][0]
    assert_agrees(more, PEAK_TRUTH, 1e-5)
