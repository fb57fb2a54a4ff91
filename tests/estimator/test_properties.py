import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adaptive_mc import AdaptiveMCEstimator, Draws, integrate
from tests.engine.support import Tripwire, peak

pytestmark = pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")

quick = settings(max_examples=15)
seeds = st.integers(0, 2**32)
#: The spread and the cost of each arm.
arm_sets = st.lists(st.tuples(st.floats(0, 30), st.floats(0.01, 20)), min_size=1, max_size=6)


def arms(shapes, factor=1.0, log_scale=0.0):
    def arm(spread, cost):
        return lambda n, rng: Draws(
            factor * (1 + spread * (rng.exponential(size=n) - 1)), cost, log_scale
        )

    return [arm(*setting) for setting in shapes]


@quick
@given(arm_sets, seeds, st.integers(-600, 600), st.sampled_from([-1, 1]))
def test_results_follow_a_change_of_scale_or_sign(shapes, seed, power, sign):
    factor = sign * 2.0**power
    plain, scaled = (
        AdaptiveMCEstimator(arms(shapes, f), random_state=seed).fit(1000) for f in (1.0, factor)
    )
    assert np.array_equal(scaled.n_samples_, plain.n_samples_)
    assert scaled.estimate_ / factor == pytest.approx(plain.estimate_, rel=1e-9)
    assert scaled.relative_error_ == pytest.approx(plain.relative_error_, rel=1e-6, abs=1e-12)


@quick
@given(arm_sets, seeds, st.floats(-1e5, 1e5))
def test_results_follow_a_log_scale(shapes, seed, shift):
    plain, shifted = (
        AdaptiveMCEstimator(arms(shapes, 1, s), allocator="uniform", random_state=seed).fit(1000)
        for s in (0.0, shift)
    )
    assert shifted.log_estimate_ - shift == pytest.approx(plain.log_estimate_, abs=1e-7)


@quick
@given(arm_sets, seeds, st.lists(st.floats(120, 2e4), min_size=1, max_size=3), st.booleans())
def test_weights_sum_to_one_and_the_budget_holds(shapes, seed, budgets, robust):
    combiner = "robust" if robust else "uniform"
    est, spent = AdaptiveMCEstimator(arms(shapes), combiner=combiner, random_state=seed), 0.0
    costs = np.array([cost for _, cost in shapes])
    for budget in budgets:
        est.partial_fit(budget)
        assert budget - costs.max() * len(costs) <= est.cost_ - spent <= budget * (1 + 1e-9)
        assert est.cost_ == pytest.approx(est.n_samples_ @ costs)
        assert (est.weights_ >= 0).all() and est.weights_.sum() == pytest.approx(1)
        spent = est.cost_


@quick
@given(st.integers(1, 6), st.floats(1.3, 4.5), seeds, st.sampled_from([None, 1e-4]))
def test_the_budget_holds_with_pilots(dim, log_budget, seed, rtol):
    function, budget = Tripwire(peak), 10**log_budget
    est = integrate(function, [(0, 1)] * dim, budget=budget, rtol=rtol, random_state=seed)
    assert function.n_points <= est.cost_ <= budget
    assert est.partial_fit(budget / 2).cost_ <= 1.5 * budget
