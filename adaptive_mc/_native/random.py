"""Random numbers inside kernels, from a four-word state (the SFC64 generator).

Passing a NumPy ``Generator`` to compiled code costs about 11 us a call; an array costs nothing.
"""

import math

import numpy as np

from .._typing import Array
from .jit import inline


def new_state(rng: np.random.Generator) -> Array:
    """Seed a kernel's state from `rng`."""
    return rng.integers(0, 2**64, size=4, dtype=np.uint64)


@inline
def uniform(state: Array) -> float:
    """A uniform number strictly between 0 and 1."""
    word = state[0] + state[1] + state[3]
    state[3] += np.uint64(1)
    state[0] = state[1] ^ (state[1] >> np.uint64(11))
    state[1] = state[2] + (state[2] << np.uint64(3))
    state[2] = ((state[2] << np.uint64(24)) | (state[2] >> np.uint64(40))) + word
    return (np.int64(word >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def normal(state: Array) -> float:
    """A standard normal number, by the polar method."""
    while True:
        a, b = 2.0 * uniform(state) - 1.0, 2.0 * uniform(state) - 1.0
        radius = a * a + b * b
        if radius < 1.0:
            return a * math.sqrt(-2.0 * math.log(radius) / radius)
