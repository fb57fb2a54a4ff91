"""Combiners inside the estimator."""

import numpy as np
import pytest

from adaptive_mc import AdaptiveMCEstimator
from adaptive_mc.combiners import COMBINERS, Combiner, KnownVarianceCombiner, UCBWCombiner
from adaptive_mc.evaluation import UniformArm

from ..helpers import assert_agrees

VARIANCES = np.array([0.08, 0.008])
ARMS = [UniformArm(0.5, variance) for variance in VARIANCES]


def fitted(combiner, allocator="uniform"):
    est = AdaptiveMCEstimator(ARMS, allocator=allocator, combiner=combiner, random_state=0)
    return est.fit(100_000)


@pytest.mark.parametrize("allocator", ["ts", "ts-beta"])
@pytest.mark.parametrize("name", COMBINERS)
def test_recombining_equals_fitting_with_that_combiner(name, allocator):
    est = fitted("uniform", allocator)
    before, other, direct = est.estimate_, est.recombine(name), fitted(name, allocator)
    assert (other.estimate_, other.std_error_) == (direct.estimate_, direct.std_error_)
    assert (est.estimate_, est.combiner, other.combiner) == (before, "uniform", name)


@pytest.mark.parametrize(
    "combiner",
    ["robust", "graybill-deal", UCBWCombiner("bernstein"), KnownVarianceCombiner(VARIANCES)],
)
def test_weights_near_the_best_give_an_error_near_the_least(combiner):
    est, precision = fitted(combiner), 50_000 / VARIANCES
    assert est.weights_ == pytest.approx(precision / precision.sum(), abs=0.015)
    assert est.std_error_ == pytest.approx(precision.sum() ** -0.5, rel=0.02)
    assert_agrees(est, 0.5, 4e-4)


@pytest.mark.filterwarnings("ignore::adaptive_mc.ReliabilityWarning")
@pytest.mark.parametrize("name", ["graybill-deal", "ucb-w"])
def test_weight_on_an_arm_that_missed_the_mass_shows_in_the_error(name):
    arms = [lambda n, rng: 1e9 * (rng.random(n) < 1e-9), UniformArm(1.0, 0.1)]
    est = AdaptiveMCEstimator(arms, allocator="uniform", combiner=name, random_state=0).fit(2000)
    assert 0.4 < abs(est.estimate_ - 1) < 2 * est.std_error_


def test_a_users_own_combiner():
    class BestArmOnly(Combiner):
        def weights(self, ledger):
            weights = np.zeros(len(ledger))
            weights[np.argmin(ledger.variance / ledger.n_samples)] = 1
            return weights

    est = fitted(BestArmOnly())
    assert est.weights_.tolist() == [0, 1]
    assert est.estimate_ == est.arm_results_["mean"][1]
    assert_agrees(est, 0.5, 4.1e-4)


def test_bad_combiners_are_refused():
    class Negative(Combiner):
        def weights(self, ledger):
            return -ledger.spent

    est = fitted("uniform")
    with pytest.raises(ValueError, match=r"Negative\.weights must be finite and >= 0"):
        est.recombine(Negative())
    with pytest.raises(ValueError, match="combiner must be one of"):
        est.recombine("median")
