"""A source is what is known of a univariate distribution, whichever interface it came in."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import stats

from ..._typing import Array

Function = Callable[[Array], Array]

EPSILON = float(np.finfo(float).eps)
#: Curves stay below this in size, and at least its inverse away from the ends of the support.
LARGEST = 1e300
#: What SciPy raises far out, or for a function that a subclass gives it no way to work out.
FAILURES = (ArithmeticError, AttributeError, RuntimeError, TypeError, ValueError)
# Warning filters are shared by all threads, so only one may set them aside at a time.
_LOCK = threading.RLock()


class Curve(Protocol):
    """A curve is an increasing map from standard normals, for each element of a row-major array."""

    @property
    def accuracy(self) -> float: ...

    def __call__(self, z: Array) -> Array: ...


@dataclass(frozen=True)
class Source:
    """A source holds one distribution's functions. Each takes and returns a flat array."""

    low: float
    high: float
    #: Of the density, or of the mass at integers if `is_discrete`.
    log_density: Function
    below: Function
    above: Function
    lower_quantile: Function
    upper_quantile: Function
    is_discrete: bool = False
    #: Whether the quantile function is more than a search, point by point.
    has_quantiles: bool = True
    #: Whether the distribution function is more than a quadrature of the density.
    has_tails: bool = True
    #: A fit may miss this much mass on a panel, to save evaluations of a very slow density.
    slack: float = 0.0
    #: Points near which there is mass, and points at which the density may be singular.
    landmarks: tuple[float, ...] = ()
    breaks: tuple[float, ...] = ()


def is_univariate(given: Any) -> bool:
    return hasattr(given, "support") and (hasattr(given, "ppf") or hasattr(given, "icdf"))


def overrides(family: Any, method: str) -> bool:
    """Tell whether it has other than SciPy's generic form of the method."""
    parent = stats.rv_discrete if isinstance(family, stats.rv_discrete) else stats.rv_continuous
    return getattr(type(family), method, None) is not getattr(parent, method, None)


def shape_names(family: Any) -> list[str]:
    return (family.shapes or "").replace(",", " ").split()


def arguments_of(frozen: Any) -> dict[str, Any]:
    """Name the shapes, location and scale of an ``rv_continuous`` or ``rv_discrete``."""
    names = [*shape_names(getattr(frozen, "dist", frozen)), "loc", "scale"]
    by_place = dict(zip(names, getattr(frozen, "args", ()), strict=False))
    return {"loc": 0.0, "scale": 1.0} | by_place | getattr(frozen, "kwds", {})


def point_masses(given: Any) -> Array:
    """Return the value where a zero scale leaves only one, and NaN elsewhere.

    SciPy calls such parameters invalid.
    """
    family = getattr(given, "dist", None)
    if isinstance(family, stats.rv_continuous):
        found = arguments_of(given)
        shapes = [np.asarray(found[name]) for name in shape_names(family)]
        location, scale = np.asarray(found["loc"], float), np.asarray(found["scale"], float)
        if type(family) is type(stats.lognorm):  # Its shape is the scale of its logarithm.
            is_point = (scale >= 0) & (shapes[0] >= 0) & ((shapes[0] == 0) | (scale == 0))
            return np.where(is_point & np.isfinite(location + scale), location + scale, np.nan)
        is_valid = ~np.isnan(family.support(*shapes)[0]) & np.isfinite(location)
        return np.where(is_valid & (scale == 0), location, np.nan)
    if hasattr(given, "icdf"):
        # A truncated or otherwise transformed one raises KeyError for a parameter that it lacks.
        with contextlib.suppress(AttributeError, KeyError):
            return np.where(np.equal(given.scale, 0), given.loc, np.nan)
    return np.array(np.nan)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Silence SciPy's functions, which are tried where they overflow or fail to converge."""
    with _LOCK, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        yield


def attempt(function: Function, x: Array) -> Array:
    """Evaluate, with NaN for the points at which the function raises."""
    try:
        return np.asarray(function(x), float).reshape(x.shape)
    except (ArithmeticError, ValueError):
        if len(x) < 2:
            return np.full(x.shape, np.nan)
        return np.concatenate([attempt(function, half) for half in np.array_split(x, 2)])
    except FAILURES:  # These do not depend on the point.
        return np.full(x.shape, np.nan)


def inner_ends(low: Array | float, high: Array | float) -> tuple[Array, Array]:
    """Return the extremes of a continuous curve. Functions are often singular beyond them."""
    least = np.maximum(np.nextafter(low, high), np.add(low, 1 / LARGEST))
    greatest = np.minimum(np.nextafter(high, low), np.subtract(high, 1 / LARGEST))
    return np.maximum(least, -LARGEST), np.minimum(greatest, LARGEST)


def search(tail: Function, low: float, high: float, sign: int, p: Array) -> Array:
    """Bisect for the least x at which `tail` reaches `p`. It rises if `sign` is 1, else falls."""
    # Floats are in the order of their bits, so 64 halvings reach any of them at any scale.
    ends = np.clip([low, high], -LARGEST, LARGEST)
    places = np.abs(ends).view(np.int64) * np.where(ends < 0, -1, 1)
    first, last = (np.full(p.shape, place) for place in places)
    for _ in range(64 if p.size else 0):
        middle = (first >> 1) + (last >> 1) + (first & last & 1)
        x = np.copysign(np.abs(middle).view(float), middle)
        values = attempt(tail, x)
        # A formula that overflows does so far out on one side.
        short = np.where(np.isnan(values), x < 0, sign * values < sign * p)
        first, last = np.where(short, middle, first), np.where(short, last, middle)
    return np.copysign(np.abs(last).view(float), last)
