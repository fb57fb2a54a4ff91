"""Allocators that split rounds."""

import numpy as np
import pytest

from adaptive_mc import AdaptiveMCEstimator
from adaptive_mc.allocators import Allocator, FixedAllocator, ThompsonAllocator, UCB1Allocator
from adaptive_mc.evaluation import UniformArm, evaluate
from adaptive_mc.ledger import Ledger

from ..helpers import assert_agrees

ARMS = [UniformArm(0.5, 0.06), UniformArm(0.5, 0.01, cost=20.0), UniformArm(0.5, 0.01, cost=2.0)]


def fitted(allocator, arms=ARMS):
    return AdaptiveMCEstimator(arms, allocator=allocator, random_state=0).fit(200_000)


def shares_of(est):
    return est.arm_results_["spent"] / est.cost_


def test_the_default_finds_the_least_variance_times_cost():
    est = fitted("ts")
    assert shares_of(est)[2] > 0.9
    assert_agrees(est, 0.5, 1.1 * np.sqrt(0.02 / 200_000))


def test_the_default_is_not_fooled_by_an_arm_that_misses_the_mass():
    def rare(n, rng):
        return 1e9 * (rng.random(n) < 1e-9)

    est = fitted("ts", [rare, UniformArm(1.0, 1.0)])
    assert shares_of(est)[1] > 0.9
    assert_agrees(est, 1.0, 0.003)


def test_the_audit_keeps_its_share():
    assert shares_of(fitted(ThompsonAllocator(audit=0.3)))[:2].sum() > 0.2


def test_uniform_shares_the_cost_evenly():
    assert shares_of(fitted("uniform")) == pytest.approx([1 / 3] * 3, abs=0.003)


@pytest.mark.parametrize("shares", [(1, 2, 7), (0.99, 0, 0.01)])
def test_fixed_shares_are_of_the_cost(shares):
    expected = np.divide(shares, sum(shares))
    assert shares_of(fitted(FixedAllocator(shares))) == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("shares", [(1, 1), (1, -1, 1), (0, 0, 0), (1, np.nan, 1), "even"])
def test_bad_shares_are_refused(shares):
    with pytest.raises(ValueError, match="shares must be 3 finite numbers"):
        fitted(FixedAllocator(shares))


@pytest.mark.parametrize("allocator", ["ts", "uniform", "pmc"])
def test_theorem_1_through_the_estimator(allocator):
    variances = [0.001, 0.08]
    arms = [UniformArm(0.5, variance) for variance in variances]
    est = AdaptiveMCEstimator(arms, allocator=allocator, combiner="uniform", budget=50)
    result = evaluate(est, 0.5, n_runs=300, variances=variances, random_state=0)
    implied, error = result.mean("allocation_regret")[-1], result.std_error("regret")[-1]
    assert abs(result.mean("regret")[-1] - implied) < 5 * error < implied
    tracked = (result.estimated_regret - result.allocation_regret)[:, -1]
    assert abs(np.median(tracked)) < 0.3 * implied


def test_a_users_own_allocator():
    class EpsilonGreedy(Allocator):
        def __init__(self, epsilon=0.1):
            self.epsilon = epsilon

        def allocate(self, ledger, rng):
            shares = np.full(len(ledger), self.epsilon / len(ledger))
            shares[np.argmin(ledger.variance * ledger.cost)] += 1 - self.epsilon
            return shares

    est = AdaptiveMCEstimator(ARMS, allocator=EpsilonGreedy(), random_state=0)
    est.set_params(allocator__epsilon=0.3).fit(200_000)
    assert shares_of(est) == pytest.approx([0.1, 0.1, 0.8], abs=0.01)
    assert_agrees(est, 0.5, 4e-4)


def test_bad_shares_from_a_users_allocator_are_refused():
    class Short(Allocator):
        def allocate(self, ledger, rng):
            return [1.0]

    with pytest.raises(ValueError, match=r"Short\.allocate must return 3"):
        fitted(Short())


def test_a_bandit_rule_has_no_shares():
    with pytest.raises(TypeError, match="draw by draw"):
        UCB1Allocator().allocate(Ledger(2), np.random.default_rng(0))
