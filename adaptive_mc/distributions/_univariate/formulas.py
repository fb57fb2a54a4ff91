"""Common families have closed forms, for the map itself or else for the log density.

A map in `FORMULAS` takes z and the shapes in SciPy's order, keeps full precision in both tails, and
needs no table. An entry of `PRECISE` takes the shapes, and returns the log density inside the
support. SciPy's own lose digits at extreme shapes, and their checks are a quarter of the cost.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._native.maths import normal_below, normal_to_exponential
from ..._native.tables import FARTHEST
from ..._numerics.normal import LOG_SQRT_2PI
from ..._typing import Array
from .source import Function

# From here log-gammas cancel, and Stirling's series is exact to rounding.
_LARGE_SHAPE = 20
_STIRLING = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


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
    """Return expm1(power * y) / power, which is y at a power of 0."""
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
    """A formula is a closed-form curve. Each shape is a number, or a column for the rows of z."""

    family: str
    shapes: tuple | Array
    accuracy = 0.0

    def __call__(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            return FORMULAS[self.family](z.clip(-FARTHEST, FARTHEST), *self.shapes)


def _log_ratio(a: Array, b: Array) -> Array:
    return np.where(b > 1e-200, np.log(a / b), np.log(a) - np.log(b))


def _log_poisson(k: Array | float, mean: Array | float) -> Array:
    """Return log(mean^k exp(-mean) / k!), for any real k that is not negative."""
    k, mean = np.asarray(k, float), np.asarray(mean, float)
    plain = special.xlogy(k, mean) - mean - special.gammaln(k + 1)
    if (k < _LARGE_SHAPE / 2).all():
        return plain
    # With v this ratio, log(k / mean) is 2 atanh(v), whose first term cancels.
    ratio = (k - mean) / (k + mean)
    series = np.polyval(1 / np.arange(35, 2, -2), ratio**2) * ratio**3
    near = (k - mean) * ratio + 2 * k * series
    deviance = np.where(np.abs(ratio) < 1 / 3, near, k * _log_ratio(k, mean) + mean - k)
    logs = -deviance - 0.5 * np.log(2 * math.pi * k) - np.polyval(_STIRLING, k**-2) / k
    return np.where(k < _LARGE_SHAPE / 2, plain, logs)


def _gamma(shape: float, scale: float = 1.0) -> Function:
    if shape >= _LARGE_SHAPE:
        return lambda x: _log_poisson(shape - 1, x / scale) - math.log(scale)
    constant = special.gammaln(shape) + shape * math.log(scale)
    return lambda x: (shape - 1) * np.log(x) - x / scale - constant


def _log_beta(a: float, b: float, x: Array, rest: Array) -> Array:
    """Return the log density of log(x / rest) under a beta distribution, where `rest` is 1 - x."""
    if a + b < _LARGE_SHAPE:
        return a * np.log(x) + b * np.log(rest) - special.betaln(a, b)
    # A binomial mass is the product of two Poisson masses over a third.
    logs = _log_poisson(a, (a + b) * x) + _log_poisson(b, (a + b) * rest)
    return logs + (math.log(a / (a + b) * b) - _log_poisson(a + b, a + b))


def _beta(a: float, b: float) -> Function:
    return lambda x: _log_beta(a, b, x, 1 - x) - np.log(x * (1 - x))


def _f(top: float, bottom: float) -> Function:
    def log_density(x: Array) -> Array:
        total = x + bottom / top
        return _log_beta(top / 2, bottom / 2, x / total, bottom / top / total) - np.log(x)

    return log_density


def _t(df: float) -> Function:
    half = df / 2
    if half < _LARGE_SHAPE:
        constant = math.log(
            special.gamma(half + 0.5) / special.gamma(half) / math.sqrt(df * math.pi)
        )
    else:  # Stirling's series for that ratio.
        rest = [float(np.polyval(_STIRLING, k**-2)) / k for k in (half + 0.5, half)]
        constant = half * math.log1p(1 / df) - 0.5 + rest[0] - rest[1] - LOG_SQRT_2PI

    def log_density(x: Array) -> Array:
        size = np.abs(x) / math.sqrt(df)
        return constant - (df + 1) * np.where(size < 1e100, np.log1p(size**2) / 2, np.log(size))

    return log_density


def _poisson(mean: float) -> Function:
    return lambda k: _log_poisson(k, mean)


PRECISE: dict[str | None, Callable[..., Function]] = {
    "beta": _beta,
    "chi2": lambda df: _gamma(df / 2, 2.0),
    "erlang": _gamma,
    "f": _f,
    "gamma": _gamma,
    "geom": lambda p: lambda k: special.xlog1py(k - 1, -p) + math.log(p),
    "poisson": _poisson,
    "t": _t,
}
