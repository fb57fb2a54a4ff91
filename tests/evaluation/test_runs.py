import math

import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Evidence, Integral
from adaptive_mc.allocators import UCB1Allocator
from adaptive_mc.combiners import KnownVarianceCombiner
from adaptive_mc.evaluation import UniformArm, evaluate, evaluate_combiners
from adaptive_mc.samplers import MonteCarlo

VARIANCES = [0.01, 0.08]
ARMS = [UniformArm(0.5, 0.01, cost=2.0), UniformArm(0.5, 0.08)]
EVEN = AdaptiveMCEstimator(ARMS, allocator="uniform", combiner="uniform", budget=400)
EVIDENCE = Evidence(lambda x: -2000 - 1.5 * x[:, 0] ** 2, stats.norm())


@pytest.fixture(scope="module")
def result():
    return evaluate(EVEN, 0.5, n_runs=30, random_state=0)


def test_curves_follow_their_definitions(result):
    n = result.n_samples[0, -1]
    assert result.cost[0, -1] == n @ [2, 1] == 400
    assert result.costs.tolist() == [2, 1]
    assert result.variances == pytest.approx(VARIANCES, rel=5 * math.sqrt(0.8 / (30 * n[0])))
    least = 2 * result.variances[0]
    assert result.regret[0, -1] == pytest.approx(400**2 * result.error[0, -1] ** 2 - 400 * least)
    implied = 400**2 * (n @ result.variances) / n.sum() ** 2 - 400 * least
    assert result.allocation_regret[0, -1] == pytest.approx(implied)
    assert result.mean("estimated_regret")[-1] == pytest.approx(implied, rel=0.02)
    assert np.array_equal(result.suboptimal_pulls, result.n_samples[..., 1])


def test_a_band_holds_its_share_of_the_runs(result):
    low, high = result.band("regret", level=0.8)
    inside = (low <= result.regret) & (result.regret <= high)
    assert inside.mean(axis=0) == pytest.approx(0.8, abs=0.02)
    with pytest.raises(ValueError, match="curve must be one of"):
        result.mean("weights")


def test_oracle_ratios_of_fixed_weights_are_exact():
    combiners = {"plain": "uniform", "best": KnownVarianceCombiner(VARIANCES)}
    results = evaluate_combiners(EVEN, combiners, 0.5, n_runs=3, variances=VARIANCES)
    n = results["plain"].n_samples[0, 0]
    errors = {"plain": n @ VARIANCES / n.sum() ** 2, "best": 1 / np.sum(n / VARIANCES)}
    for name, squared_error in errors.items():
        assert results[name].oracle_ratio() == pytest.approx((squared_error * 400 / 0.02, 0))


def test_the_oracle_ratio_sees_the_harm_of_noisy_weights():
    """Graybill-Deal on two equal normal arms of n draws has (n + 1) / n times the least error."""
    arms = [lambda n, rng: rng.normal(size=n)] * 2
    in_turn = UCB1Allocator(exploration=1e12)
    est = AdaptiveMCEstimator(arms, allocator=in_turn, combiner="graybill-deal", budget=4)
    ratio, error = evaluate(est, 0, n_runs=200, variances=[1, 1], random_state=0).oracle_ratio()
    assert abs(ratio - 1.5) < 5 * error < 0.8


def test_a_log_truth_makes_everything_relative():
    est = AdaptiveMCEstimator(MonteCarlo(), problem=EVIDENCE, budget=5000)
    result = evaluate(est, -2000 - math.log(2), log=True, n_runs=4, random_state=0)
    variance = 4 / math.sqrt(7) - 1
    assert result.variances[0] == pytest.approx(variance, rel=0.03)
    assert 0 < np.abs(result.error[:, -1]).max() < 5 * math.sqrt(variance / 5000)


def test_workers_do_not_change_the_result_nor_the_estimator():
    with parallel_config("threading"):
        errors = [evaluate(EVEN, 0.5, n_runs=3, n_jobs=n, random_state=0).error for n in (1, 2)]
    assert np.array_equal(*errors)
    assert len(set(errors[0][:, -1])) == 3
    assert not hasattr(EVEN, "estimate_")


@pytest.mark.parametrize(
    ("est", "options", "message"),
    [
        ("ts", {}, "must be an AdaptiveMCEstimator"),
        (EVEN, {"n_runs": 1}, "n_runs"),
        (EVEN, {"variances": [1]}, "variances has 1 entries"),
        (EVEN, {"costs": [1, -1]}, "costs must hold"),
        (AdaptiveMCEstimator(problem=EVIDENCE), {}, "list the samplers"),
        (AdaptiveMCEstimator(MonteCarlo(), problem=EVIDENCE, budget=9), {}, "log=True"),
        (AdaptiveMCEstimator(lambda n, rng: np.ones((n, 2)), budget=9), {}, "one real output"),
        (
            AdaptiveMCEstimator(MonteCarlo("sobol"), problem=Integral(np.exp, (0, 1)), budget=999),
            {},
            "n_points",
        ),
    ],
)
def test_bad_input_is_named(est, options, message):
    with pytest.raises(ValueError, match=message):
        evaluate(est, 0.5, **options)
