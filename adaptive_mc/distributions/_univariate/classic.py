"""Frozen ``rv_continuous`` and ``rv_discrete`` distributions.

Curves are made for location 0 and scale 1, so that coordinates with equal shapes share one.
"""

import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from ..._typing import Array
from .._base import Box, Distribution, Normal
from .choice import choose_curve, quietly
from .densities import PRECISE
from .formulas import FORMULAS, Formula
from .marginals import Block, Marginals
from .quantiles import Quantiles
from .sharing import Shared
from .source import FAILURES, Curve, Source, inner_ends
from .steps import Steps

_METHODS = ("cdf", "sf", "ppf", "isf")


def read_classic(frozen: Any, low: Array, high: Array, shared: Shared) -> Distribution | None:
    """Read a family whose location and scale act in the usual way, or return None."""
    family = getattr(frozen, "dist", frozen)
    is_discrete = isinstance(family, stats.rv_discrete)
    if not is_discrete and not isinstance(family, stats.rv_continuous):
        return None
    if any(overrides(family, name) for name in ("pdf", "logpdf", "pmf", "logpmf", "ppf")):
        return None
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, getattr(frozen, "args", ()), strict=False))
    given |= getattr(frozen, "kwds", {})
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
    if name is None:
        key = shared.key(family)
        curves = [shared.get((key, row), functools.partial(_curve, family, row)) for row in rows]
    else:
        known = {
            row: shared.get((name, row), functools.partial(family_curve, name, row))
            for row in set(rows)
        }
        curves = [known[row] for row in rows]
    log_density = frozen.logpmf if is_discrete else frozen.logpdf
    if name == "vonmises":
        low, high = location - np.pi * scale, location + np.pi * scale
        log_density = functools.partial(_log_within, log_density, low, high)
    elif is_discrete and location.any():
        log_density = functools.partial(_log_shifted_mass, family, shapes, location)
    return Marginals([Block(curves, location, scale, low, high, log_density, is_discrete)])


@functools.lru_cache(maxsize=128)
def family_curve(name: str, shapes: tuple) -> Curve:
    """The curve of one of SciPy's own families, which cannot change and so is kept."""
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
        slack=slack_for(family),
    )  # fmt: skip
    if is_discrete:
        mass = _bind(family.pmf, shapes)
        source = replace(source, log_density=functools.partial(log_of, mass, source.log_density))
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
    """Whether a subclass wrote its density for one point, which SciPy's quadrature allows."""
    try:
        with quietly():
            source.log_density(np.array([0.25, 0.5]).clip(*inner_ends(source.low, source.high)))
    except FAILURES as error:
        return isinstance(error, TypeError | ValueError) and overrides(family, "_pdf")
    return False


def slack_for(family: Any) -> float:
    """Loosen the fit for families whose densities are slow, and wrong in the last digits."""
    slow = (stats.kstwo, stats.levy_stable, stats.studentized_range)
    return 1e-11 if isinstance(family, tuple(map(type, slow))) else 0.0


def log_of(mass: Any, log_mass: Any, k: Array) -> Array:
    """SciPy's masses are often more precise than their logarithms, until they underflow."""
    masses = mass(k)
    small = ~(masses > 1e-300)
    logs = np.log(masses)
    if small.any():
        logs[small] = log_mass(k[small])
    return logs


def _bind(method: Any, shapes: tuple) -> Any:
    return lambda x: method(x, *shapes)


def overrides(family: Any, method: str) -> bool:
    """Whether it has other than SciPy's generic form of the method."""
    parent = stats.rv_discrete if isinstance(family, stats.rv_discrete) else stats.rv_continuous
    return getattr(type(family), method, None) is not getattr(parent, method, None)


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
