"""Rare values of discrete inputs are listed by the distribution, and so are not left to luck."""

import itertools
import pickle

import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from adaptive_mc import Evidence, Expectation, FailureProbability
from adaptive_mc._engine.execution.payloads import Payload, pack
from adaptive_mc.distributions._scipy import as_distribution
from adaptive_mc.distributions._switches import Stratum, switches_of
from adaptive_mc.inspection import failure_analysis
from adaptive_mc.portfolio import Automatic

from .support import assert_right, assert_says, fit

NORMAL, ON, COUNTS = stats.norm(), stats.bernoulli, np.arange(40)
CATEGORY = stats.rv_discrete(values=(range(4), [0.6, 1e-3, 0.399 - 1e-6, 1e-6]))()


def noisy(effect, *inputs):
    return Expectation(lambda x: 1 + 0.1 * x[:, 0] + effect(x[:, 1:]), [NORMAL, *inputs])


JUMP = noisy(lambda k: 500 * k[:, 0], ON(0.002))
WEAKENED = FailureProbability(
    lambda x: 4 - x[:, :6].sum(axis=1) / 6**0.5 - 2.5 * x[:, 6], [NORMAL] * 6 + [ON(0.003)]
)
WEAKENED_PARTS = np.array([0.003 * NORMAL.sf(1.5), 0.997 * NORMAL.sf(4)])
MOVED = Evidence(
    lambda x: -8 * ((x[:, :2] - 1 + 2 * x[:, 2:]) ** 2).sum(axis=1) + 6 * x[:, 2],
    [NORMAL, NORMAL, ON(0.002)],
)
MOVED_PARTS = np.exp(-16 / 17) / 17 * np.array([0.002 * np.exp(6), 0.998])

MEANS = {
    "adds": (JUMP, 2),
    "removes": (noisy(lambda k: -250 * k[:, 0], ON(0.002)), 0.5),
    "seldom off": (noisy(lambda k: 500 * (1 - k[:, 0]), ON(0.998)), 2),
    "categories": (noisy(lambda k: 1e3 * (k[:, 0] == 1) + 1e6 * (k[:, 0] == 3), CATEGORY), 3),
    "only together": (noisy(lambda k: 1e5 * k.prod(axis=1), ON(0.002), ON(0.005)), 2),
    "cancelling": (noisy(lambda k: 500 * (k[:, 0] - k[:, 1]), ON(0.003), ON(0.001)), 2),
    "named": (
        Expectation(
            lambda x: x["c"] + 0.1 * x["z"] + 500 * x["b"],
            {"c": 1.0, "z": stats.Normal(), "b": stats.Binomial(n=1, p=0.002)},
        ),
        2,
    ),
}
LONGER = {
    "far count": (
        noisy(lambda k: 1e5 * (k[:, 0] >= 15), stats.poisson(4)),
        1 + 1e5 * stats.poisson(4).sf(14),
    ),
    "one of 100": (noisy(lambda k: 500 * k[:, 37] + k.mean(axis=1), *[ON(0.002)] * 100), 2.002),
    "limit state": (WEAKENED, WEAKENED_PARTS.sum()),
    "made safe": (
        FailureProbability(lambda x: 3 - x[:, 0] + 50 * x[:, 1], [NORMAL, ON(0.02)]),
        0.98 * NORMAL.sf(3),
    ),
    "several": (
        FailureProbability(
            lambda x: 4 - x[:, 0] - 2.5 * x[:, 1:].sum(axis=1), [NORMAL] + [ON(0.003)] * 3
        ),
        stats.binom(3, 0.003).pmf(COUNTS) @ NORMAL.sf(4 - 2.5 * COUNTS),
    ),
    "shocks": (
        FailureProbability(lambda x: 6 - x.sum(axis=1), [NORMAL, stats.poisson(0.1)]),
        stats.poisson(0.1).pmf(COUNTS) @ NORMAL.sf(6 - COUNTS),
    ),
    "indicator": (
        Expectation(lambda x: x[:, 0] + 2.5 * x[:, 1] > 4, [NORMAL, ON(0.003)]),
        WEAKENED_PARTS.sum(),
    ),
    "only if": (
        Expectation(lambda x: 500 * x[:, 1] * np.exp(0.3 * x[:, 0]), [NORMAL, ON(0.002)]),
        np.exp(0.045),
    ),
    "ruled out": (
        Evidence(lambda x: np.where(x[:, 1], -np.inf, -8 * (x[:, 0] - 1) ** 2), [NORMAL, ON(0.02)]),
        0.98 * np.exp(-8 / 17) / 17**0.5,
    ),
    "fault tree": (
        Expectation(lambda x: x[:, 0] * x[:, 1:].max(axis=1), [ON(1e-3), ON(0.01), ON(0.2)]),
        1e-3 * (1 - 0.99 * 0.8),
    ),
    "tail of a count": (
        Expectation(lambda x: x[:, 1] >= 16, [NORMAL, stats.poisson(4)]),
        stats.poisson(4).sf(15),
    ),
    "evidence": (MOVED, MOVED_PARTS.sum()),
}


@pytest.mark.parametrize(
    ("problem", "truth", "rtol"), [(JUMP, 2, 0.01), (WEAKENED, WEAKENED_PARTS.sum(), 0.05)]
)
def test_a_tolerance_is_met_soon_and_rightly(problem, truth, rtol):
    for seed in range(8):
        est = fit(problem, seed=seed, rtol=rtol)
        assert_right(est, truth, rtol)
        assert est.stop_reason_ == "tolerance"
        assert est.cost_ < 5000


@pytest.mark.parametrize("name", MEANS)
def test_a_mean_is_right_on_a_small_budget(name):
    problem, truth = MEANS[name]
    est = fit(problem, 200)
    assert est.estimate_ == pytest.approx(truth, rel=0.05)
    assert est.cost_ <= 200
    assert_right(fit(problem, 2000), truth, 0.005)


@pytest.mark.parametrize("name", LONGER)
def test_other_kinds_are_right(name):
    problem, truth = LONGER[name]
    assert_right(fit(problem, 15_000), truth, 0.02)


@pytest.mark.parametrize(
    "problem",
    [
        noisy(lambda k: 0, ON(0.002), stats.poisson(4)),
        noisy(lambda k: 0, *[ON(0.002)] * 100),
        noisy(lambda k: k[:, 0], stats.poisson(4)),
        noisy(lambda k: k @ np.linspace(1, 2, 100), *[ON(0.01)] * 100),
    ],
)
def test_idle_and_ordinary_inputs_are_left_alone(problem):
    names = fit(problem, 3000).arm_results_["name"]
    assert not any(name.startswith("strata") for name in names)


def test_what_cannot_be_afforded_is_named():
    shocks = FailureProbability(
        lambda x: 6 - x["z"] - x["shocks"], {"z": NORMAL, "shocks": stats.poisson(0.1)}
    )
    assert_says(fit(shocks, 200), "of 'shocks'")
    assert_says(fit(JUMP, 30), "The rare value 1 of 'x1'")


def test_one_stratum_does_not_hide_that_another_found_nothing():
    def event(x):
        return np.where(x[:, 2], x[:, 0] > 0, np.hypot(x[:, 0] - 1, x[:, 1] - 1) < 0.01)

    est = fit(Expectation(event, [NORMAL, NORMAL, ON(1e-4)]), 1000)
    assert_says(est, "too few points found the mass without it")


def test_pilot_share_caps_the_tests_too():
    est = fit(WEAKENED, 2000, 0, Automatic(pilot_share=0.05))
    assert sum(est.pilot_results_["evaluations"]) <= 100


def test_the_posterior_weighs_the_strata():
    posterior = fit(MOVED, 20_000).posterior_
    share = MOVED_PARTS[0] / MOVED_PARTS.sum()
    assert posterior.weights @ posterior.points[:, 2] == pytest.approx(share, abs=0.04)


def test_each_stratum_has_its_design_point():
    found = failure_analysis(fit(WEAKENED, 3000))
    expected = np.array([[1.5 / 6**0.5] * 6 + [1], [4 / 6**0.5] * 6 + [0]])
    assert found.design_points == pytest.approx(expected, abs=0.05)
    assert found.shares == pytest.approx(WEAKENED_PARTS / WEAKENED_PARTS.sum(), abs=0.01)
    assert found.importance_factors["x6"] > 0.5
    assert sum(found.importance_factors.values()) == pytest.approx(1)


def test_the_best_sampler_can_be_passed_again():
    est = fit(WEAKENED, 3000)
    assert_right(fit(WEAKENED, 5000, 0, est.best_sampler_), WEAKENED_PARTS.sum(), 0.02)


def jump(x):
    return 1 + 0.1 * x[:, 0] + 500 * x[:, 1]


def test_workers_and_resuming_give_the_same_bits(tmp_path):
    problem = Expectation(jump, JUMP.distribution)
    alone = fit(problem, 3000)
    with joblib.parallel_config(backend="threading"):
        assert fit(problem, 3000, n_jobs=2).estimate_ == alone.estimate_
    sent = Payload(pack(alone.best_sampler_, alone.problem_)).open(alone.problem_)
    draws = [each.sample(2, np.random.default_rng(0)) for each in (sent, alone.best_sampler_)]
    assert np.array_equal(draws[0].values, draws[1].values)
    fit(problem, 3000, checkpoint=tmp_path / "run")
    resumed = fit(problem, 6000, checkpoint=tmp_path / "run")
    copied = pickle.loads(pickle.dumps(alone)).partial_fit(3000)
    assert resumed.estimate_ == copied.estimate_ == alone.partial_fit(3000).estimate_


@settings(max_examples=20)
@given(st.lists(st.floats(1e-9, 0.02), min_size=3, max_size=3), st.integers(0, 2), st.booleans())
def test_a_stratum_is_the_conditional_distribution(chances, least, is_exact):
    base = as_distribution([ON(p) for p in chances], "inputs")
    marks, most = [np.array([0, 1])] * 3, least if is_exact else None
    stratum = Stratum(base, switches_of(base), marks, least, most)
    values = np.array(list(itertools.product([0, 1], repeat=3)))
    masses = np.where(values, chances, 1 - np.array(chances)).prod(axis=1)
    masses *= values.sum(axis=1) == least if is_exact else values.sum(axis=1) >= least
    assert stratum.chance == pytest.approx(masses.sum(), rel=1e-9)
    x, expected = stratum.sample(20_000, np.random.default_rng(0)), masses / masses.sum()
    seen = np.bincount((x @ [4, 2, 1]).astype(int), minlength=8)
    assert not seen[expected == 0].any()
    assert np.all(np.abs(seen - len(x) * expected) <= 5 * np.sqrt(len(x) * expected) + 3)
