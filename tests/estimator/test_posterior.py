"""The points that a run keeps, and what is made of them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from adaptive_mc import Evidence, Integral, compare_models
from adaptive_mc._estimator.estimator import run_of
from adaptive_mc._storage import container
from adaptive_mc.ledger._reservoir import Reservoir
from adaptive_mc.plotting import PosteriorDisplay
from adaptive_mc.samplers import AIS, SMC, ImportanceSampler, MonteCarlo, Splitting
from benchmarks.runners import posteriors
from tests.posteriors import fit, schools
from tests.storage import jobs

# Its posterior is normal, with mean 1.6 and variance 0.2.
CONJUGATE = Evidence(lambda x: -2 * ((x - 2) ** 2).sum(axis=1), [stats.norm()] * 2)


def assert_moments(posterior, least_size):
    assert posterior.effective_size > least_size and posterior.weights.sum() == pytest.approx(1)
    table, noise = posterior.summary(), 5 * np.sqrt(0.2 / least_size)
    np.testing.assert_allclose(table["mean"], 1.6, atol=noise)
    np.testing.assert_allclose(table["sd"], 0.2**0.5, atol=noise)
    np.testing.assert_allclose(table["97.5%"], 1.6 + 1.96 * 0.2**0.5, atol=3 * noise)


@pytest.mark.parametrize(
    ("samplers", "size"),
    [
        ("auto", 8000),
        (MonteCarlo(), 2000),
        (ImportanceSampler("mixture", "antithetic"), 8000),
        (AIS(6, move="crank-nicolson"), 1000),
        (SMC(), 1000),
        (Splitting(), 500),
    ],
)
def test_every_kind_of_arm(samplers, size):
    assert_moments(fit(CONJUGATE, 300_000, samplers).posterior_, size)


@pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")
@pytest.mark.parametrize("allocator", ["uniform", "ts", "ucb1"])
def test_arms_that_miss_mass_do_not_distort_it(allocator):
    arms = [ImportanceSampler(stats.norm(m, s)) for m, s in ((1.6, 0.6), (0.5, 0.1), (-3, 0.5))]
    options = (
        {"allocator": allocator}
        if allocator != "ucb1"
        else {"allocator": "uniform", "combiner": "uniform"}
    )
    assert_moments(fit(CONJUGATE, 100_000, arms, **options).posterior_, 5000)


def test_same_bits_for_any_workers_and_after_a_resume(tmp_path):
    problem, left = schools(), [30_000]
    whole = fit(problem, 60_000, posterior_size=1000).posterior_

    def fails_once(p):
        left[0] -= len(p["mu"])
        if -1e9 < left[0] < 0:
            left[0] = -1e10
            raise OSError("cut")
        return problem.log_likelihood(p)

    params = {"posterior_size": 1000, "checkpoint": tmp_path / "run"}
    with pytest.raises(OSError, match="cut"):
        fit(Evidence(fails_once, problem.prior), 60_000, **params)
    for est in (
        fit(problem, 60_000, **params),
        fit(problem, 60_000, posterior_size=1000, n_jobs=2),
    ):
        np.testing.assert_array_equal(est.posterior_.points, whole.points)
        np.testing.assert_array_equal(est.posterior_.weights, whole.weights)


def test_it_changes_no_estimate_and_its_memory_is_flat():
    kept, bare = (fit(CONJUGATE, 1e6, posterior_size=size) for size in (500, None))
    assert kept.estimate_ == bare.estimate_ and bare.posterior_ is None
    assert len(kept.posterior_.points) <= 500
    assert sum(own.count for own in run_of(kept).kept.values()) <= 2000


def test_an_old_checkpoint_gets_one_from_the_draws_that_follow(tmp_path):
    path = tmp_path / "run"
    shutil.copyfile(Path(jobs.__file__).parent / "format_1" / "arms.amc", path)
    spent = container.read(path)[0]["goal"][0]
    opened, more = (
        jobs.OTHERS["arms"](1, budget=k * spent, checkpoint=path, posterior_size=100)
        for k in (1, 3)
    )
    assert opened.posterior_ is None and len(more.posterior_.points) == 100


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 50), st.integers(1, 199))
def test_the_reservoir_does_not_depend_on_the_batches(seed, size, cut):
    weights, tables = np.random.default_rng(seed).lognormal(0, 3, 200), []
    for batches in ([np.arange(200)], np.split(np.arange(200), [cut])):
        reservoir, rng = Reservoir(), np.random.default_rng(seed)
        for rows in batches:
            reservoir.offer(rows[:, None], weights[rows], -900.0, size, rng)
        reservoir.trim(size)
        tables.append(reservoir.table)
    assert len(tables[0]) == size
    np.testing.assert_array_equal(*tables)


@pytest.mark.parametrize("size", [-1, 2.5, True, "all", 10**9])
def test_bad_sizes(size):
    with pytest.raises(ValueError, match="posterior"):
        fit(CONJUGATE, 1000, posterior_size=size)


def test_frames_arviz_and_the_corner_plot():
    arviz = pytest.importorskip("arviz")
    est = fit(schools(), 30_000)
    posterior = est.posterior_
    assert list(posterior.to_frame()) == [*posterior.names, "weight"]
    data = posterior.to_arviz(2000)
    assert data.posterior["theta"].shape == (1, 2000, 8)
    means = arviz.summary(data, var_names=["mu", "tau"], kind="stats")["mean"].astype(float)
    np.testing.assert_allclose(means, [4.3968, 3.5977], atol=0.45)
    display = PosteriorDisplay.from_estimator(est, ["tau", "theta[1]"])
    assert [ax.get_xlabel() for ax in display.axes_[-1]] == ["tau", "theta[1]"]
    with pytest.raises(ValueError, match="not one of"):
        PosteriorDisplay.from_estimator(est, ["sigma"])


def test_names_stay_text():
    name = "<b>$\\oops{$\n"
    est = fit(Evidence(lambda p: -(p[name] ** 2), {name: stats.norm()}), 2000)
    for table in (est.posterior_.summary(), compare_models({name: est})):
        assert "<b>" not in table._repr_html_() and len(str(table).splitlines()) == 2
    PosteriorDisplay.from_estimator(est).figure_.canvas.draw()


def test_comparing_models():
    def model(sd, seed):
        problem = Evidence(lambda x: stats.norm.logpdf(2, x[:, 0]), stats.norm(0, sd))
        return fit(problem, 2000, MonteCarlo(), seed)

    tables = [compare_models({"a": model(0.5, 2 * k), "b": model(2, 2 * k + 1)}) for k in range(60)]
    evidences = stats.norm.pdf(2, 0, np.hypot(1, [2, 0.5]))
    truths = {
        "probability": evidences[1] / evidences.sum(),
        "log_bayes_factor": -np.log(np.divide(*evidences)),
    }
    for key, truth in truths.items():
        scores = [(t[key][1] - truth) / t[f"{key}_error"][1] for t in tables]
        assert abs(np.mean(scores)) < 0.65 and 0.6 < np.std(scores) < 1.4
    with pytest.raises(ValueError, match="not one evidence"):
        compare_models({"a": fit(Integral(np.exp, (0, 1)), 1000)})


def test_ranks_are_uniform_on_a_hierarchical_model():
    assert posteriors.calibration(60, 10_000).min() > 1e-3
