"""The rules that decide draw by draw, inside the estimator."""

import copy
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

from adaptive_mc import AdaptiveMCEstimator, Draws
from adaptive_mc._engine.scheduling import per_draw
from adaptive_mc._engine.stopping import StoppingRule
from adaptive_mc._engine.streams import ALLOCATOR_STREAM, stream
from adaptive_mc.allocators import (
    BetaThompsonAllocator,
    HeavyTailUCBAllocator,
    KLUCBAllocator,
    MOSSAllocator,
    PMCAllocator,
    UCB1Allocator,
    UCBVAllocator,
)
from adaptive_mc.evaluation import UniformArm

from ..helpers import assert_agrees

pytestmark = pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")


class EvaluationCache:
    """An arm that reads out recorded draws, and counts them."""

    def __init__(self, values, costs=1.0):
        self.values, self.costs, self.n_read = values, costs, 0

    def __call__(self, n, rng):
        taken = slice(self.n_read, self.n_read + n)
        self.n_read += n
        return self.values[taken], self.costs[taken] if np.ndim(self.costs) else self.costs


def recorded(n):
    return np.random.default_rng(0).uniform([[0.4], [0.0], [0.2]], [[0.6], [1.0], [0.8]], (3, n))


@pytest.mark.parametrize(
    "rule",
    [
        UCB1Allocator(),
        UCBVAllocator(value_range=(0, 1), growth=0.1),
        KLUCBAllocator(reward="pair"),
        MOSSAllocator(reward="triple"),
        BetaThompsonAllocator(),
        HeavyTailUCBAllocator(),
        PMCAllocator(),
    ],
    ids=repr,
)
def test_buffers_change_no_choice_and_every_draw_counts(rule):
    values = recorded(2000)
    est = AdaptiveMCEstimator(
        [EvaluationCache(row) for row in values], allocator=rule, combiner="uniform", random_state=3
    ).fit(2000)
    choices = rule.play(values, random_state=stream(est._run.seed, ALLOCATOR_STREAM))
    rounds = zip(est.history_["cost"][4:-1], est.history_["n_samples"][4:-1], strict=True)
    for cost, counts in rounds:
        assert np.bincount(choices[: int(cost)]).tolist() == counts.tolist()
    # At the end, the draws made ahead are added to the rule's own.
    np.testing.assert_allclose(est.n_samples_, np.bincount(choices), rtol=0.25, atol=3)
    taken = np.concatenate([row[:n] for row, n in zip(values, est.n_samples_, strict=True)])
    assert len(taken) == est.cost_ == 2000
    assert est.estimate_ == pytest.approx(taken.mean(), rel=1e-13)


@pytest.mark.parametrize(
    ("costs", "reward"),
    [([2.0] * 3, "square"), ([1.0, 2.0, 3.0], "pair"), (1 + recorded(900), "triple")],
)
def test_the_automatic_reward_suits_the_costs(costs, reward):
    def counts(reward):
        arms = [EvaluationCache(*arm) for arm in zip(recorded(900), costs, strict=True)]
        return (
            AdaptiveMCEstimator(arms, allocator=KLUCBAllocator(reward=reward)).fit(900).n_samples_
        )

    same = [r for r in ("square", "pair", "triple") if np.array_equal(counts(r), counts("auto"))]
    assert same == [reward]


@settings(max_examples=15)
@given(
    st.lists(st.integers(1, 9), min_size=3, max_size=3),
    st.integers(27, 600),
    st.sampled_from([0.0, 0.05, 0.5]),
)
def test_the_budget_is_a_cap_and_nothing_is_drawn_in_vain(costs, budget, lookahead):
    arms = [EvaluationCache(*arm) for arm in zip(recorded(2000), costs, strict=True)]
    est = AdaptiveMCEstimator(arms, allocator=UCBVAllocator(lookahead=lookahead)).fit(budget)
    assert budget - max(costs) < est.cost_ == est.n_samples_ @ costs <= budget
    assert sum(arm.n_read * arm.costs for arm in arms) == est.cost_


def test_a_draw_is_not_dropped_for_its_cost():
    arm = EvaluationCache(np.arange(20.0), np.where(np.arange(20) == 5, 1000.0, 1.0))
    est = AdaptiveMCEstimator(arm, allocator="ucb1", combiner="uniform").fit(10)
    assert (est.n_samples_[0], est.cost_) == (6, 1005)


def test_costs_are_weighed_against_variance():
    arms = [UniformArm(0.5, 0.01, cost=20.0), UniformArm(0.5, 0.04)]
    est = AdaptiveMCEstimator(arms, allocator="ts-beta", random_state=0).fit(100_000)
    assert est.arm_results_["spent"][1] > 0.9 * est.cost_


def test_a_run_resumes_from_any_saved_state_to_the_same_bits():
    arms = [UniformArm(0.5, 0.02), UniformArm(0.5, 0.03, cost=2.0)]
    start = AdaptiveMCEstimator(arms, allocator="ts-beta", random_state=0).fit(20)._run

    def finish(run, on_block):
        while per_draw.advance(run, StoppingRule(1500), None, lambda: on_block(run)):
            pass
        return run.book.folds.tobytes(), run.spent

    saved = []
    whole = finish(start, lambda run: saved.append(copy.deepcopy(run)))
    assert len(saved) > 40
    assert all(array.dtype.kind in "iuf" for array in start.schedule_state.values())
    for run in saved[::9]:
        assert finish(run, lambda run: None) == whole


def test_partial_fit_goes_on_with_the_same_choices():
    values, rule = recorded(3000), KLUCBAllocator(reward="pair", lookahead=0)
    est = AdaptiveMCEstimator([EvaluationCache(row) for row in values], allocator=rule)
    est.fit(1001).partial_fit(1999)
    assert est.n_samples_.tolist() == np.bincount(rule.play(values)).tolist()


def test_workers_do_not_change_the_bits():
    arms = [UniformArm(0.5, 0.02), UniformArm(0.5, 0.03)]
    est = AdaptiveMCEstimator(arms, allocator="ts-beta", budget=5000, random_state=0)
    assert clone(est).set_params(n_jobs=2).fit().estimate_ == est.fit().estimate_


def test_memory_does_not_grow_with_the_budget():
    est = AdaptiveMCEstimator([UniformArm(), UniformArm()], allocator="ucb1").fit(10)
    tracemalloc.start()
    try:
        est.fit(3_000_000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * 3_000_000


@pytest.mark.parametrize("name", ["ts-beta", "ucbv", "ucb-heavy", "pmc"])
def test_units_follow_draws_far_larger_than_the_first(name):
    """The choices are those made when the largest values are there from the start."""
    logs = np.log(recorded(600))
    logs[:, 0] -= 130.0

    def arm(row):
        tape = EvaluationCache(row)
        return lambda n, rng: Draws.from_log(tape(n, rng)[0] - 5000)

    est = AdaptiveMCEstimator([arm(row) for row in logs], allocator=name, random_state=0).fit(600)
    rng = stream(est._run.seed, ALLOCATOR_STREAM)
    choices = est._run.allocator.play(np.exp(logs), random_state=rng)
    cost, counts = est.history_["cost"][-2], est.history_["n_samples"][-2]
    assert cost > 400 and counts.tolist() == np.bincount(choices[: int(cost)]).tolist()


def test_tolerance_and_time_end_a_run():
    arms = [UniformArm(0.5, 0.02), UniformArm(0.5, 0.06)]
    est = AdaptiveMCEstimator(
        arms, allocator="klucb", budget=1e15, rtol=0.005, random_state=0
    ).fit()
    assert est.stop_reason_ == "tolerance"
    assert_agrees(est, 0.5, 0.0025)
    assert est.set_params(rtol=None, max_time=0.1).fit().stop_reason_ == "max_time"


def late(bad):
    return lambda n, rng: rng.random(n) if n == 1 else bad(n)


@pytest.mark.parametrize(
    ("arm", "message"),
    [
        (late(lambda n: np.full(n, np.nan)), "'odd'.*finite"),
        (late(lambda n: np.ones((n, 2))), "'odd'.*shape"),
        (late(lambda n: np.full(n, 1j)), "'odd'.*complex"),
        (late(lambda n: np.full(n, 1.5)), r"(?s)1.5, which is outside its value_range.*'odd'"),
        (lambda n, rng: (rng.random(n), 5000.0), "budget of 1,000 is too small"),
    ],
)
def test_bad_draws_are_reported(arm, message):
    est = AdaptiveMCEstimator(
        [UniformArm(), ("odd", arm)], allocator=UCB1Allocator(value_range=(0, 1))
    )
    with pytest.raises(ValueError, match=message):
        est.fit(1000)
