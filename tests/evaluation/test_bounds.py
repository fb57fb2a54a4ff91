import math

import pytest

from adaptive_mc.evaluation import regret_bound

KL = 0.4 * math.log(0.4 / 0.3) + 0.6 * math.log(0.6 / 0.7)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ucb1", 8 * 2 / 0.1 + (1 + math.pi**2 / 3) * 0.1),
        ("ucbv", 10 * (0.04 / 0.1 + 2) * 2),
        ("klucb", 0.1 / KL * 2),
        ("ts-beta", 1e4 * 2),
        ("moss", 49 * math.sqrt(3) * math.e),
    ],
)
def test_bounds_match_their_formulas(name, expected):
    bound = regret_bound(name, math.e**2, [0.3, 0.4, 0.3], [0.1, 0.2, 0.1])
    assert bound == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("pmc", 10, [0.3]), "allocator must be one of"),
        (("ucb1", 0, [0.3]), "n must be"),
        (("ucb1", 10, [1.3]), "second_moments"),
        (("ucbv", 10, [0.3, 0.4], [0.1]), "fourth_moments"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        regret_bound(*arguments)
