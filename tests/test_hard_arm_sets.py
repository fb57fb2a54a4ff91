"""A quick form of ``benchmarks.runners.hard_arms``."""

import warnings

import numpy as np
import pytest

from adaptive_mc import AdaptiveMCEstimator, ReliabilityWarning
from benchmarks.problems.arm_sets import ARM_SETS

N_SEEDS = 20


def fits(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)
        arms = ARM_SETS[name].arms
        return [AdaptiveMCEstimator(arms, random_state=s).fit(200_000) for s in range(N_SEEDS)]


@pytest.mark.parametrize("name", [name for name in ARM_SETS if name != "missed"])
def test_nearly_as_good_as_the_best_arm(name):
    runs = fits(name)
    errors = np.array([est.std_error_ for est in runs])
    scores = np.array([est.estimate_ - 1 for est in runs]) / errors
    # The reported error is far less noisy than the squared miss, and the scores show it is honest.
    assert np.mean(errors**2) * 200_000 / ARM_SETS[name].best < (1.7 if name == "ais" else 1.3)
    assert np.abs(scores).max() < 5 and abs(scores.mean()) < 5 / np.sqrt(N_SEEDS)
    assert np.mean(scores**2) < 1 + 5 * np.sqrt(2 / N_SEEDS)


def test_an_arm_that_lacks_mass_is_exposed():
    for est in fits("missed"):
        assert est.arm_results_["status"][0] == "misses mass" and est.weights_[0] == 0
        assert "disagree" in est.warnings_[0] and abs(est.estimate_ - 1) < 0.03
