"""Closed forms for common families, which then need no table however many shapes they have.

Each takes z and the shapes in SciPy's order, and keeps full precision in both tails.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._native.tables import FARTHEST
from ..._typing import Array


def _exponential(z: Array) -> Array:
    return -special.log_ndtr(-z)


def _logistic(z: Array) -> Array:
    tail = special.ndtr(-np.abs(z))
    return np.copysign(np.log1p(special.erf(np.abs(z) * 0.5**0.5) / tail), z)


def _cauchy(z: Array) -> Array:
    centre = special.erf(z * 0.5**0.5)
    return np.sin(np.pi / 2 * centre) / np.sin(np.pi * special.ndtr(-np.abs(z)))


def _box_cox(y: Array, power: Array) -> Array:
    """expm1(power * y) / power, which is y at a power of 0."""
    return y * special.exprel(power * y)


FORMULAS: dict[str, Callable[..., Array]] = {
    "cauchy": _cauchy,
    "expon": _exponential,
    "fisk": lambda z, c: np.exp(_logistic(z) / c),
    "genextreme": lambda z, c: _box_cox(-np.log(_exponential(-z)), -c),
    "genpareto": lambda z, c: _box_cox(_exponential(z), c),
    "gibrat": np.exp,
    "gumbel_l": lambda z: np.log(_exponential(z)),
    "gumbel_r": lambda z: -np.log(_exponential(-z)),
    "invweibull": lambda z, c: _exponential(-z) ** (-1 / c),
    "johnsonsb": lambda z, a, b: special.expit((z - a) / b),
    "johnsonsu": lambda z, a, b: np.sinh((z - a) / b),
    "laplace": lambda z: np.copysign(np.log(2 * special.ndtr(-np.abs(z))), z),
    "logistic": _logistic,
    "lognorm": lambda z, s: np.exp(s * z),
    "loguniform": lambda z, a, b: np.exp(np.log(a) + special.ndtr(z) * (np.log(b) - np.log(a))),
    "lomax": lambda z, c: np.expm1(_exponential(z) / c),
    "pareto": lambda z, b: np.exp(_exponential(z) / b),
    "powerlaw": lambda z, a: np.exp(-_exponential(-z) / a),
    "rayleigh": lambda z: np.sqrt(2 * _exponential(z)),
    "triang": lambda z, c: _triangular(special.ndtr(z), special.ndtr(-z), c),
    "weibull_max": lambda z, c: -(_exponential(-z) ** (1 / c)),
    "weibull_min": lambda z, c: _exponential(z) ** (1 / c),
}


def _triangular(below: Array, above: Array, peak: Array) -> Array:
    # 1 - root, in a form that keeps its digits when the peak is at 0.
    falling = (below + peak * above) / (1 + np.sqrt((1 - peak) * above))
    return np.where(below <= peak, np.sqrt(peak * below), falling)


@dataclass(frozen=True, eq=False)
class Formula:
    """A curve. Each shape is a number, or a column with one for each row of z."""

    family: str
    shapes: tuple | Array
    accuracy = 0.0

    def __call__(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            return FORMULAS[self.family](z.clip(-FARTHEST, FARTHEST), *self.shapes)
