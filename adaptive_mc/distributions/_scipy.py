"""The distributions of ``scipy.stats`` are wrapped as base distributions.

Wherever there is a map, draws come from it and never from ``rvs``, which for some families follows
another definition. Other draws take an explicit generator: a frozen distribution's own random
state is copied by ``clone``, so two arms that used it would draw the same numbers.
"""

import functools
from collections.abc import Mapping
from inspect import isfunction
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from .._validation import MAX_DIMENSIONS, check_limit
from ._base import Box, Distribution, WithConstants, product
from ._copying import restore_normals
from ._multivariate import Dirichlet, Joint, Student, read_kernel_density, read_normal
from ._named import Named
from ._univariate.choice import NoCurveError
from ._univariate.marginals import Shared
from ._univariate.reading import read_classic, read_whole
from ._univariate.source import arguments_of, is_univariate, point_masses


def as_distribution(given: Any, name: str) -> Distribution:
    """Wrap a frozen distribution, or a list of independent ones."""
    is_pair = isinstance(given, list | tuple) and len(given) == 2 and _are_numbers(given)
    if is_pair and (isinstance(given, tuple) or given[0] < given[1]):
        raise ValueError(
            f"{name} must be more than a bare pair of numbers. Write [{tuple(given)!r}] for one "
            f"uniform input, or norm({list(given)!r}, 0) for two constants."
        )
    return _read(given, name, Shared())


def _are_numbers(items: Any) -> bool:
    return all(isinstance(item, Real | np.bool_) for item in items)


def _read_entry(given: Any, name: str, shared: Shared) -> Distribution:
    """Read an entry of a list or a dict, which may also be constant, or a uniform's range."""
    numbers = given.tolist() if isinstance(given, np.ndarray) else given
    numbers = numbers if isinstance(numbers, list | tuple) else [numbers]
    if not numbers or not _are_numbers(numbers):
        return _read(given, name, shared)
    values = np.array(numbers, float)
    if isinstance(given, tuple):
        if len(given) != 2 or not 0 <= float(given[1]) - float(given[0]) < np.inf:
            raise ValueError(
                f"{name} has the tuple {given!r:.80}. A tuple of numbers must be a uniform's "
                "(low, high), finite and in that order."
            )
        return Box(values[0], values[1]) if values[0] < values[1] else WithConstants(values[0])
    if not np.isfinite(values).all():
        raise ValueError(f"{name} has a constant that is not finite: {given!r:.80}.")
    if len(values) == 2 and values[0] < values[1]:
        raise ValueError(
            f"{name} has {numbers!r}, which could be a range or two constants. Write "
            f"{tuple(numbers)!r} for a uniform, or norm({numbers!r}, 0) for constants."
        )
    return WithConstants(values)


def _read(given: Any, name: str, shared: Shared) -> Distribution:
    if isinstance(given, Distribution):
        return given
    if isinstance(given, Mapping):
        return Named(given, functools.partial(_read_entry, shared=shared))
    if isinstance(given, list | tuple) and given:
        if any(isinstance(part, Mapping) for part in given):
            raise ValueError(f"{name} has a dict inside a list; put all parameters in one dict.")
        check_limit(len(given), MAX_DIMENSIONS, "dimensions")
        reads = [(id(part), functools.partial(_read_entry, part, name, shared)) for part in given]
        return product([shared.get(("entry", key), read) for key, read in reads])
    if isinstance(given, stats.gaussian_kde):
        return read_kernel_density(given)
    if isinstance(given, type):
        pass
    elif is_univariate(given):
        if getattr(given, "numargs", 0) == 0:
            return _univariate(given, name, shared)
    elif hasattr(given, "rvs") and not _is_unfrozen(given):
        return _multivariate(given)
    raise ValueError(
        f"{name} must be a frozen scipy.stats distribution such as norm(0, 1), or a list of "
        f"independent ones, or a dict of named ones; got {given!r:.80}."
        + " Wrap a map from the unit cube in distributions.PriorTransform."
        * isfunction(given)
    )


def _is_unfrozen(given: Any) -> bool:
    return callable(given) and any(type(given) is type(item) for item in vars(stats).values())


def _univariate(given: Any, name: str, shared: Shared) -> Distribution:
    if hasattr(given, "icdf"):
        restore_normals(given)
    values = np.atleast_1d(point_masses(given))
    if values.ndim == 1 and not (is_free := np.isnan(values)).all():
        if not is_free.any():
            return WithConstants(values)
        if hasattr(given, "dist"):
            found = arguments_of(given).items()
            rest = given.dist(**{k: np.broadcast_to(v, values.shape)[is_free] for k, v in found})
            return WithConstants(values, _univariate(rest, name, shared))
    with np.errstate(invalid="ignore"):
        low, high = np.broadcast_arrays(*(np.array(e, float, ndmin=1) for e in given.support()))
    if np.isnan([low, high]).any() or low.ndim > 1 or not low.size:
        raise ValueError(
            f"{name} has invalid parameters, or parameters with more than one axis."
            + " SciPy discards all the parameters if the scale is 0: give a constant as a number."
            * hasattr(given, "icdf")
        )
    check_limit(len(low), MAX_DIMENSIONS, "dimensions")
    try:
        return read_classic(given, low, high, shared) or read_whole(given, low, high, shared)
    except NoCurveError as error:
        if error.mass == 0 and _can_only_be_drawn(given):
            return Joint(given)
        raise ValueError(
            f"{name} cannot be used: {error}, and it has no sound quantile function. Check its "
            "parameters, its support and that it is normalised."
        ) from None


def _can_only_be_drawn(given: Any) -> bool:
    """Tell whether it is a subclass that gives nothing but the hook for ``rvs``."""
    hooks = vars(type(getattr(given, "dist", given)))
    return "_rvs" in hooks and not hooks.keys() & {"_pdf", "_logpdf", "_pmf", "_logpmf"}


def _multivariate(frozen: Any) -> Distribution:
    if isinstance(frozen, type(stats.multivariate_normal())):
        return read_normal(frozen)
    if isinstance(frozen, type(stats.multivariate_t())):
        return Student(frozen)
    if isinstance(frozen, type(stats.dirichlet([1, 1]))):
        return Dirichlet(frozen)
    return Joint(frozen)
