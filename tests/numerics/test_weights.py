import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from adaptive_mc._numerics.tempering import flattening, next_temperature
from adaptive_mc._numerics.weights import effective_size, log_total, normalise, unseen_share

LOGS = st.lists(st.floats(-800, 5) | st.just(-np.inf), min_size=1, max_size=12).map(np.array)


@given(LOGS)
def test_normalise(logs):
    weights, log_mean = normalise(logs)
    assert weights.sum() == pytest.approx(1)
    assert log_mean == pytest.approx(np.logaddexp.reduce(logs) - np.log(len(logs)), abs=1e-9)
    if log_mean > -np.inf:
        np.testing.assert_allclose(weights, special.softmax(logs), atol=1e-12)
        np.testing.assert_array_equal(weights == 0, logs == -np.inf)
        assert log_total(logs[:, None])[0] == pytest.approx(special.logsumexp(logs), abs=1e-9)


@given(st.integers(0, 9), st.integers(0, 9), st.floats(-1e300, 1e300))
def test_the_effective_size_of_equal_weights_is_their_count(n_alive, n_dead, level):
    logs = np.repeat([level, -np.inf], [n_alive, n_dead])
    assert effective_size(logs) == pytest.approx(n_alive)


def test_a_share_is_unseen_only_if_its_expected_hits_are_few():
    masses, log_weights = np.array([0.999, 1e-3]), np.log([1.0, 1e4])
    assert unseen_share(masses, log_weights, 2.9e7, 3) == 1e-3
    assert unseen_share(masses, log_weights, 3.1e7, 3) == 0


@given(st.floats(1, 90), st.floats(0.3, 0.95))
def test_the_next_temperature_is_that_of_lognormal_weights(digits, target):
    """Their relative ESS is exp(-variance of the logs). Particles at -inf do not count."""
    spread = 10**digits
    log_f = spread * special.ndtri((np.arange(20_000) + 0.5) / 20_000)
    beta, increments = next_temperature(np.append(log_f, np.full(50_000, -np.inf)), 0.0, target)
    assert beta * spread == pytest.approx(np.sqrt(-np.log(target)), rel=0.03)
    assert effective_size(increments) == pytest.approx(target * 20_000, rel=0.03)
    assert (increments[20_000:] == -np.inf).all()


@given(st.floats(0, 0.999))
def test_tempering_ends_at_exactly_one(beta):
    assert next_temperature(np.array([0.0, -0.1, -np.inf]), beta, 0.5)[0] == 1
    assert next_temperature(np.array([0.0, -0.1, -1e300]), beta, 0.5)[0] == 1


def test_the_target_is_a_share_of_the_present_effective_size():
    log_f, log_weights = np.random.default_rng(0).normal(0, [[30], [1]], (2, 1000))
    _, increments = next_temperature(log_f, 0.2, 0.5, log_weights)
    ratio = effective_size(log_weights + increments) / effective_size(log_weights)
    assert ratio == pytest.approx(0.5, rel=0.05)


def test_flattening_leaves_even_weights_alone():
    logs = -np.arange(100.0)
    assert flattening(1e-3 * logs, 50) == 1
    assert effective_size(flattening(logs, 50) * logs) == pytest.approx(50, rel=0.02)
