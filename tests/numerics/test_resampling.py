import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptive_mc._numerics.resampling import SCHEMES, pick_distinct, resample
from adaptive_mc._numerics.weights import normalise

LOGS = st.lists(st.floats(-800, 5) | st.just(-np.inf), min_size=1, max_size=12)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("n", [2, 7])
def test_expected_offspring_is_proportional_to_weight(scheme, n):
    weights, rows = np.array([0.05, 0.0, 0.5, 0.13, 0.32]), 100_000
    counts = SCHEMES[scheme](np.tile(weights, (rows, 1)), n, np.random.default_rng(0))
    errors = counts.std(axis=0) / np.sqrt(rows)
    assert (np.abs(counts.mean(axis=0) - n * weights) <= 5 * errors + 1e-12).all()
    assert errors.max() < 0.005


@given(LOGS, st.integers(1, 40), st.sampled_from(list(SCHEMES)))
def test_ancestors_have_weight_and_stay_in_their_row(logs, n, scheme):
    weights, _ = normalise(np.array([logs, logs[::-1]]))
    ancestors = resample(weights, n, scheme, np.random.default_rng(n))
    np.testing.assert_array_equal(ancestors // len(logs), np.repeat([0, 1], n))
    assert (weights.ravel()[ancestors] > 0).all()
    gaps = np.bincount(ancestors, minlength=weights.size) - n * weights.ravel()
    assert gaps.min() >= -{"systematic": 1, "residual": 1, "stratified": 2}.get(scheme, n) - 1e-9


def test_distinct_picks_follow_the_weights_of_those_that_are_left():
    rng, logs, n = np.random.default_rng(0), np.log([0.6, 0.3, 0.1]), 10_000
    share = np.mean([pick_distinct(logs, 2, rng).tolist() == [0, 1] for _ in range(n)])
    assert share == pytest.approx(0.6 * 0.3 / 0.4, abs=5 * 0.5 / np.sqrt(n))
