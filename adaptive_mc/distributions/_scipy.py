"""The distributions of ``scipy.stats`` are wrapped as base distributions.

Wherever there is a map, draws come from it and never from ``rvs``, which for some families follows
another definition. Other draws take an explicit generator: a frozen distribution's own random
state is copied by ``clone``, so two arms that used it would draw the same numbers.
"""

import functools
from collections.abc import Mapping
from inspect import isfunction
from typing import Any

import numpy as np
from scipy import stats

from .._validation import MAX_DIMENSIONS, check_limit
from ._base import Distribution, product
from ._multivariate import Dirichlet, Joint, Student, read_kernel_density, read_normal
from ._named import Named
from ._univariate.choice import NoCurveError
from ._univariate.marginals import Shared
from ._univariate.reading import read_classic, read_whole
from ._univariate.source import is_univariate


def as_distribution(given: Any, name: str) -> Distribution:
    """Wrap a frozen distribution, or a list of independent ones."""
    return _read(given, name, Shared())


def _read(given: Any, name: str, shared: Shared) -> Distribution:
    if isinstance(given, Distribution):
        return given
    if isinstance(given, Mapping):
        return Named(given, functools.partial(_read, shared=shared))
    if isinstance(given, list | tuple) and given:
        if any(isinstance(part, Mapping) for part in given):
            raise ValueError(f"{name} has a dict inside a list; put all parameters in one dict.")
        check_limit(len(given), MAX_DIMENSIONS, "dimensions")
        reads = [(id(part), functools.partial(_read, part, name, shared)) for part in given]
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
    low, high = np.broadcast_arrays(*(np.array(end, float, ndmin=1) for end in given.support()))
    if np.isnan([low, high]).any() or low.ndim > 1 or not low.size:
        raise ValueError(f"{name} has invalid parameters, or parameters with more than one axis.")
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
