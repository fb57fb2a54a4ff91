"""The compiled loop against plain transcriptions of the published rules."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptive_mc.allocators import (
    BetaThompsonAllocator,
    HeavyTailUCBAllocator,
    KLUCBAllocator,
    MOSSAllocator,
    PMCAllocator,
    UCB1Allocator,
    UCBVAllocator,
)
from adaptive_mc.allocators._rules import kl_lower_bound, widen_beta
from adaptive_mc.evaluation import regret_bound

from . import transcription as plain

INDEX_RULES = [
    (UCB1Allocator, plain.ucb1),
    (UCBVAllocator, plain.ucbv),
    (KLUCBAllocator, plain.klucb),
    (MOSSAllocator, plain.moss),
]
REWARDS = {"square": 1, "pair": 2, "triple": 3}
RANGES = np.array([(-1.0, 3.0), (0.0, 2.0), (-0.5, 2.5)])
N = 360


def recorded(seed=0):
    rng = np.random.default_rng(seed)
    values = RANGES[:, :1] + np.diff(RANGES) * rng.beta(0.3, 0.3, (3, N))
    return values, rng.uniform(1, 2, (3, N))


def spans_of(ranges, group):
    low, high = np.broadcast_to(ranges, (3, 2)).T
    return (high - low.min()) ** 2 if group == 1 else 2.0 * (high - low) ** 2 / 2


@pytest.mark.parametrize(("rule", "index"), INDEX_RULES)
@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize(("ranges", "growth"), [((-1, 3), 0.0), (RANGES, 0.0), (RANGES, 0.2)])
def test_index_rules_make_the_published_choices(rule, index, reward, ranges, growth):
    (values, costs), group = recorded(), REWARDS[reward]
    choose = plain.by_index(index, spans_of(ranges, group), N / group)
    expected = plain.run(choose, values, costs, group, low=-1.0, growth=growth)
    allocator = rule(reward=reward, value_range=ranges, max_cost=2.0, growth=growth)
    assert allocator.play(values, costs).tolist() == expected


@pytest.mark.parametrize(("rule", "index"), INDEX_RULES)
@pytest.mark.parametrize("value_range", ["learn", "learn-per-arm"])
def test_a_learnt_range_is_the_largest_payoff_so_far(rule, index, value_range):
    def spans(payoffs):
        own = np.array([-min(arm) for arm in payoffs])
        return own if value_range == "learn-per-arm" else np.full(3, own.max())

    values, costs = recorded()
    expected = plain.run(plain.by_index(index, spans, N), values, costs)
    assert rule(value_range=value_range).play(values).tolist() == expected


def test_fixed_costs_are_learnt_as_if_stated():
    values, costs = recorded()[0], [1.0, 5.0, 2.0]
    stated = UCBVAllocator(value_range=RANGES, max_cost=costs).play(values, costs)
    assert np.array_equal(UCBVAllocator(value_range=RANGES).play(values, costs), stated)


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize(("ranges", "growth"), [((-1, 3), 0.0), (RANGES, 0.0), (RANGES, 0.2)])
def test_thompson_makes_the_published_choices(reward, ranges, growth):
    (values, costs), group = recorded(), REWARDS[reward]
    expected = plain.thompson(
        values, costs, spans_of(ranges, group), np.random.default_rng(1), 2.0, 0.7,
        group=group, low=-1.0, growth=growth,
    )  # fmt: skip
    rule = BetaThompsonAllocator(
        2.0, 0.7, reward=reward, value_range=ranges, max_cost=2.0, growth=growth
    )
    assert rule.play(values, costs, random_state=1).tolist() == expected


def test_widening_a_range_thins_the_failures_binomially():
    rng, own = np.random.default_rng(0), np.full((4000, 1), 20.0)
    for arm in range(len(own)):
        widen_beta.py_func(own, arm, 0.7, rng)
    assert abs(own.mean() - 14) < 5 * np.sqrt(4.2 / len(own))
    assert abs(own.var() - 4.2) < 5 * 4.2 * np.sqrt(2 / len(own))


@pytest.mark.parametrize("epsilon", [1.0, 0.4])
def test_heavy_tail_rule_makes_the_published_choices(epsilon):
    values = np.random.default_rng(0).standard_t(5, (3, N)) * [[1.0], [2.0], [1.5]]
    expected = plain.run(plain.truncated_ucb(300.0, epsilon), values, np.ones_like(values))
    assert HeavyTailUCBAllocator(epsilon, 300.0).play(values).tolist() == expected


def test_heavy_tail_rule_forgives_the_best_arm_an_outlier():
    values = np.random.default_rng(0).normal(size=(2, 20_000)) * [[1.0], [2.0]]
    values[0, 3] = 1e6
    assert (HeavyTailUCBAllocator(moment_bound=48.0).play(values) == 0).mean() > 0.8
    assert (UCB1Allocator().play(values) == 0).mean() < 0.5


@pytest.mark.parametrize("cumulative", [True, False])
def test_pmc_makes_the_published_choices(cumulative):
    values = recorded()[0]
    expected = plain.pmc(values, 25, cumulative, np.random.default_rng(1))
    assert PMCAllocator(25, cumulative).play(values, random_state=1).tolist() == expected


@given(st.floats(1e-6, 1.0), st.floats(1e-9, 30.0))
def test_kl_bound_solves_its_equation(p, radius):
    expected = float(1 - plain.kl_upper(1 - p, radius))
    assert kl_lower_bound(p, radius) == pytest.approx(expected, rel=1e-7, abs=1e-10)


@given(
    st.sampled_from([rule for rule, _ in INDEX_RULES]), st.integers(-900, 900), st.integers(0, 99)
)
def test_choices_do_not_depend_on_the_unit(rule, exponent, seed):
    values = recorded(seed)[0]
    assert np.array_equal(rule().play(np.ldexp(values, exponent)), rule().play(values))


@pytest.mark.parametrize("rule", [UCB1Allocator, KLUCBAllocator, BetaThompsonAllocator])
def test_arms_that_return_only_zeros_take_turns(rule):
    assert np.bincount(rule().play(np.zeros((3, 30)))).tolist() == [10, 10, 10]


def test_growth_makes_few_switches():
    values = np.random.default_rng(0).random((2, 100_000))
    switches = np.count_nonzero(np.diff(UCB1Allocator(growth=0.2).play(values)))
    assert 10 < switches <= 2 * np.log(100_000) / np.log(1.2)


BOUNDED = {
    "ucb1": UCB1Allocator,
    "ucbv": UCBVAllocator,
    "klucb": KLUCBAllocator,
    "moss": MOSSAllocator,
    "ts-beta": BetaThompsonAllocator,
}
VARIANCES = np.array([0.001, 0.2])


def coin_flips(n, rng):
    return 0.5 + np.sqrt(VARIANCES)[:, None] * np.sign(rng.random((2, n)) - 0.5)


@pytest.mark.parametrize("name", BOUNDED)
def test_theorem_1(name):
    rng, rule, n = np.random.default_rng(0), BOUNDED[name](value_range=(0, 1)), 60
    measured, implied = [], []
    for _ in range(1500):
        values = coin_flips(n, rng)
        counts = np.bincount(rule.play(values, random_state=rng))
        total = values[0, : counts[0]].sum() + values[1, : counts[1]].sum()
        measured.append((total - 0.5 * n) ** 2 - n * VARIANCES[0])
        implied.append(counts @ (VARIANCES - VARIANCES[0]))
    difference = np.subtract(measured, implied)
    error = difference.std() / np.sqrt(len(difference))
    assert abs(difference.mean()) < 5 * error
    assert error < 0.08 * np.mean(implied)


@pytest.mark.parametrize("name", BOUNDED)
def test_regret_grows_slowly_and_keeps_under_its_bound(name):
    rng, rule = np.random.default_rng(0), BOUNDED[name](value_range=(0, 1))
    pulls = [rule.play(coin_flips(10**5, rng), random_state=rng).cumsum() for _ in range(4)]
    early, late = np.mean(pulls, axis=0)[[10**4 - 1, -1]] * np.ptp(VARIANCES)
    assert late < 2 * early  # Growth like the root of n would give 3.2.
    second = 0.25 + VARIANCES
    bound = regret_bound(name, 10**5, second, second**2 + VARIANCES)
    if name == "klucb":  # The bound's leading term leaves out this part of the exploration.
        bound *= 1 + 3 * np.log(np.log(10**5)) / np.log(10**5)
    assert 0 < late < bound


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (UCB1Allocator(0), "exploration"),
        (UCBVAllocator(range_factor=np.nan), "range_factor"),
        (KLUCBAllocator(-1), "log_log_factor"),
        (MOSSAllocator(0), "horizon"),
        (BetaThompsonAllocator(alpha=0), "alpha"),
        (HeavyTailUCBAllocator(2), "epsilon"),
        (HeavyTailUCBAllocator(moment_bound=-1), "moment_bound"),
        (PMCAllocator(0), "population_size"),
        (PMCAllocator(cumulative="no"), "cumulative"),
        (UCB1Allocator(reward="cube"), "reward must be one of"),
        (UCB1Allocator(growth=-1), "growth"),
        (UCB1Allocator(lookahead=2), "lookahead"),
        (UCB1Allocator(value_range=(1, 0)), "value_range must be"),
        (UCB1Allocator(value_range=[(0, 1), (0,)]), "value_range must be"),
        (UCB1Allocator(value_range=[(-9, 9)] * 2), "2 entries, but there are 3 arms"),
        (UCB1Allocator(value_range=(-1, 2.7)), r"Arm 0 drew .* outside its value_range"),
        (UCB1Allocator(max_cost=0), "max_cost must be"),
        (UCB1Allocator(max_cost=1.5), "above its max_cost"),
    ],
)
def test_bad_parameters_are_named(rule, message):
    with pytest.raises(ValueError, match=message):
        rule.play(*recorded())


@pytest.mark.parametrize(
    ("values", "costs"), [([1, 2], None), ([[np.nan]], None), ([[1.0]], [0]), ([[1.0]], [1, 1])]
)
def test_bad_records_are_refused(values, costs):
    with pytest.raises(ValueError, match="values must" if costs is None else "costs must"):
        UCB1Allocator().play(values, costs)
