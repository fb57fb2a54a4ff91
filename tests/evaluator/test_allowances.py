"""The evaluator holds every pilot and sampler to what it may spend, by the function's own count."""

import contextlib
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Draws, Evidence, Integral
from adaptive_mc.portfolio import Automatic, Bid, Offer, PlainStrategy, Strategy
from adaptive_mc.samplers import MonteCarlo, Sampler
from benchmarks.problems import catalogue
from tests.helpers import assert_agrees


class Counted:
    def __init__(self, function=np.exp):
        self.function, self.count = function, 0

    def __call__(self, x):
        self.count += len(x)
        return self.function(x)


def pilots(est, column):
    return dict(zip(est.pilot_results_["name"], est.pilot_results_[column], strict=True))


class Greedy(Strategy):
    """Keeps to its instalment for `n_honest` turns, and then takes three times as much."""

    def __init__(self, n_honest=0):
        self.n_honest = n_honest

    def bid(self, survey, terms):
        return Bid(1000)

    def advance(self, survey, terms, instalment, rng):
        for _ in range(10 if terms.turn < self.n_honest else 30):
            with contextlib.suppress(Exception):
                survey.log_f_normal(rng.standard_normal((100, survey.dim)))
        return Offer({"greedy": MonteCarlo("sobol").fit(survey.problem)})


def test_a_strategy_is_stopped_at_its_allowance_and_the_run_goes_on():
    f, auto = Counted(), Automatic([PlainStrategy(), Greedy()])
    est = AdaptiveMCEstimator(auto, problem=Integral(f, (0, 1)), random_state=0).fit(20_000)
    assert pilots(est, "evaluations")["greedy"] == 1000
    assert "allowance of 1,000" in pilots(est, "outcome")["greedy"]
    assert f.count == est.cost_ <= 20_000
    assert_agrees(est, math.e - 1, 1e-4)


def test_an_earlier_offer_outlasts_an_overrun():
    auto = Automatic([Greedy(n_honest=1)])
    est = AdaptiveMCEstimator(auto, problem=Integral(np.exp, (0, 1)), random_state=0).fit(20_000)
    assert pilots(est, "evaluations")["greedy"] == 2000
    assert list(est.arm_results_["name"]) == ["greedy"]


class Hungry(Sampler):
    """Its pilot takes `n_pilot` points, and it reports one evaluation for a draw of three."""

    def __init__(self, n_pilot=0):
        self.n_pilot = n_pilot

    def fit(self, problem, rng=None):
        super().fit(problem, rng)
        for _ in range(self.n_pilot // 100):
            problem.evaluate(problem.base_.sample(100, rng))
        return self

    def sample(self, n, rng):
        points = Draws.from_log(*self.problem_.evaluate(self.problem_.base_.sample(3 * n, rng)))
        return Draws(points.values.reshape(n, 3).mean(axis=1), 1.0, points.log_scale)


@pytest.mark.parametrize("n_pilot", [0, 12_000])
def test_a_sampler_is_charged_for_all_that_it_evaluates(n_pilot):
    problem = Integral(f := Counted(), (0, 1))
    est = AdaptiveMCEstimator(Hungry(n_pilot), problem=problem, random_state=0).fit(20_000)
    assert f.count == est.cost_ <= 20_000
    assert_agrees(est, math.e - 1, 0.007)


def test_a_listed_pilot_cannot_pass_the_budget():
    problem = Integral(f := Counted(), (0, 1))
    with pytest.raises(ValueError, match="too small for a sampler's pilot"):
        AdaptiveMCEstimator(Hungry(10**6), problem=problem).fit(20_000)
    assert f.count <= 20_000


def funnel(x):
    ratios = stats.norm.logpdf(x[:, 1:], 0, np.exp(x[:, :1] / 2))
    return (ratios - stats.norm.logpdf(x[:, 1:], 0, 30)).sum(axis=1)


@settings(max_examples=12)
@given(st.floats(0.001, 0.5), st.integers(100, 30_000), st.sampled_from([None, 1e-4]))
def test_a_number_caps_all_pilots_even_on_a_hard_problem(share, budget, rtol):
    problem = Evidence(f := Counted(funnel), [stats.norm()] + [stats.norm(0, 30)] * 4)
    est = AdaptiveMCEstimator(Automatic(pilot_share=share), problem=problem, rtol=rtol)
    with warnings.catch_warnings(action="ignore"):
        for total in (budget, 2 * budget):
            est.set_params(random_state=0).partial_fit(budget)
            assert est.pilot_results_["evaluations"].sum() <= share * total
            assert f.count == est.cost_ <= total


@settings(max_examples=60)
@given(st.sampled_from(sorted(catalogue.FAMILIES)), st.integers(0, 10**6), st.floats(2, 4))
def test_no_built_in_pilot_overruns(family, seed, digits):
    problem, budget = catalogue.member(family, seed).problem, int(10**digits)
    with warnings.catch_warnings(action="ignore"):
        est = AdaptiveMCEstimator(problem=problem, random_state=seed).fit(budget)
    assert est.cost_ <= budget
    assert not any("allowance" in outcome for outcome in est.pilot_results_["outcome"])
