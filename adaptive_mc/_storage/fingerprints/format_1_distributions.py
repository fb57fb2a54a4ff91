"""Distributions as format 1 saw them: four draws, and their joint log density.

The density was missing or meaningless for some: the newer discrete classes, matrices, and normals
that are singular or nearly so. Only the draws tell those apart, so they are made again as they were
then. Nothing here may follow a change in how this package draws.
"""

from typing import Any

import numpy as np
from scipy import stats

from ..._typing import Array
from ...distributions._base import Distribution
from .distributions import is_univariate, parts_of, quietly
from .functions import agree

# A normal's variances that are below this part of the largest were lost in rounding.
_RESOLVED = 1e-7


def is_same(given: Any, points: Array, log_density: Array) -> bool:
    parts = list(parts_of(given))
    with quietly():
        try:
            logs: Any = sum(_log_density(part, points[:, place]) for part, place in parts)
        except (AttributeError, NotImplementedError, ValueError):
            logs = np.nan
        if np.isfinite(logs).all():
            # A flat density leaves `agree` no scale to judge by.
            return bool((agree(log_density, logs) | np.isclose(logs, log_density, 0, 1e-11)).all())
        rng = np.random.default_rng(0)
        try:
            return all(_draws_again(part, points[:, place], rng) for part, place in parts)
        except AttributeError:  # Format 1 could not draw from this at all.
            return False


def _family(part: Any) -> str | None:
    if is_univariate(part):
        return getattr(getattr(part, "dist", part), "name", None)
    return type(part).__name__.removesuffix("_frozen")


def _is_independent(cov: Array) -> bool:
    return np.count_nonzero(cov) == np.count_nonzero(cov.diagonal()) == len(cov)


def _log_density(part: Any, x: Array) -> Any:
    if isinstance(part, Distribution):
        return part.log_density(x)
    if is_univariate(part):
        is_discrete = hasattr(part, "ppf") and hasattr(getattr(part, "dist", part), "pmf")
        return (part.logpmf(x) if is_discrete else part.logpdf(x)).sum(axis=1)
    if _family(part) == "multivariate_normal":
        cov = np.asarray(part.cov)
        if _is_independent(cov):
            return stats.norm.logpdf(x, part.mean, np.sqrt(cov.diagonal())).sum(axis=1)
        variances = np.linalg.eigvalsh(cov)
        if variances[0] < _RESOLVED * variances[-1]:
            return np.nan
    method = getattr(part, "logpdf", None) or part.logpmf
    return np.reshape(method(x.T if _family(part) == "dirichlet" else x), len(x))


def _draws_again(part: Any, old: Array, rng: np.random.Generator) -> bool:
    (n, dim), family = old.shape, _family(part)
    if isinstance(part, Distribution):
        if type(part).sample is Distribution.sample:
            new = part.from_normal(rng.standard_normal((part.n_latent, n)).T)
        else:
            new = part.sample(n, rng)
    elif family == "multivariate_normal":
        return _normal_again(part, old, rng.standard_normal((dim, n)).T)
    elif family == "norm":
        new = part.mean() + part.std() * rng.standard_normal((dim, n)).T
    elif family == "uniform":
        new = part.ppf(rng.random((dim, n)).T)
    elif not is_univariate(part):
        new = part.rvs(size=n, random_state=rng)
    elif hasattr(part, "ppf"):
        new = part.rvs(size=(n, dim), random_state=rng)
    else:
        new = part.sample(n, rng=rng)
    return bool(agree(old, np.asarray(new, float).reshape(n, dim)).all())


def _normal_again(part: Any, old: Array, z: Array) -> bool:
    """Compare normal draws by lengths, which the signs of the principal axes do not affect."""
    cov = np.asarray(part.cov)
    if _is_independent(cov):
        return bool(agree(old, part.mean + np.sqrt(cov.diagonal()) * z).all())
    variances, axes = np.linalg.eigh(cov)
    variances, along = variances[::-1], ((old - part.mean) @ axes)[:, ::-1]
    # Rounding moves each variance by this much, and each point by its last bits.
    noise = 1e-14 * len(cov) * variances[0]
    blur = 1e-14 * np.abs(old).max()
    for variance in variances:
        # Axes of nearly equal variance may turn into each other, so they are taken together.
        group = np.abs(variances - variance) <= 1e-6 * abs(variance) + 1e6 * noise
        found = np.linalg.norm(along[:, group], axis=1)
        squares = z[:, group] ** 2
        low, high = (
            np.sqrt(squares @ np.maximum(variances[group] + side * noise, 0)) for side in (-1, 1)
        )
        margin = 1e-5 * high + blur
        if ((found < low - margin) | (found > high + margin)).any():
            return False
    return True
