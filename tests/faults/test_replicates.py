"""A few replicates can agree by chance, or all fall short together."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Expectation, Integral
from adaptive_mc.combiners import RobustCombiner
from adaptive_mc.ledger import Draws
from adaptive_mc.ledger._book import Book, Lineage
from adaptive_mc.ledger._draws import as_draws, summarise
from adaptive_mc.ledger._estimate import combine
from adaptive_mc.ledger._tail import fit_tails
from adaptive_mc.ledger._tally import Tally
from adaptive_mc.samplers import MonteCarlo
from benchmarks.problems import integrals
from benchmarks.runners import honesty
from tests.faults.support import UNIT, assert_right, fit
from tests.helpers import assert_usually

AGREEING = {
    "two tails": (Expectation(lambda x: abs(x) > 2.7, stats.norm()), 2 * stats.norm.sf(2.7)),
    "band": (Integral(lambda x: abs(x - 0.5) < 0.0035, UNIT), 0.007),
}


@pytest.mark.parametrize("seed", [0, 1, 2, 5])
@pytest.mark.parametrize(("problem", "truth"), AGREEING.values(), ids=AGREEING)
def test_small_replicates_do_not_overrule_large_ones(problem, truth, seed):
    assert_right(fit(problem, 1e6, seed), truth, 2e-3)


@pytest.mark.parametrize("points", ["sobol", "lattice", "periodic-lattice", "stratified"])
@pytest.mark.parametrize(("problem", "truth"), AGREEING.values(), ids=AGREEING)
def test_nor_do_they_in_a_listed_arm(problem, truth, points):
    fits = [fit(problem, 20_000, seed, MonteCarlo(points)) for seed in range(25)]
    scores = np.array([abs(est.estimate_ - truth) / est.std_error_ for est in fits])
    assert (scores > 5).sum() <= 1 and np.median([est.relative_error_ for est in fits]) < 0.03


RARE_VALUE = Expectation(lambda x: 1 - x, stats.bernoulli(0.0015))


def test_a_rare_value_is_not_taken_for_a_constant():
    for seed in range(10):
        est = fit(RARE_VALUE, 10_000, seed)
        assert abs(est.estimate_ - 0.9985) <= 5 * est.std_error_, est.summary()
    assert_usually(lambda seed: assert_right(fit(RARE_VALUE, 10_000, seed), 0.9985, 1e-3))


def test_a_rare_value_is_measured_quietly_on_any_seed():
    for seed in range(100):
        assert_right(fit(RARE_VALUE, 10_000, seed), 0.9985, 1e-3)


@pytest.mark.parametrize("power", [0.3, 0.5, 0.65])
def test_the_error_of_a_point_set_allows_for_a_pole_that_nothing_follows(power):
    problem, truth = Integral(lambda x: x**-power, UNIT), 1 / (1 - power)
    fits = [fit(problem, 8000, seed, MonteCarlo("sobol")) for seed in range(60)]
    misses = np.array([abs(est.estimate_ - truth) for est in fits])
    errors = np.array([est.std_error_ for est in fits])
    assert (misses > 5 * errors).sum() <= 1
    assert np.median(errors) < 5 * np.median(misses)


@pytest.mark.parametrize(
    ("name", "seed", "error"),
    [("wheel_3", seed, 3e-3) for seed in (100, 108, 110)]
    + [("watson_first", seed, 1e-3) for seed in range(10)],
)
def test_poles_at_corners(name, seed, error):
    known = integrals.problems()[name]
    assert_right(fit(known.problem, 2**17, seed), known.value, error)


@given(shape=st.floats(-0.6, 0.8), log_scale=st.floats(-500, 500))
def test_the_tail_fit_recovers_a_pareto_shape_at_any_scale(shape, log_scale):
    levels = (np.arange(128) + 0.5) / 5000
    values = 3 + (
        np.expm1(-shape * np.log(levels)) / shape if abs(shape) > 1e-9 else -np.log(levels)
    )
    logs = np.log(values)[None, None] + log_scale
    fitted = fit_tails(logs, np.array([[5000.0]]), np.array([log_scale]))
    assert fitted.shape.item() == pytest.approx(shape, abs=0.08)
    assert fitted.gap.item() == pytest.approx(values[0] - values[1], rel=0.7)


@pytest.mark.parametrize("family", ["tails", "bands", "poles", "power laws"])
def test_random_families_are_right_or_loud(family):
    runs = [honesty.one_run(family, seed, budget=10_000) for seed in range(60)]
    covered, wrong, needless, _ = honesty.rates(runs)
    # Each bar lies over three standard errors from the rate that the benchmark measures.
    assert covered > 0.86 and wrong < 0.03 and needless < 0.13


def test_a_small_row_that_strays_cannot_rule_out_the_largest():
    rng, ledger = np.random.default_rng(0), Book(2)
    for row, (size, centre, spread) in enumerate([(64, 1.001, 1e-4), (4096, 1.0, 1e-9)]):
        draws = as_draws(Draws(rng.normal(centre, spread, 12), size), 12)
        draws.terms = Tally(1)
        draws.terms.add(rng.uniform(0, 2, (1, 12 * size)))
        ledger.add(row, summarise(draws))
    ledger.relate(Lineage((0, 1), (True, False), is_raced=True))
    assert combine(ledger, RobustCombiner()).mean[0] == pytest.approx(1, abs=1e-8)


def test_a_lattice_is_not_misled_by_the_tail_of_the_one_input_that_matters():
    problem = Expectation(lambda x: np.exp(0.3 * x[:, 0]), [stats.norm()] * 8)
    fits = [
        AdaptiveMCEstimator(problem=problem, random_state=seed).fit(3000) for seed in range(150)
    ]
    misses = np.array([abs(est.estimate_ - np.exp(0.045)) for est in fits])
    errors = np.array([est.std_error_ for est in fits])
    assert (misses > 6 * errors).sum() <= 1 and np.median(errors) < 1e-3
