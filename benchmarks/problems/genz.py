"""Integrands on the unit cube with known values: five fixed ones and Genz's six families."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, special

from .known import Known, cube

Function = Callable[[np.ndarray], np.ndarray]


@dataclass
class Case:
    name: str
    dim: int
    f: Function
    value: float


def _bump(rate: float, centre: float) -> float:
    """The integral of exp(-rate (x - centre)^2) over [0, 1]."""
    root = math.sqrt(rate)
    return math.sqrt(math.pi / rate) / 2 * (math.erf(root * (1 - centre)) + math.erf(root * centre))


def _wave(phase: float, rates: np.ndarray) -> float:
    return math.cos(phase + rates.sum() / 2) * float(np.prod(np.sinc(rates / (2 * np.pi))))


_CENTRES = (0.23, 0.39, 0.74)
FIXED = [
    Case("peak", 4, lambda x: np.exp(-100 * ((x - 0.5) ** 2).sum(axis=1)), _bump(100, 0.5) ** 4),
    Case(
        "three-peaks",
        8,
        lambda x: sum(np.exp(-50 * ((x - c) ** 2).sum(axis=1)) for c in _CENTRES),
        sum(_bump(50, c) ** 8 for c in _CENTRES),
    ),
    Case(
        "wave",
        10,
        lambda x: np.cos(0.6 * np.pi + 0.9 * x.sum(axis=1)),
        _wave(0.6 * np.pi, np.full(10, 0.9)),
    ),
    Case(
        "sine",
        3,
        lambda x: (np.sin(3 * np.pi * x) ** 999).prod(axis=1),
        (special.beta(0.5, 500) / (3 * np.pi)) ** 3,
    ),
    Case("ball", 6, lambda x: ((x**2).sum(axis=1) < 1) * 1.0, np.pi**3 / 6 / 2**6),
]

# Each family's rates sum to its difficulty, as in Novak and Ritter's tests.
DIFFICULTIES = {
    "oscillatory": 9.0,
    "product-peak": 7.25,
    "corner-peak": 1.85,
    "gaussian": 7.03,
    "continuous": 20.4,
    "discontinuous": 4.3,
}


def genz(family: str, dim: int, seed: int = 0, hardness: float = 1.0) -> Case:
    rng = np.random.default_rng([seed, dim, list(DIFFICULTIES).index(family)])
    a, u = rng.random(dim), rng.uniform(0.05, 0.95, dim)
    a *= hardness * DIFFICULTIES[family] / a.sum()
    name = f"{family}-{dim}"
    if family == "oscillatory":
        phase = 2 * np.pi * u[0]
        return Case(name, dim, lambda x: np.cos(phase + x @ a), _wave(phase, a))
    if family == "product-peak":
        value = np.prod(a * (np.arctan(a * (1 - u)) + np.arctan(a * u)))
        return Case(name, dim, lambda x: 1 / (a**-2 + (x - u) ** 2).prod(axis=1), value)
    if family == "corner-peak":
        return Case(name, dim, lambda x: (1 + x @ a) ** -(dim + 1.0), _corner_peak(a))
    if family == "gaussian":
        value = math.prod(_bump(rate**2, centre) for rate, centre in zip(a, u, strict=True))
        return Case(name, dim, lambda x: np.exp(-((x - u) ** 2) @ a**2), value)
    if family == "continuous":
        value = np.prod(-(np.expm1(-a * u) + np.expm1(-a * (1 - u))) / a)
        return Case(name, dim, lambda x: np.exp(-np.abs(x - u) @ a), value)
    value = np.prod(np.expm1(a * np.where(np.arange(dim) < 2, u, 1)) / a)
    return Case(name, dim, lambda x: (x[:, :2] < u[:2]).all(axis=1) * np.exp(x @ a), value)


def _corner_peak(a: np.ndarray) -> float:
    """Writing the power as a gamma integral leaves one dimension."""

    def integrand(t: float) -> float:
        return math.exp(-t) * float(np.prod(-np.expm1(-a * t) / a)) / math.factorial(len(a))

    return integrate.quad(integrand, 0, 60 + 5 * len(a), epsabs=0, epsrel=2e-14, limit=400)[0]


def suite(seed: int = 0, hardness: float = 1.0) -> list[Case]:
    return FIXED + [genz(f, dim, seed, hardness) for f in DIFFICULTIES for dim in (3, 8, 20)]


def problems(seed: int = 0, hardness: float = 1.0) -> dict[str, Known]:
    return {case.name: Known(cube(case.f, case.dim), case.value) for case in suite(seed, hardness)}
