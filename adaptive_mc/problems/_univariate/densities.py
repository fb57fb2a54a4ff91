"""Log densities for extreme shapes, at which SciPy's lose digits to cancellation.

Each entry takes the shapes, and returns a function, or None where SciPy's own is as good.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special, stats

from ..._typing import Array
from .source import Function

_LARGE = 20
_STIRLING = (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


def _log_poisson(k: Array | float, mean: Array | float) -> Array:
    """log(mean^k exp(-mean) / k!), for any real k that is not negative."""
    k, mean = np.asarray(k, float), np.asarray(mean, float)
    # With v this ratio, log(k / mean) is 2 atanh(v), whose first term cancels.
    ratio = (k - mean) / (k + mean)
    series = np.polyval(1 / np.arange(35, 2, -2), ratio**2) * ratio**3
    near = (k - mean) * ratio + 2 * k * series
    deviance = np.where(np.abs(ratio) < 1 / 3, near, k * np.log(k / mean) + mean - k)
    logs = -deviance - 0.5 * np.log(2 * math.pi * k) - np.polyval(_STIRLING, k**-2) / k
    return np.where(k < _LARGE - 2, special.xlogy(k, mean) - mean - special.gammaln(k + 1), logs)


def _gamma(shape: float, scale: float = 1.0) -> Function | None:
    if shape < _LARGE:
        return None
    return lambda x: _log_poisson(shape - 1, x / scale) - math.log(scale)


def _beta(a: float, b: float) -> Function | None:
    if a + b < _LARGE:
        return None

    def log_density(x: Array) -> Array:
        logs = stats.beta.logpdf(x, a, b)
        central = np.abs(logs) < 100
        logs[central] = np.log(stats.beta.pdf(x[central], a, b))
        return logs

    return log_density


def _f(top: float, bottom: float) -> Function | None:
    if min(top, bottom) < 2 * _LARGE or math.isinf(top + bottom):
        return None
    a, b = top / 2, bottom / 2

    def log_density(x: Array) -> Array:
        # A binomial mass is the product of two Poisson masses over a third.
        second = (a + b) / (1 + a / b * x)
        logs = _log_poisson(a, second * (a / b * x)) + _log_poisson(b, second)
        return logs - _log_poisson(a + b, a + b) + np.log(a * b / (a + b) / x)

    return log_density


PRECISE: dict[str | None, Callable[..., Function | None]] = {
    "beta": _beta,
    "chi2": lambda df: _gamma(df / 2, 2.0),
    "erlang": _gamma,
    "f": _f,
    "gamma": _gamma,
    "geom": lambda p: lambda k: stats.geom.logpmf(k, p),
    "poisson": lambda mean: None if mean < _LARGE else lambda k: _log_poisson(k, mean),
}
