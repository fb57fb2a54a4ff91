"""SciPy's univariate distributions are read into curves.

A frozen ``rv_continuous`` or ``rv_discrete`` gets curves for location 0 and scale 1, so that equal
shapes share one. Any other, such as SciPy's newer classes, is read as a whole through its methods.
"""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from ..._typing import Array
from .._base import Box, Distribution, Normal
from .choice import Quantiles, choose_curve
from .formulas import FORMULAS, PRECISE, Formula
from .marginals import Block, Marginals, Shared
from .source import (
    FAILURES,
    Curve,
    Function,
    Source,
    arguments_of,
    attempt,
    inner_ends,
    overrides,
    quietly,
    shape_names,
)
from .steps import Steps

_METHODS, _NEWER_METHODS = ("cdf", "sf", "ppf", "isf"), ("cdf", "ccdf", "icdf", "iccdf")


def read_classic(frozen: Any, low: Array, high: Array, shared: Shared) -> Distribution | None:
    """Read a family whose location and scale act in the usual way, or return None."""
    family = getattr(frozen, "dist", frozen)
    is_discrete = isinstance(family, stats.rv_discrete)
    if not is_discrete and not isinstance(family, stats.rv_continuous):
        return None
    if any(overrides(family, name) for name in ("pdf", "logpdf", "pmf", "logpmf", "ppf")):
        return None
    names, given = [*shape_names(family), "loc", "scale"], arguments_of(frozen)
    name = _scipy_name(family)
    if name == "poisson_binom" or any(np.size(given[key]) not in (1, len(low)) for key in names):
        return None  # One of its shapes is a vector.
    *shapes, location, scale = (np.full(len(low), given[key]) for key in names)
    location, scale = location.astype(float), scale.astype(float)
    if not np.isfinite([location, scale]).all():
        raise ValueError("its location and scale must be finite")
    if name == "norm":
        return Normal(location, scale)
    if name == "uniform":
        return Box(low, high)
    rows = list(zip(*(shape.tolist() for shape in shapes), strict=True)) or [()] * len(low)
    key = name or shared.key(family)
    make = functools.partial(family_curve, name) if name else functools.partial(_curve, family)
    curves = [shared.get((key, row), functools.partial(make, row)) for row in rows]
    log_density = frozen.logpmf if is_discrete else frozen.logpdf
    if name == "vonmises":
        low, high = location - np.pi * scale, location + np.pi * scale
        log_density = functools.partial(_log_within, log_density, low, high)
    elif is_discrete and location.any():
        log_density = functools.partial(_log_shifted_mass, family, shapes, location)
    return Marginals([Block(curves, location, scale, low, high, log_density, is_discrete)])


@functools.lru_cache(maxsize=128)
def family_curve(name: str, shapes: tuple) -> Curve:
    """Return the curve of one of SciPy's own families, which cannot change and so is kept."""
    if name in FORMULAS and np.isfinite(shapes).all():
        return Formula(name, shapes)
    return _curve(getattr(stats, name), shapes, name)


def _curve(family: Any, shapes: tuple, name: str | None = None) -> Curve:
    is_discrete = isinstance(family, stats.rv_discrete)
    if is_discrete and hasattr(family, "xk"):
        # SciPy lets the masses miss 1 by a little. That is the user's rounding, not an error here.
        return Steps(np.asarray(family.xk, float), family.pk / math.fsum(family.pk))
    low, high = map(float, family.support(*shapes))
    below, above, lower, upper = (_bind(getattr(family, method), shapes) for method in _METHODS)
    source = Source(
        low, high, _bind(family.logpmf if is_discrete else family.logpdf, shapes),
        below, above, lower, upper, is_discrete,
        # These are the hooks that SciPy documents for subclasses.
        has_quantiles=overrides(family, "_ppf"),
        has_tails=overrides(family, "_cdf"),
        slack=_slack_for(family),
    )  # fmt: skip
    if is_discrete:
        mass = _bind(family.pmf, shapes)
        source = replace(source, log_density=functools.partial(_log_of, mass, source.log_density))
    if name in PRECISE and np.isfinite(shapes).all():
        source = replace(source, log_density=PRECISE[name](*map(float, shapes)))
    if isinstance(family, type(stats.vonmises)):  # Its density repeats over the whole line.
        source = replace(source, low=-np.pi, high=np.pi)
    if not is_discrete and name is None and _takes_only_numbers(family, source):
        density = _bind(np.vectorize(family._pdf, otypes=[float]), shapes)
        source = replace(source, log_density=lambda x: np.log(density(x)))
    # Without one, SciPy takes differences of the distribution function, which are noisy.
    has_density = is_discrete or overrides(family, "_pdf") or overrides(family, "_logpdf")
    if not has_density and not source.has_quantiles and source.has_tails:
        source = replace(source, slack=1e-11)
    elif isinstance(family, stats.rv_histogram) or (not has_density and source.has_quantiles):
        with quietly():
            own = Quantiles(source)
        if own.accuracy < 1e-6:
            return own
    return choose_curve(source)


def _takes_only_numbers(family: Any, source: Source) -> bool:
    """Tell whether a subclass wrote its density for one point, which SciPy's quadrature allows."""
    try:
        with quietly():
            source.log_density(np.array([0.25, 0.5]).clip(*inner_ends(source.low, source.high)))
    except FAILURES as error:
        return isinstance(error, TypeError | ValueError) and overrides(family, "_pdf")
    return False


def _slack_for(family: Any) -> float:
    """Loosen the fit for families whose densities are slow, and wrong in the last digits."""
    slow = (stats.kstwo, stats.levy_stable, stats.studentized_range)
    return 1e-11 if isinstance(family, tuple(map(type, slow))) else 0.0


def _log_of(mass: Any, log_mass: Any, k: Array) -> Array:
    """SciPy's masses are often more precise than their logarithms, until they underflow."""
    masses = mass(k)
    small = ~(masses > 1e-300)
    logs = np.log(masses)
    if small.any():
        logs[small] = log_mass(k[small])
    return logs


def _bind(method: Any, shapes: tuple) -> Any:
    return lambda x: method(x, *shapes)


def _scipy_name(family: Any) -> str | None:
    """Return the family's name in ``scipy.stats``, unless it is a subclass or has other ends."""
    own: Any = getattr(stats, str(family.name), None)
    is_own = type(own) is type(family) and (own.a, own.b) == (family.a, family.b)
    return family.name if is_own else None


def _log_within(log_density: Any, low: Array, high: Array, x: Array) -> Array:
    return np.where((x >= low) & (x <= high), log_density(x), -np.inf)


def _log_shifted_mass(family: Any, shapes: list[Array], location: Array, x: Array) -> Array:
    """SciPy finds no mass at k + location if taking the location off again does not give k."""
    k = np.rint(x - location)
    if hasattr(family, "xk"):
        k = family.xk[np.searchsorted((family.xk[1:] + family.xk[:-1]) / 2, x - location)]
    return family.logpmf(np.where(k + location == x, k, x - location), *shapes)


def read_whole(given: Any, low: Array, high: Array, shared: Shared) -> Distribution:
    dim = len(low)
    if hasattr(stats, "Normal") and type(given) in (stats.Normal, type(stats.Normal())):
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
    names = _METHODS if is_classic else _NEWER_METHODS
    functions = [log_density, *(getattr(given, name, None) for name in names)]
    if type(given) is getattr(stats, "Logistic", None):
        return [Formula("logistic", ())]
    landmarks, breaks = _mixture_points(given)
    family, shared = getattr(given, "dist", given), Shared()
    has_quantiles = overrides(family, "ppf") or overrides(family, "_ppf")

    def choose(j: int) -> Curve:
        columns = [_column(function, j, len(low)) for function in functions]
        if is_discrete and not is_classic and len(low) == 1:
            columns[0] = functools.partial(_log_of, given.pmf, columns[0])
        log_density, below, above, lower, upper = columns
        source = Source(
            float(low[j]), float(high[j]), log_density, below, above, lower, upper, is_discrete,
            has_quantiles=has_quantiles, has_tails=hasattr(given, names[1]),
            landmarks=landmarks, breaks=breaks,
            slack=_slack_for(family),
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
                levels = np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])
                landmarks += attempt(component.icdf, levels).tolist()
                breaks += map(float, component.support())
    return tuple(landmarks), tuple(breaks)
