"""The Metropolis rule and its step-size adaptation, for many chains at once."""

from typing import Any

import numpy as np

from .._typing import Array

# Between the best rates of a random walk in many dimensions and in one, 0.23 and 0.44.
_TARGET_ACCEPTANCE = 0.33


def accepts(proposed: Any, current: Any, rng: np.random.Generator, temperature: float = 1) -> Array:
    """Accept each proposal with chance ``exp((proposed - current) / temperature)``, at most 1.

    Both are log densities. A proposal of -inf or NaN is refused, and temperature 0 only ascends.
    """
    return proposed > current - temperature * rng.standard_exponential(len(proposed))


def metropolis_update(
    states: Array,
    log_densities: Array,
    proposals: Array,
    proposed: Array,
    rng: np.random.Generator,
    temperature: float = 1,
) -> Array:
    """Move rows of `states` to symmetric `proposals` in place, and mark those that moved."""
    moved = accepts(proposed, log_densities, rng, temperature)
    states[moved], log_densities[moved] = proposals[moved], proposed[moved]
    return moved


def adapted_step(
    step: Any, acceptance: Any, target: float = _TARGET_ACCEPTANCE, gain: float = 0.5
) -> Any:
    """Return the step size after a Robbins-Monro update of its log towards a `target` acceptance.

    `acceptance` is a rate, or each chain's own outcome. The default `gain` suits the latter.
    """
    return step * np.exp(gain * (acceptance - target))
