"""Sets of arms that mislead a bandit. Every arm has mean 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr

Rng = np.random.Generator
_TAIL = 4.5


@dataclass
class ArmSet:
    arms: list[Callable]
    #: The least variance x cost of any arm.
    best: float


def coin(variance: float, n: int, rng: Rng) -> np.ndarray:
    return 1 + math.sqrt(variance) * (2 * rng.integers(2, size=n) - 1)


def normal(variance: float, cost: float, n: int, rng: Rng) -> tuple[np.ndarray, float]:
    return rng.normal(1, math.sqrt(variance), n), cost


def lognormal(s2: float, cost: float, n: int, rng: Rng) -> tuple[np.ndarray, float]:
    return rng.lognormal(-s2 / 2, math.sqrt(s2), n), cost


def shifted_tail(shift: float, n: int, rng: Rng) -> np.ndarray:
    z = rng.normal(shift, 1, n)
    return (z > _TAIL) * np.exp(shift**2 / 2 - shift * z) / ndtr(-_TAIL)


def rare(p: float, n: int, rng: Rng) -> np.ndarray:
    return (rng.random(n) < p) / p


def student(variance: float, n: int, rng: Rng) -> np.ndarray:
    return 1 + math.sqrt(variance) * rng.standard_t(5, n)


def lacking(n: int, rng: Rng) -> np.ndarray:
    return rng.normal(0.7, 0.1, n) + 0.3 * rare(1e-9, n, rng)


_ANNEALERS = [(40 / c + 0.002 * math.sqrt(c), c) for c in 2.0 ** np.arange(9)]

ARM_SETS = {
    "two": ArmSet([partial(coin, v) for v in (0.02, 0.06)], 0.02),
    "gauss16": ArmSet([partial(normal, 1.3**k, 1) for k in range(16)], 1.0),
    "lognormal": ArmSet(
        [partial(lognormal, s**2, 1) for s in (0.5, 0.7, 1, 1.5, 2, 3, 5, 8, 15)], math.expm1(0.25)
    ),
    "tail": ArmSet(
        [partial(shifted_tail, m) for m in range(13)],
        min(math.exp(m * m) * ndtr(-_TAIL - m) / ndtr(-_TAIL) ** 2 - 1 for m in range(13)),
    ),
    "rare": ArmSet([partial(rare, p) for p in (1e-2, 3e-3, 1e-3, 1e-4, 1e-6, 1e-9)], 99.0),
    "ais": ArmSet(
        [partial(lognormal, s2, c) for s2, c in _ANNEALERS],
        min(math.expm1(s2) * c for s2, c in _ANNEALERS),
    ),
    "ties": ArmSet([partial(normal, 100 / c, c) for c in (1, 10, 100)], 100.0),
    "noisy": ArmSet([partial(student, v) for v in (1e6, 3e6, 1e7)], 1e6 * 5 / 3),
    "missed": ArmSet([lacking, partial(normal, 4, 1), partial(normal, 9, 1)], 4.0),
}
