"""The public contract of the estimator."""

import copy
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from adaptive_mc import (
    AdaptiveMCEstimator,
    Draws,
    Evidence,
    Integral,
    ReliabilityWarning,
    SamplerGrid,
    integrate,
)
from adaptive_mc._engine import stopping as limits
from adaptive_mc._native import clock
from adaptive_mc.allocators import ThompsonAllocator
from adaptive_mc.models import LogisticEvidence
from adaptive_mc.samplers import AIS, MonteCarlo
from tests.engine.support import Tripwire, assert_same_bits, careful, crude, peak, priced
from tests.helpers import assert_agrees, assert_log_agrees


def dear(n, rng):
    """The least variance, but not the least variance x cost."""
    return rng.normal(1.0, 0.25, n), 20.0


@pytest.fixture(scope="module")
def est():
    return AdaptiveMCEstimator([crude, ("best", careful), dear], random_state=0).fit(400_000)


def test_the_answer(est):
    assert_agrees(est, 1.0, 1.15 * 0.5 / 400_000**0.5)
    assert type(est.estimate_) is type(est.std_error_) is float
    assert est.log_estimate_ == pytest.approx(np.log(est.estimate_))
    assert est.relative_error_ == pytest.approx(est.std_error_ / est.estimate_)
    assert est.stop_reason_ == "budget" and est.warnings_ == []
    assert est.score() == pytest.approx(-np.log(est.std_error_**2 * est.cost_))


def test_the_arms(est):
    table = pd.DataFrame(est.arm_results_)
    assert table["name"].tolist() == ["crude", "best", "dear"]
    assert table["cost"].tolist() == [1, 1, 20] and set(table["status"]) == {"trusted"}
    variances, n = np.array([9, 0.25, 0.0625]), est.n_samples_
    assert (abs(table["variance"] / variances - 1) < 5 * np.sqrt(2 / n)).all()
    assert (abs(table["mean"] - 1) < 5 * np.sqrt(variances / n)).all()
    assert np.allclose(table["efficiency"], table["variance"] * table["cost"])
    assert 399_980 <= est.cost_ == n @ [1, 1, 20] == table["spent"].sum() <= 400_000
    assert est.weights_.sum() == pytest.approx(1) and est.weights_[1] > 0.95
    assert est.best_index_ == 1 and est.best_params_ == {}
    assert est.best_sampler_ is est.samplers_[1] and est.best_sampler_.function is careful


def test_the_history(est):
    history = est.history_
    assert {len(column) for column in history.values()} == {len(est.regret_curve_)}
    assert (np.diff(history["cost"]) > 0).all() and len(history["cost"]) < 50
    assert np.array_equal(history["n_samples"] @ [1, 1, 20], history["cost"])
    last = [history[key][-1] for key in ("cost", "estimate", "std_error")]
    assert last == [est.cost_, est.estimate_, est.std_error_]


def test_the_regret_is_the_papers_for_unit_costs_and_the_plain_mean():
    est = AdaptiveMCEstimator([crude, careful], combiner="uniform", random_state=0).fit(20_000)
    gaps = est.arm_results_["variance"] - est.arm_results_["variance"].min()
    assert np.allclose(est.regret_curve_, est.history_["n_samples"] @ gaps)


def test_a_log_domain_answer_far_below_the_least_float():
    def tiny(n, rng):
        return Draws(careful(n, rng), log_scale=-5000.0)

    est = AdaptiveMCEstimator([tiny], random_state=0).fit(100_000)
    assert est.estimate_ == 0.0
    assert_log_agrees(est, -5000.0, 0.002)
    low, high = est.confidence_interval(log=True)
    assert high - low == pytest.approx(2 * 1.96 * est.relative_error_, rel=0.01)
    assert np.isfinite(est.score())


def test_regret_is_relative_for_an_evidence():
    def fit(shift):
        problem = Evidence(lambda x: shift - x[:, 0] ** 2, stats.norm())
        arms = [MonteCarlo(), AIS(3)]
        return AdaptiveMCEstimator(arms, problem=problem, random_state=0).fit(30_000)

    assert fit(-2000).regret_curve_[0] == pytest.approx(fit(0).regret_curve_[0], rel=1e-6)


def test_intervals(est):
    for level in (0.5, 0.95):
        half = stats.norm.ppf(0.5 + level / 2) * est.std_error_
        ends = np.subtract(est.confidence_interval(level), est.estimate_)
        assert ends == pytest.approx([-half, half], rel=1e-3)
    for level in (0, 1, 95, float("nan")):
        with pytest.raises(ValueError, match="level must be"):
            est.confidence_interval(level)


@pytest.mark.parametrize("method", ["score", "summary", "confidence_interval", "ratio"])
def test_methods_need_a_fit(method):
    with pytest.raises(NotFittedError):
        getattr(AdaptiveMCEstimator([crude]), method)()


def test_the_summary_keeps_names_as_text():
    est = AdaptiveMCEstimator([("{0}\x1b[2J\n%s", careful), crude], random_state=0).fit(1000)
    text = est.summary()
    assert "\x1b" not in text and r"{0}\x1b[2J\n%s" in text
    assert "1,000 evaluations" in text and "best" in text


@pytest.mark.parametrize("budget", [2000, 2e3, np.int64(2000), np.array(2000.0)])
def test_a_bare_number_is_the_budget(budget):
    est = AdaptiveMCEstimator([crude], budget=500, random_state=0)
    assert_same_bits(clone(est).fit(budget), clone(est).fit(budget=2000))
    assert est.fit(budget).cost_ == 2000 and est.fit().cost_ == 500


def test_kinds_of_random_state():
    def fit(random_state):
        return AdaptiveMCEstimator([crude], random_state=random_state).fit(100).estimate_

    for make in (int, np.int32, np.random.default_rng, np.random.RandomState):
        assert fit(make(1)) == fit(make(1)) != fit(make(2))
    shared = np.random.default_rng(0)
    assert fit(shared) != fit(shared) and fit(None) != fit(None)


def test_the_budget_counts_every_evaluation():
    function = Tripwire(peak)
    est = integrate(function, [(0, 1)] * 3, budget=30_000, random_state=0)
    assert 25_000 < function.n_points == est.cost_ <= 30_000
    assert "on pilots" in est.summary()


def test_a_grid_becomes_arms_and_the_inputs_stay_untouched():
    grid = SamplerGrid(MonteCarlo(), {"points": ["iid", "sobol"]})
    problem, listed = Integral(np.exp, (0, 1)), MonteCarlo("antithetic")
    est = AdaptiveMCEstimator([grid, listed], problem=problem, random_state=0).fit(50_000)
    assert est.best_params_ == {"points": "sobol"} and est.best_sampler_.points == "sobol"
    assert len(est.samplers_) == 3 and est.samplers_[2] is not listed
    assert not hasattr(listed, "problem_") and not hasattr(problem, "base_")
    assert_agrees(est, np.e - 1, 1e-5)


def test_nested_parameters():
    est = AdaptiveMCEstimator(
        [AIS(), ("slow", AIS(500)), SamplerGrid(AIS(), {"n_moves": [1, 2]})],
        problem=LogisticEvidence(),
    )
    wanted = {
        "problem__prior_variance": 3.0,
        "samplers__0__n_steps": 7,
        "samplers__slow__n_moves": 4,
        "samplers__2__sampler__n_steps": 9,
        "allocator__audit": 0.5,
    }
    changed = clone(est).set_params(**wanted)
    assert {key: clone(changed).get_params()[key] for key in wanted} == wanted
    assert changed.get_params()["samplers__1__n_moves"] == 4
    assert isinstance(changed.allocator, ThompsonAllocator) and est.samplers[0].n_steps == 100
    changed.set_params(samplers__slow__n_steps=3, samplers__slow=AIS(n_moves=2))
    assert repr(changed.samplers[1]) == "('slow', AIS(n_moves=2, n_steps=3))"
    assert AdaptiveMCEstimator(AIS()).set_params(samplers__n_steps=5).samplers.n_steps == 5
    for key in ("samplers__fast__n_steps", "samplers__0__nothing", "nothing"):
        with pytest.raises(ValueError, match="Invalid parameter"):
            est.set_params(**{key: 1})


def test_partial_fit_keeps_what_is_there():
    est = AdaptiveMCEstimator([crude, careful], budget=10_000, random_state=0).partial_fit()
    first = copy.deepcopy(est)
    est.partial_fit().partial_fit(80_000)
    assert est.cost_ == 100_000 and (est.n_samples_ >= first.n_samples_).all()
    kept = len(first.history_["cost"])
    assert np.array_equal(est.history_["estimate"][:kept], first.history_["estimate"])
    assert_agrees(est, 1.0, 0.4 * first.std_error_)
    assert_same_bits(est.fit(), first)


def test_partial_fit_refuses_another_job():
    X, y = np.arange(6.0)[:, None], [0, 1, 0, 1, 1, 1]
    est = AdaptiveMCEstimator([AIS(5)], problem=LogisticEvidence(), budget=5000).fit(X, y)
    assert est.partial_fit(X, y).partial_fit(5000).cost_ > 14_000
    with pytest.raises(ValueError, match="X or y has changed"):
        est.partial_fit(X + 1, y)
    changes = {"problem__prior_variance": 2, "samplers__0__n_steps": 6, "cost": "cpu"}
    for key, value in changes.items():
        with pytest.raises(ValueError, match=f"{key} has changed"):
            copy.deepcopy(est).set_params(**{key: value}).partial_fit()


def test_another_combiner_on_the_same_draws(est):
    plain = est.recombine("uniform")
    mean = est.arm_results_["mean"] @ est.n_samples_ / est.n_samples_.sum()
    assert plain.estimate_ == pytest.approx(mean, rel=1e-12) != est.estimate_
    before = est.cost_
    assert plain.partial_fit(1000).cost_ > before == est._run.spent
    later = copy.deepcopy(est).set_params(combiner="uniform").partial_fit(1000)
    assert later.estimate_ == plain.estimate_


def test_random_costs_pass_the_budget_only_by_the_draws_in_flight():
    fits = [AdaptiveMCEstimator([priced, crude], random_state=s).fit(5000) for s in range(10)]
    assert all(4950 < est.cost_ < 5050 and est.best_index_ == 0 for est in fits)
    scores = [(est.estimate_ - 1) / est.std_error_ for est in fits]
    assert abs(np.mean(scores)) < 5 / 10**0.5


class FakeTime:
    """Clocks that move only when a sampler says so, which makes timed runs exact."""

    def __init__(self, monkeypatch):
        self.wall = self.cpu = 0.0
        for module in (clock, limits, "adaptive_mc._engine.scheduling.rounds"):
            name = module if isinstance(module, str) else module.__name__
            monkeypatch.setattr(f"{name}.time", self)

    def perf_counter(self):
        return self.wall

    def process_time(self):
        return self.cpu

    def arm(self, cpu, waiting):
        def draw(n, rng):
            self.cpu, self.wall = self.cpu + n * cpu, self.wall + n * (cpu + waiting)
            return rng.normal(1.0, 1.0, n)

        return draw


@pytest.mark.parametrize(("cost", "best", "price"), [("cpu", 0, 1e-4), ("wall", 1, 4e-4)])
def test_measured_costs(monkeypatch, cost, best, price):
    fake = FakeTime(monkeypatch)
    arms = [("sleeps", fake.arm(1e-4, 2e-3)), ("computes", fake.arm(4e-4, 0.0))]
    est = AdaptiveMCEstimator(arms, cost=cost, random_state=0).fit(10.0)
    assert est.best_index_ == best and est.arm_results_["spent"][best] > 8.5
    assert est.arm_results_["cost"][best] == pytest.approx(price)
    assert 9.8 < est.cost_ == pytest.approx(getattr(fake, cost)) and est.cost_ < 10.01
    assert_agrees(est, 1.0, 0.01)


@pytest.mark.parametrize("cost", ["cpu", "wall"])
def test_measured_costs_on_the_real_clock(cost):
    est = integrate(peak, [(0, 1)] * 2, cost=cost, budget=0.2)
    assert est.stop_reason_ == "budget" and "seconds" in est.summary()
    assert abs(est.estimate_ - np.pi / 60) < 5 * est.std_error_ + 1e-5


def test_compilation_is_not_charged():
    import numba

    def compiles(n, rng):
        return numba.njit(lambda x: x + 1)(rng.normal(size=n)) if n == 1 else careful(n, rng)

    watch, start = clock.Stopwatch(), time.perf_counter()
    compiles(1, np.random.default_rng(0))
    assert watch.compiled and watch.seconds < 0.5 * (time.perf_counter() - start)


def test_max_time(monkeypatch):
    fake = FakeTime(monkeypatch)
    fake.wall = start = time.perf_counter()
    est = AdaptiveMCEstimator([fake.arm(1e-2, 0)], budget=1e15, max_time=1000, random_state=0).fit()
    assert est.stop_reason_ == "max_time"
    assert 950 < fake.wall - start < 1010
    assert_agrees(est, 1.0, 0.004)
    assert est.partial_fit(50).stop_reason_ == "budget"


def test_a_distant_deadline_changes_nothing():
    fits = (integrate(peak, (0, 1), budget=9000, random_state=0, max_time=t) for t in (None, 1e6))
    assert_same_bits(*fits)


@pytest.mark.parametrize(
    ("params", "error"),
    [({"rtol": 2e-3}, 2e-3), ({"atol": 4e-3}, 4e-3), ({"rtol": 1e-9, "atol": 4e-3}, 4e-3)],
)
def test_tolerances(params, error):
    est = AdaptiveMCEstimator([crude, careful], random_state=0, **params).fit()
    assert est.stop_reason_ == "tolerance" and est.cost_ < 2 * (0.5 / error) ** 2
    assert_agrees(est, 1.0, 1.01 * error)
    assert est.cost_ == est.partial_fit().cost_


def test_a_missed_tolerance_warns_at_the_callers_line():
    with warnings.catch_warnings(record=True, action="always") as caught:
        est = integrate(peak, (0, 1), samplers=MonteCarlo(), rtol=1e-9, budget=5000)
    assert [(w.category, w.filename) for w in caught] == [(ReliabilityWarning, __file__)]
    assert "Raise budget" in est.warnings_[0] in " ".join(est.summary().split())


@pytest.mark.parametrize("verbose", [False, True])
def test_verbose(capsys, verbose):
    AdaptiveMCEstimator([careful], verbose=verbose).fit(10_000)
    out, err = capsys.readouterr()
    assert out == "" and bool(err) == ("100%" in err) == ("relative error" in err) == verbose
