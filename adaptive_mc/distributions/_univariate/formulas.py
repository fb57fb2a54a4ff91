"""Closed forms for common families, which then need no table however many shapes they have.

Each takes z and the shapes in SciPy's order, and keeps full precision in both tails.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._native.maths import normal_below, normal_to_exponential
from ..._native.tables import FARTHEST
from ..._typing import Array


def _apply(fill: Callable[[Array, Array], None], z: Array) -> Array:
    out = np.empty(z.shape)
    fill(z.ravel(), out.ravel())
    return out


_below = functools.partial(_apply, normal_below)
_exponential = functools.partial(_apply, normal_to_exponential)


def _logistic(z: Array) -> Array:
    return _exponential(z) - _exponential(-z)


def _cauchy(z: Array) -> Array:
    return np.copysign(1 / np.tan(np.pi * _below(-np.abs(z))), z)


def _half_cauchy(z: Array) -> Array:
    x = np.tan(np.pi / 2 * _below(-np.abs(z)))
    return np.where(z < 0, x, 1 / x)


def _laplace(z: Array) -> Array:
    return np.copysign(np.log(2 * _below(-np.abs(z))), z)


def _half_normal(z: Array) -> Array:
    x, small = -special.ndtri(_below(-z) / 2), z < -1
    x[small] = 2**0.5 * special.erfinv(_below(z[small]))
    return x


def _log_expm1(y: Array) -> Array:
    return y + np.log(-np.expm1(-y))


def _truncated_exponential(z: Array, end: Array) -> Array:
    below = _below(z)
    return -np.where(
        z < 0, np.log1p(below * np.expm1(-end)), np.log(_below(-z) + below * np.exp(-end))
    )


def _box_cox(y: Array, power: Array) -> Array:
    """expm1(power * y) / power, which is y at a power of 0."""
    return y * special.exprel(power * y)


def _triangular(below: Array, above: Array, peak: Array) -> Array:
    # 1 - root, in a form that keeps its digits when the peak is at 0.
    falling = (below + peak * above) / (1 + np.sqrt((1 - peak) * above))
    return np.where(below <= peak, np.sqrt(peak * below), falling)


FORMULAS: dict[str, Callable[..., Array]] = {
    "burr": lambda z, c, d: np.exp(-_log_expm1(_exponential(-z) / d) / c),
    "burr12": lambda z, c, d: np.exp(_log_expm1(_exponential(z) / d) / c),
    "cauchy": _cauchy,
    "expon": _exponential,
    "fatiguelife": lambda z, c: np.exp(2 * np.arcsinh(c * z / 2)),
    "fisk": lambda z, c: np.exp(_logistic(z) / c),
    "genextreme": lambda z, c: _box_cox(-np.log(_exponential(-z)), -c),
    "genlogistic": lambda z, c: -_log_expm1(_exponential(-z) / c),
    "genpareto": lambda z, c: _box_cox(_exponential(z), c),
    "gibrat": np.exp,
    "gompertz": lambda z, c: np.log1p(_exponential(z) / c),
    "gumbel_l": lambda z: np.log(_exponential(z)),
    "gumbel_r": lambda z: -np.log(_exponential(-z)),
    "halfcauchy": _half_cauchy,
    "halflogistic": lambda z: np.log1p(_below(z)) + _exponential(z),
    "halfnorm": _half_normal,
    "invweibull": lambda z, c: _exponential(-z) ** (-1 / c),
    "johnsonsb": lambda z, a, b: special.expit((z - a) / b),
    "johnsonsu": lambda z, a, b: np.sinh((z - a) / b),
    "laplace": _laplace,
    "levy": lambda z: _half_normal(-z) ** -2,
    "loglaplace": lambda z, c: np.exp(_laplace(z) / c),
    "logistic": _logistic,
    "lognorm": lambda z, s: np.exp(s * z),
    "loguniform": lambda z, a, b: np.exp(np.log(a) + _below(z) * (np.log(b) - np.log(a))),
    "lomax": lambda z, c: np.expm1(_exponential(z) / c),
    "pareto": lambda z, b: np.exp(_exponential(z) / b),
    "powerlaw": lambda z, a: np.exp(-_exponential(-z) / a),
    "rayleigh": lambda z: np.sqrt(2 * _exponential(z)),
    "triang": lambda z, c: _triangular(_below(z), _below(-z), c),
    "truncexpon": _truncated_exponential,
    "weibull_max": lambda z, c: -(_exponential(-z) ** (1 / c)),
    "weibull_min": lambda z, c: _exponential(z) ** (1 / c),
}


@dataclass(frozen=True, eq=False)
class Formula:
    """A curve. Each shape is a number, or a column with one for each row of z."""

    family: str
    shapes: tuple | Array
    accuracy = 0.0

    def __call__(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            return FORMULAS[self.family](z.clip(-FARTHEST, FARTHEST), *self.shapes)
