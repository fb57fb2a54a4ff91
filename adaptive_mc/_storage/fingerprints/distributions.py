"""A distribution is recognised from the user's own object, by what is public of it.

SciPy's named families are known by their parameters. The others may hide theirs, so their densities
are compared too, at points that the file holds. No random stream has to repeat.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from ..._typing import Array
from ...distributions._base import Distribution
from ...distributions._univariate.source import arguments_of, is_univariate, quietly
from .trees import LAST_BITS, Branch, Fingerprint, fingerprint_numbers, fingerprint_table

# The parameters of SciPy's multivariate families, and of its tables, mixtures and kernel densities.
_ATTRIBUTES = (
    "alpha", "colcov", "components", "cov", "covariance", "dataset", "df", "dim", "eigs", "kappa",
    "loc", "m", "mean", "mu", "n", "p", "pk", "rowcov", "scale", "shape", "weights", "xk",
)  # fmt: skip
_SETTINGS = ("tol", "cache_policy", "validation_policy", "random_state", "sign")
_LOCATIONS, _SQUARES = ("loc", "mean", "mu"), ("cov", "shape", "covariance")
# The part of its scale by which rounding may move a location.
_LOCATION_SLACK = 1e-10


def is_distribution(value: Any) -> bool:
    known = isinstance(value, Distribution | stats.gaussian_kde)
    return known or hasattr(type(value), "rvs") or hasattr(type(value), "icdf")


def _is_scipys(value: Any) -> bool:
    return type(value).__module__.partition(".")[0] == "scipy"


def fingerprint(given: Any, inner: Callable[[Any], Fingerprint]) -> Fingerprint:
    with quietly():
        kind, found = _parameters(given)
    parts: dict[str, Fingerprint] = {}
    for name, value in found.items():
        try:
            array = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            parts[name] = inner(value)
        else:
            is_data = name == "dataset"
            parts[name] = (
                fingerprint_table(array.T) if is_data else _fingerprint_array(name, array, found)
            )
    return Branch(kind, parts)


def _parameters(given: Any) -> tuple[str, dict[str, Any]]:
    family = getattr(given, "dist", given)
    if isinstance(family, stats.rv_continuous | stats.rv_discrete):
        found = arguments_of(given) | _attributes(family, ("xk", "pk"))
        found["ends"] = (family.a, family.b)
        if isinstance(family, stats.rv_histogram):  # Its bins are private.
            found["cdf"] = family.cdf(np.linspace(family.a, family.b, 4001))
        return str(family.name), found
    found = _attributes(given, _ATTRIBUTES)
    if is_univariate(given):
        # The newer classes have a property for each parameter, and names that are not public.
        own = [n for n in dir(type(given)) if isinstance(getattr(type(given), n, None), property)]
        found |= _attributes(given, [n for n in own if n[0] != "_" and n not in _SETTINGS])
        return "univariate", found | {"support": given.support()}
    if not _is_scipys(given):
        held = getattr(given, "__dict__", {}).items()
        found |= {k: v for k, v in held if k[0] != "_" and isinstance(v, Real | np.ndarray | list)}
    elif isinstance(given, stats.gaussian_kde):
        found.pop("covariance")  # It is as inexact as the data, and follows from them.
        found["factor"] = given.factor
    elif not found:
        for name in ("mean", "var"):
            with contextlib.suppress(AttributeError, TypeError, ValueError):
                found[name] = getattr(given, name)()
    return type(given).__name__, found


def _attributes(given: Any, names: Any) -> dict[str, Any]:
    found = {}
    for name in names:
        with contextlib.suppress(Exception):  # It is missing, or is a property that fails.
            found[name] = getattr(given, name)
    return {name: v for name, v in found.items() if v is not None and not callable(v)}


def _fingerprint_array(name: str, values: Array, found: dict[str, Any]) -> Fingerprint:
    """A mean of 1e-17 or a covariance of 1e-17 is rounding, but only beside a far larger scale."""
    slack = LAST_BITS * np.abs(values)
    with np.errstate(all="ignore"), contextlib.suppress(TypeError, ValueError):
        if values.ndim == 2 and len(values) == values.shape[1] and name != "support":
            roots = np.sqrt(np.abs(values.diagonal()))
            slack = slack + _LOCATION_SLACK * np.outer(roots, roots)
        elif name in _LOCATIONS:
            scale = np.abs(found.get("scale", found.get("sigma", 0.0)))
            for square in _SQUARES & found.keys():
                scale = np.sqrt(np.abs(np.diagonal(found[square])))
            slack = slack + np.broadcast_to(_LOCATION_SLACK * scale, values.shape)
        elif name == "support":
            slack = (
                slack + _LOCATION_SLACK * np.nan_to_num(values[1] - values[0], posinf=0.0) / 1000
            )
        elif name == "cdf":
            slack = slack + _LOCATION_SLACK
    return fingerprint_numbers(values, slack)


def parts_of(given: Any) -> Iterator[tuple[Any, slice]]:
    """Yield each independent distribution in `given`, with its columns of a point."""
    start = 0
    for part in _flattened(given):
        if isinstance(part, Distribution):
            width = part.dim
        elif isinstance(part, stats.gaussian_kde):
            width = part.d
        elif is_univariate(part):
            with quietly():
                width = np.size(part.support()[0])
        elif not hasattr(part, "rvs"):  # It is constant, or a uniform's range.
            width = 1 if isinstance(part, tuple) else np.size(part)
        else:
            width = np.size(part.rvs(size=2, random_state=np.random.default_rng(0))) // 2
        yield part, slice(start, start := start + width)


def _flattened(given: Any) -> list[Any]:
    if isinstance(given, Mapping):  # Only one without a map comes here; its fingerprint must do.
        return []
    is_range = isinstance(given, tuple) and len(given) == 2 and isinstance(given[0], Real)
    if isinstance(given, list | tuple) and not (is_range and isinstance(given[1], Real)):
        return [part for item in given for part in _flattened(item)]
    return [given]


def hides_parameters(given: Any) -> bool:
    """Tell whether any part needs its density looked at."""
    return any(map(_hides_parameters, _flattened(given or [])))


def _hides_parameters(part: Any) -> bool:
    is_foreign = is_distribution(part) and not _is_scipys(getattr(part, "dist", part))
    return hasattr(part, "icdf") or is_foreign


def log_densities(given: Any, points: Array) -> Array:
    """Return a column for each part that hides its parameters, with NaN where it cannot tell."""
    columns = [np.zeros((len(points), 0))]
    for part, place in parts_of(given):
        if _hides_parameters(part):
            try:
                with quietly():
                    logs = _log_density(part, points[:, place])
                columns.append(np.reshape(logs, (len(points), 1)))
            except Exception:  # It need have no density, and then may fail in any way.
                columns.append(np.full((len(points), 1), np.nan))
    return np.hstack(columns)


def _log_density(part: Any, x: Array) -> Array:
    if isinstance(part, Distribution):
        return part.log_density(x)
    if not is_univariate(part):
        return (getattr(part, "logpdf", None) or part.logpmf)(x)
    if hasattr(part, "ppf"):
        is_discrete = hasattr(getattr(part, "dist", part), "pmf")
        logs = part.logpmf(x) if is_discrete else part.logpdf(x)
    else:  # The newer classes have both methods, and an atom has an infinite density.
        logs = part.logpdf(x)
        is_discrete = bool(np.isposinf(logs).any() and not np.isfinite(logs).any())
        logs = part.logpmf(x) if is_discrete else logs
    for end in () if is_discrete else part.support():  # There the last bit decides everything.
        logs = np.where(np.abs(x - end) < 1e-6 * np.abs(end), np.nan, logs)
    return logs.sum(axis=1)


def densities_agree(old: Array, new: Array) -> bool:
    if old.shape != new.shape:
        return False
    return bool((np.isclose(new, old, 1e-8, 1e-8) | np.isnan(old) | np.isnan(new)).all())
