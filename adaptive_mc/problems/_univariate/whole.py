"""Distributions that are read as a whole, through their methods: chiefly SciPy's newer classes."""

import functools
from typing import Any

import numpy as np
from scipy import stats

from ..._typing import Array
from .._distributions import Box, Distribution, Normal
from .choice import choose_curve, quietly
from .classic import log_of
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
    # All the newer classes have a pmf. The discrete ones have an infinite density throughout.
    start = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high - 1, 0.0))
    x = np.minimum(start + np.array([[0.0], [0.318], [1.0]]), high)
    with quietly():
        return bool((attempt(given.logpdf, x) == np.inf).all())


def _log_density(given: Any, is_discrete: bool) -> Function:
    name = "pmf" if is_discrete else "pdf"
    # A family that is read whole has its own pdf, which the inherited logpdf would bypass.
    family = type(getattr(given, "dist", given))
    parent = stats.rv_discrete if is_discrete else stats.rv_continuous
    own = [getattr(family, key, None) is not getattr(parent, key) for key in (name, "log" + name)]
    if own == [True, False] or not hasattr(given, "log" + name):
        return lambda x: np.log(getattr(given, name)(x))
    return getattr(given, "log" + name)


def _curves(
    given: Any, low: Array, high: Array, log_density: Function, is_discrete: bool
) -> list[Curve]:
    is_classic = hasattr(given, "ppf")
    names = ("cdf", "sf", "ppf", "isf") if is_classic else ("cdf", "ccdf", "icdf", "iccdf")
    functions = [log_density, *(getattr(given, name, None) for name in names)]
    landmarks, breaks = _mixture_points(given)

    def choose(j: int, columns: list[Function]) -> Curve:
        if is_discrete and not is_classic and len(low) == 1:
            columns[0] = functools.partial(log_of, given.pmf, columns[0])
        log_density, below, above, lower, upper = columns
        source = Source(
            float(low[j]), float(high[j]), log_density, below, above, lower, upper, is_discrete,
            has_quantiles=not is_classic, landmarks=landmarks, breaks=breaks,
        )  # fmt: skip
        return choose_curve(source)

    return [
        choose(j, [_column(function, j, len(low)) for function in functions])
        for j in range(len(low))
    ]


def _column(function: Any, j: int, dim: int) -> Function:
    return function if dim == 1 else lambda x: function(x[:, None])[:, j]


def _mixture_points(given: Any) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Where each component lies, however narrow or remote, and where its support ends."""
    landmarks, breaks = [], []
    if isinstance(given, getattr(stats, "Mixture", ())):
        with quietly():
            for component in given.components:
                landmarks += attempt(
                    component.icdf, np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])
                ).tolist()
                breaks += map(float, component.support())
    return tuple(landmarks), tuple(breaks)
