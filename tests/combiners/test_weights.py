"""Each combiner's weights against the published formula, on known draws."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptive_mc import Draws
from adaptive_mc.combiners import (
    GraybillDealCombiner,
    KnownVarianceCombiner,
    RobustCombiner,
    UCBWCombiner,
    UniformCombiner,
)
from adaptive_mc.ledger._book import Book, ledger_of
from adaptive_mc.ledger._draws import as_draws, summarise

# Sample variances 1/3 and 1/100.
WIDE, NARROW = [0.0, 1.0, 0.0, 1.0], [0.4, 0.5, 0.6]


def shares(combiner, *arms, log_scale=0.0):
    ledger = Book(len(arms))
    for row, values in enumerate(arms):
        ledger.add(row, summarise(as_draws(Draws(values, 1.0, log_scale), len(values))))
    weights = np.atleast_2d(combiner.weights(ledger_of(ledger))).sum(axis=0)
    return weights / weights.sum()


def normalised(*weights):
    return pytest.approx(np.divide(weights, sum(weights)), rel=1e-12)


def test_uniform():
    assert shares(UniformCombiner(), WIDE, NARROW) == normalised(4, 3)


def test_graybill_deal():
    assert shares(GraybillDealCombiner(), WIDE, NARROW) == normalised(12, 300)
    assert shares(UCBWCombiner(scale=0), WIDE, NARROW) == normalised(12, 300)


def test_known_variance():
    assert shares(KnownVarianceCombiner([2, 0.5]), WIDE, NARROW) == normalised(2, 6)
    assert shares(KnownVarianceCombiner([0, 0.5]), WIDE, NARROW) == normalised(1, 0)


def test_equal_draws_take_all_of_graybill_deals_weight_but_not_the_others():
    arms = WIDE * 100, [0.9, 0.9]
    assert shares(GraybillDealCombiner(), *arms) == normalised(0, 1)
    assert shares(UCBWCombiner(), *arms)[1] < 0.01
    assert shares(RobustCombiner(), *arms)[1] < 0.01


@pytest.mark.parametrize("combiner", [GraybillDealCombiner(), UCBWCombiner()])
def test_a_single_draw_counts_only_when_there_is_nothing_else(combiner):
    assert shares(combiner, WIDE, [0.5]) == normalised(1, 0)
    assert shares(combiner, [0.2], [0.5]) == normalised(1, 1)


RANGES = [
    ((-2, 1), (2, 2), (3, 3)),
    ([(0, 1), (0.25, 0.75)], (1, 0.75), (1, 0.5)),
    ("learn", (1, 1), (1, 1)),
    ("learn-per-arm", (1, 0.6), (1, 0.2)),
]


@pytest.mark.parametrize(("value_range", "largest", "lengths"), RANGES)
def test_ucbw_with_hoeffdings_width(value_range, largest, lengths):
    expected = [
        n / (variance + 0.3 * 5 * b**2 * math.sqrt(math.log(4 * 2 / 0.1) / (2 * n)))
        for n, variance, b in zip((4, 3), (1 / 3, 0.01), largest, strict=True)
    ]
    combiner = UCBWCombiner(scale=0.3, delta=0.1, value_range=value_range)
    assert shares(combiner, WIDE, NARROW) == normalised(*expected)


@pytest.mark.parametrize(("value_range", "largest", "lengths"), RANGES)
def test_ucbw_with_bernsteins_width(value_range, largest, lengths):
    """The bound is the largest s**2 with s**2 <= V + s sqrt(2 log(1 / delta) / (n - 1))."""
    expected = []
    for n, variance, length in zip((4, 3), (1 / 3, 0.01), lengths, strict=True):
        slope = math.sqrt(2 * math.log(2 / 0.1) / (n - 1))
        deviation = length * np.roots([1, -slope, -variance / length**2]).max()
        expected.append(n / deviation**2)
    combiner = UCBWCombiner("bernstein", delta=0.1, value_range=value_range)
    assert shares(combiner, WIDE, NARROW) == normalised(*expected)


@given(
    st.sampled_from(
        [GraybillDealCombiner(), UCBWCombiner(), UCBWCombiner("bernstein"), RobustCombiner()]
    ),
    st.lists(st.integers(2, 60), min_size=1, max_size=4),
    st.floats(-5000, 5000),
)
def test_weights_depend_on_neither_the_unit_nor_the_order(combiner, counts, log_scale):
    rng = np.random.default_rng(counts)
    arms = [rng.normal(1, k + 1, n) for k, n in enumerate(counts)]
    changed = shares(combiner, *arms[::-1], log_scale=log_scale)[::-1]
    assert changed == pytest.approx(shares(combiner, *arms), rel=1e-6)


def test_a_stated_range_is_in_the_users_units():
    large = UCBWCombiner(value_range=(0, 2e200))
    expected = shares(UCBWCombiner(value_range=(0, 2)), WIDE, NARROW)
    assert shares(large, WIDE, NARROW, log_scale=math.log(1e200)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("combiner", "message"),
    [
        (UCBWCombiner("chernoff"), "width must be one of"),
        (UCBWCombiner(scale=-1), "scale"),
        (UCBWCombiner(delta=0), "delta"),
        (UCBWCombiner(value_range=None), "value_range must be"),
        (UCBWCombiner(value_range=[(0, 1), (0, 0.5)]), "Arm 1 drew 0.6, which is outside"),
        (KnownVarianceCombiner([1]), "1 entries, but there are 2 arms"),
        (KnownVarianceCombiner([1, np.nan]), "variances must hold"),
    ],
)
def test_bad_parameters_are_named(combiner, message):
    with pytest.raises(ValueError, match=message):
        shares(combiner, WIDE, NARROW)


def test_noise_alone_does_not_spread_the_weights_of_many_arms():
    rng = np.random.default_rng(0)
    equal = [shares(RobustCombiner(), *rng.lognormal(0, 1.5, (12, 2000))) for _ in range(150)]
    # Equal weights are best here, and the squared error grows as the sum of their squares.
    assert 12 * np.square(equal).sum(axis=1).mean() < 1.15
    variances = 4.0 ** np.arange(6)
    unequal = rng.normal(1, np.sqrt(variances)[:, None], (6, 20_000))
    best = 1 / variances / (1 / variances).sum()
    assert shares(RobustCombiner(), *unequal) == pytest.approx(best, rel=0.1)
