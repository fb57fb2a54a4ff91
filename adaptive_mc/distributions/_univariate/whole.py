"""Distributions that are read as a whole, through their methods: chiefly SciPy's newer classes."""

import functools
from typing import Any

import numpy as np
from scipy import stats

from ..._typing import Array
from .._base import Box, Distribution, Normal
from .choice import choose_curve, quietly
from .classic import log_of, overrides, slack_for
from .formulas import Formula
from .marginals import Block, Marginals
from .sharing import Shared
from .source import Curve, Function, Source, attempt


def read_whole(given: Any, low: Array, high: Array, shared: Shared) -> Distribution:
    dim = len(low)
    if type(given) in (getattr(stats, "Normal", None), _standard_normal_class()):
        return Normal(np.full(dim, given.mean()), np.full(dim, given.standard_deviation()))
    if type(given) is getattr(stats, "Uniform", None):
        return Box(low, high)
    is_discrete = _is_discrete(given, low, high)
    log_density = _log_density(given, is_discrete)
    make = functools.partial(_curves, given, low, high, log_density, is_discrete)
    curves = shared.get(shared.key(given), make)
    return Marginals(
        [Block(curves, np.zeros(dim), np.ones(dim), low, high, log_density, is_discrete)]
    )


def _standard_normal_class() -> type | None:
    return type(stats.Normal()) if hasattr(stats, "Normal") else None


def _is_discrete(given: Any, low: Array, high: Array) -> bool:
    if hasattr(given, "ppf") or not hasattr(given, "pmf"):
        return hasattr(getattr(given, "dist", given), "pmf")
    # All the newer classes have a pmf. A discrete one's density is nil but for poles at integers.
    k = _near_start(low, high, np.array([0.0, 1.0]))
    with quietly():
        poles = (attempt(given.logpdf, k) == np.inf).all()
        return bool(poles and not np.isfinite(attempt(given.logpdf, k + 0.318)).any())


def _near_start(low: Array, high: Array, steps: Array) -> Array:
    start = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high - steps[-1], 0.0))
    return np.minimum(start + steps[:, None], high)


def _log_density(given: Any, is_discrete: bool) -> Function:
    name = "pmf" if is_discrete else "pdf"
    # A family that is read whole has its own pdf, which the inherited logpdf would bypass.
    family = getattr(given, "dist", given)
    bypassed = overrides(family, name) and not overrides(family, "log" + name)
    if bypassed or not hasattr(given, "log" + name):
        return lambda x: np.log(getattr(given, name)(x))
    return getattr(given, "log" + name)


def _curves(
    given: Any, low: Array, high: Array, log_density: Function, is_discrete: bool
) -> list[Curve]:
    is_classic = hasattr(given, "ppf")
    names = ("cdf", "sf", "ppf", "isf") if is_classic else ("cdf", "ccdf", "icdf", "iccdf")
    functions = [log_density, *(getattr(given, name, None) for name in names)]
    if type(given) is getattr(stats, "Logistic", None):
        return [Formula("logistic", ())]
    landmarks, breaks = _mixture_points(given)
    family, shared = getattr(given, "dist", given), Shared()
    has_quantiles = overrides(family, "ppf") or overrides(family, "_ppf")

    def choose(j: int) -> Curve:
        columns = [_column(function, j, len(low)) for function in functions]
        if is_discrete and not is_classic and len(low) == 1:
            columns[0] = functools.partial(log_of, given.pmf, columns[0])
        log_density, below, above, lower, upper = columns
        source = Source(
            float(low[j]), float(high[j]), log_density, below, above, lower, upper, is_discrete,
            has_quantiles=has_quantiles, has_tails=hasattr(given, names[1]),
            landmarks=landmarks, breaks=breaks,
            slack=slack_for(family),
        )  # fmt: skip
        return choose_curve(source)

    return [
        shared.get(key, functools.partial(choose, j))
        for j, key in enumerate(_column_keys(low, high, log_density, is_discrete))
    ]


def _column_keys(low: Array, high: Array, log_density: Function, is_discrete: bool) -> list:
    """Parameters are not public, so equal coordinates are known by their equal densities."""
    if len(low) == 1:
        return [0]
    steps = np.arange(12.0) ** 2
    x = _near_start(
        low, high, steps if is_discrete else steps * np.minimum(high - low, 9).min() / 125
    )
    with quietly():
        logs = attempt(log_density, x)
    telling = np.isfinite(logs).sum(axis=0) > 1
    return [(low[j], high[j], logs[:, j].tobytes()) if telling[j] else j for j in range(len(low))]


def _column(function: Any, j: int, dim: int) -> Function:
    return function if dim == 1 else lambda x: function(x[:, None])[:, j]


def _mixture_points(given: Any) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Locate each component, however narrow or remote, and the ends of its support."""
    landmarks: list[float] = []
    breaks: list[float] = []
    if hasattr(stats, "Mixture") and isinstance(given, stats.Mixture):
        with quietly():
            for component in given.components:
                landmarks += attempt(
                    component.icdf, np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])
                ).tolist()
                breaks += map(float, component.support())
    return tuple(landmarks), tuple(breaks)
