import numpy as np
import pytest

from adaptive_mc._numerics.metropolis import accepts, adapted_step, metropolis_update

N = 40_000


@pytest.mark.parametrize("temperature", [1.0, 4.0])
def test_chains_reach_the_tempered_target(temperature):
    """An exponential distribution, whose mean and standard deviation are the temperature."""
    rng, states = np.random.default_rng(0), np.ones(N)
    logs = -states
    for _ in range(150):
        trials = states + 2 * temperature * rng.standard_normal(N)
        proposed = np.where(trials > 0, -trials, -np.inf)
        metropolis_update(states, logs, trials, proposed, rng, temperature)
    assert states.mean() == pytest.approx(temperature, rel=5 / np.sqrt(N))
    np.testing.assert_array_equal(logs, -states)


def test_impossible_proposals_are_refused_and_zero_temperature_only_ascends():
    proposed = np.array([-np.inf, np.nan, 0.0, -1e-9, 1e-9])
    current = np.array([-np.inf, 0.0, -np.inf, 0.0, 0.0])
    moved = accepts(proposed, current, np.random.default_rng(0), temperature=0)
    assert moved.tolist() == [False, False, True, False, True]


def test_the_step_settles_where_the_acceptance_is_the_target():
    """A random walk on a standard normal accepts at the rate (2 / pi) arctan(2 / step)."""
    step = 50.0
    for _ in range(200):
        step = adapted_step(step, 2 / np.pi * np.arctan(2 / step), target=0.5)
    assert step == pytest.approx(2, rel=1e-3)
