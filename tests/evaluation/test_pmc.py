import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm, uniform

from adaptive_mc.evaluation import rao_blackwellised_pmc


@pytest.mark.parametrize("power", [1, 2])
def test_a_tail_probability(power):
    proposals = [norm(shift) for shift in (0, 2, 4, 8)]
    result = rao_blackwellised_pmc(
        lambda x: x > 4, norm(), proposals, population_size=5000, power=power, random_state=0
    )
    assert abs(result.estimate - norm.sf(4)) < 5 * result.std_error < 0.07 * norm.sf(4)
    assert result.mixtures[-1, 2] > 0.95
    assert result.n_samples.sum() == 50_000


def test_weights_use_the_whole_mixture():
    """The target is the even mixture of two disjoint proposals, so every weight is 1."""
    result = rao_blackwellised_pmc(
        np.ones_like, uniform(0, 2), [uniform(0, 1), uniform(1, 1)], n_stages=1, random_state=0
    )
    assert (result.estimate, result.std_error) == pytest.approx((1, 0))


def test_points_in_two_dimensions_with_a_proposal_drawn_once():
    proposals = [multivariate_normal([0, 0])] * 6
    result = rao_blackwellised_pmc(
        lambda x: x[:, 1] ** 0, proposals[0], proposals, population_size=6, random_state=0
    )
    assert result.estimate == pytest.approx(1)


@pytest.mark.parametrize(
    ("f", "proposals", "message"),
    [
        (np.sin, [], "proposals is empty"),
        (np.sum, [norm()], "f must return"),
        (lambda x: x * np.nan, [norm()], "must be finite"),
    ],
)
def test_bad_input_is_named(f, proposals, message):
    with pytest.raises(ValueError, match=message):
        rao_blackwellised_pmc(f, norm(), proposals)
