"""Independent random streams, each named by a key."""

import hashlib
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

# First words of the keys.
BLOCK_STREAM, PILOT_STREAM, ALLOCATOR_STREAM, KEEPING_STREAM = range(4)


class _HashedKey(ISpawnableSeedSequence):
    """Seeds from a hash of the key. NumPy's own seed sequence takes longer than a small block."""

    def __init__(self, name: str) -> None:
        self._name, self._n_children = name, 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        dtype = np.dtype(dtype)
        digest = hashlib.shake_128(self._name.encode()).digest(n_words * dtype.itemsize)
        return np.frombuffer(digest, dtype.newbyteorder("<")).astype(dtype)

    def spawn(self, n_children: int) -> list:
        first, self._n_children = self._n_children, self._n_children + n_children
        return [_HashedKey(f"{self._name}/{k}") for k in range(first, self._n_children)]


def stream(seed: int, *key: int) -> np.random.Generator:
    seeds: Any = _HashedKey(",".join(map(str, (seed, *key))))
    return np.random.Generator(np.random.SFC64(seeds))
