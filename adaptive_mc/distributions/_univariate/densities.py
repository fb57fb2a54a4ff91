"""Log densities of the commonest families that need a table.

SciPy's lose digits at extreme shapes, and their checks are a quarter of a table's cost. Each entry
takes the shapes and returns a function for points inside the support.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from ..._numerics.normal import LOG_SQRT_2PI
from ..._typing import Array
from .source import Function

_LARGE = 20
_STIRLING = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


def _log_ratio(a: Array, b: Array) -> Array:
    return np.where(b > 1e-200, np.log(a / b), np.log(a) - np.log(b))


def _log_poisson(k: Array | float, mean: Array | float) -> Array:
    """log(mean^k exp(-mean) / k!), for any real k that is not negative."""
    k, mean = np.asarray(k, float), np.asarray(mean, float)
    plain = special.xlogy(k, mean) - mean - special.gammaln(k + 1)
    if (k < _LARGE / 2).all():
        return plain
    # With v this ratio, log(k / mean) is 2 atanh(v), whose first term cancels.
    ratio = (k - mean) / (k + mean)
    series = np.polyval(1 / np.arange(35, 2, -2), ratio**2) * ratio**3
    near = (k - mean) * ratio + 2 * k * series
    deviance = np.where(np.abs(ratio) < 1 / 3, near, k * _log_ratio(k, mean) + mean - k)
    logs = -deviance - 0.5 * np.log(2 * math.pi * k) - np.polyval(_STIRLING, k**-2) / k
    return np.where(k < _LARGE / 2, plain, logs)


def _gamma(shape: float, scale: float = 1.0) -> Function:
    if shape >= _LARGE:
        return lambda x: _log_poisson(shape - 1, x / scale) - math.log(scale)
    constant = special.gammaln(shape) + shape * math.log(scale)
    return lambda x: (shape - 1) * np.log(x) - x / scale - constant


def _log_beta(a: float, b: float, x: Array, rest: Array) -> Array:
    """The log density of log(x / rest) under a beta distribution, where `rest` is 1 - x."""
    if a + b < _LARGE:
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
    if half < _LARGE:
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
