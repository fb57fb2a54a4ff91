"""``"auto"`` as one entry of a list, and as a scikit-learn parameter."""

import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from adaptive_mc import (
    AdaptiveMCEstimator,
    CheckpointError,
    Expectation,
    Integral,
    ReliabilityWarning,
    SamplerGrid,
    WholeSample,
)
from adaptive_mc.evaluation import evaluate
from adaptive_mc.portfolio import Automatic, PlainStrategy, VegasStrategy, default_strategies
from adaptive_mc.samplers import AIS, Draws, ImportanceSampler, MonteCarlo, Splitting
from benchmarks.problems.genz import genz
from tests.engine.support import Tripwire, assert_same_bits
from tests.helpers import assert_agrees

pytestmark = pytest.mark.filterwarnings("error::adaptive_mc.ReliabilityWarning")

CASE = genz("continuous", 6)


def crude(n, rng):
    return CASE.f(rng.random((n, 6)))


def fail():
    raise RuntimeError


def estimator(samplers, f=CASE.f, **params):
    params = {"budget": 40_000, "random_state": 0} | params
    return AdaptiveMCEstimator(samplers, problem=Integral(f, [(0, 1)] * 6), **params)


def mixed():
    grid = SamplerGrid(MonteCarlo(), {"points": ["iid", "sobol"]})
    return [grid, "auto", ("mine", crude), AIS(3), ImportanceSampler("laplace")]


def test_the_name_and_the_object_are_the_same():
    named = estimator("auto").fit()
    for samplers in (Automatic(), Automatic(default_strategies()), ["auto"], ("auto", "auto")):
        assert_same_bits(estimator(samplers).fit(), named)


@pytest.mark.parametrize("allocator", ["ts", "ucbv"])
@pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")
def test_samplers_grids_and_functions_race_beside_it(allocator):
    est = estimator(mixed(), allocator=allocator).fit()
    names = list(est.arm_results_["name"])
    assert names[2] == "mine" and "vegas, sobol" in names[5:]
    assert_agrees(est, CASE.value, (1e-3 if allocator == "ts" else 0.03) * CASE.value)


@pytest.mark.parametrize("cost", [1, 200])
def test_a_better_arm_of_ones_own_takes_the_budget_and_sets_the_error(cost):
    def precise(n, rng):
        return Draws(CASE.value * (1 + 1e-8 * rng.standard_normal(n)), cost)

    est = estimator(["auto", precise], budget=200_000).fit()
    assert est.best_index_ == 0 and est.arm_results_["spent"][0] > 100_000
    assert_agrees(est, CASE.value, 1e-9 * CASE.value)


def test_a_biased_arm_of_ones_own_is_found_out():
    def biased(n, rng):
        return CASE.value * rng.normal(1.05, 1e-4, n)

    with pytest.warns(ReliabilityWarning, match="disagree"):
        estimator(["auto", biased]).fit()


def test_splitting_beside_it():
    tail = Expectation(lambda x: x.sum(axis=1) > 8, [stats.norm()] * 4)
    arms = ["auto", Splitting(lambda x: x.sum(axis=1))]
    est = AdaptiveMCEstimator(arms, problem=tail, random_state=0).fit(300_000)
    assert_agrees(est, stats.norm.sf(4), 0.01 * stats.norm.sf(4))


def test_names_do_not_collide():
    names = estimator([("vegas, sobol", crude), "auto"]).fit().arm_results_["name"]
    assert len(set(names)) == len(names) and "vegas 2, sobol" in names
    assert "best: vegas, sobol" in estimator([("best", "auto")]).fit().arm_results_["name"]


def test_nested_parameters_turn_the_name_into_an_object():
    alone = estimator("auto").set_params(samplers__strategies__vegas__n_intervals=16)
    listed = estimator([crude, "auto"]).set_params(samplers__auto__pilot_share=0.1)
    listed.set_params(samplers__1__strategies__vegas=VegasStrategy(16))
    assert listed.get_params()["samplers__auto__strategies__vegas__n_intervals"] == 16
    for est in map(clone, (alone, listed)):
        assert est.fit().best_sampler_.proposal_.knots_.shape == (6, 17)
    with pytest.raises(ValueError, match="the strategies are"):
        alone.set_params(samplers__strategies__las_vegas__n_intervals=16)
    with pytest.raises(ValueError, match="n_intervals has changed"):
        alone.fit().set_params(samplers__strategies__vegas__n_intervals=8).partial_fit()


def test_a_grid_search_finds_the_better_strategy():
    grid = {"samplers__auto__strategies": [[PlainStrategy()], [VegasStrategy()]]}
    search = GridSearchCV(estimator([crude, "auto"]), grid, cv=WholeSample())
    assert search.fit(np.zeros((1, 1))).best_index_ == 1


@pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")
def test_workers_and_pickles_change_no_bit():
    est = estimator(mixed()).fit()
    assert_same_bits(estimator(mixed(), n_jobs=2).fit(), est)
    plain = AdaptiveMCEstimator(["auto", MonteCarlo()], problem=Integral(np.sqrt, (0, 1)))
    copy = pickle.loads(pickle.dumps(plain.fit(2000)))
    assert_same_bits(copy.partial_fit(50_000), plain.partial_fit(50_000))


@pytest.mark.parametrize("at", [1500, 9000, 25_000])
@pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")
def test_a_broken_run_resumes_to_the_same_bits(tmp_path, at):
    with pytest.raises(RuntimeError):
        estimator(
            mixed(), Tripwire(CASE.f, action=fail, after=at), checkpoint=tmp_path / "run"
        ).fit()
    resumed = estimator(mixed(), checkpoint=tmp_path / "run").fit()
    assert_same_bits(resumed, estimator(mixed()).fit())
    assert "vegas" in resumed.pilot_results_["name"]


def test_a_checkpoint_knows_its_strategies(tmp_path):
    def fit(samplers):
        return estimator(samplers, checkpoint=tmp_path / "run").fit()

    first = fit([Automatic([VegasStrategy()]), crude])
    assert_same_bits(fit([Automatic([VegasStrategy()]), crude]), first)
    for other in (["auto", crude], [crude], "auto", [Automatic([VegasStrategy(16)]), crude]):
        with pytest.raises(CheckpointError, match="another list of arms"):
            fit(other)


@pytest.mark.parametrize(
    ("samplers", "message"),
    [
        (["auto", Automatic()], "twice"),
        (["auto", PlainStrategy()], "inside one Automatic"),
        (SamplerGrid(Automatic(), {"pilot_share": [0.1]}), "GridSearchCV"),
        (["atuo"], "must be 'auto'"),
        ([Automatic], "pass Automatic"),
    ],
)
def test_bad_lists(samplers, message):
    with pytest.raises(ValueError, match=message):
        estimator(samplers).fit()


def test_it_needs_a_problem_and_cannot_be_evaluated_as_fixed_arms():
    with pytest.raises(ValueError, match="needs a problem"):
        AdaptiveMCEstimator([crude, "auto"]).fit()
    with pytest.raises(ValueError, match="list the samplers"):
        evaluate(estimator([crude, "auto"]), CASE.value)
