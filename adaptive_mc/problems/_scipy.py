"""Frozen ``scipy.stats`` distributions as base distributions.

Every draw takes an explicit generator: a frozen distribution's own random state is copied by
``clone``, so two arms that used it would draw the same numbers.
"""

from typing import Any

import numpy as np
from scipy import special

from .._typing import Array
from .._validation import MAX_DIMENSIONS, check_limit
from ._distributions import LOG_SQRT_2PI, Box, Distribution, Normal, product

_SMALLEST = 1e-300


class Marginals(Distribution):
    """A univariate distribution; parameters that are arrays give independent coordinates."""

    def __init__(self, frozen: Any, dim: int) -> None:
        self.frozen, self.dim = frozen, dim
        self._classic = hasattr(frozen, "ppf")
        self._discrete = self._classic and hasattr(getattr(frozen, "dist", frozen), "pmf")
        low, high = (np.asarray(end, float) for end in frozen.support())
        if not self._discrete:
            low, high = np.nextafter(low, high), np.nextafter(high, low)
        self._ends = low, high

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        if self._classic:
            return np.asarray(self.frozen.rvs(size=(n, self.dim), random_state=rng), float)
        return np.asarray(self.frozen.sample(n, rng=rng), float).reshape(n, self.dim)

    def from_unit(self, u: Array) -> Array:
        return np.clip(self.frozen.ppf(u) if self._classic else self.frozen.icdf(u), *self._ends)

    def from_normal(self, z: Array) -> Array:
        tail = np.maximum(special.ndtr(-np.abs(z)), _SMALLEST)
        x = self._quantiles(tail, z < 0)
        lost = ~np.isfinite(x)
        if lost.any():  # Some distributions work out the upper tail as 1 - p.
            x = np.where(lost, self._quantiles(np.maximum(tail, 2.0**-52), z < 0), x)
        return np.clip(x, *self._ends)

    def _quantiles(self, tail: Array, is_lower: Array) -> Array:
        frozen = self.frozen
        lower, upper = (frozen.ppf, frozen.isf) if self._classic else (frozen.icdf, frozen.iccdf)
        with np.errstate(all="ignore"):
            if self.dim > 1:
                return np.where(is_lower, lower(tail), upper(tail))
            x = np.empty(tail.shape)
            x[is_lower], x[~is_lower] = lower(tail[is_lower]), upper(tail[~is_lower])
        return x

    def to_normal(self, x: Array) -> Array:
        if self._discrete:
            return super().to_normal(x)
        below = self.frozen.cdf(x)
        above = self.frozen.sf(x) if self._classic else self.frozen.ccdf(x)
        return np.where(below < above, special.ndtri(below), -special.ndtri(above))

    def log_density(self, x: Array) -> Array:
        return (self.frozen.logpmf(x) if self._discrete else self.frozen.logpdf(x)).sum(axis=1)

    def _pull_back(self, z: Array, x: Array, gradient: Array) -> Array | None:
        if self._discrete:
            return None
        return gradient * np.exp(-0.5 * z * z - LOG_SQRT_2PI - self.frozen.logpdf(x))


class Joint(Distribution):
    """A multivariate distribution that can only be drawn from and evaluated."""

    has_map = False

    def __init__(self, frozen: Any) -> None:
        self.frozen = frozen
        self.dim = np.size(frozen.rvs(size=2, random_state=np.random.default_rng(0))) // 2

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return np.asarray(self.frozen.rvs(size=n, random_state=rng), float).reshape(n, self.dim)

    def from_normal(self, z: Array) -> Array:
        raise ValueError(
            f"{type(self.frozen).__name__} has no map from the unit cube, which this sampler "
            "needs. Use MonteCarlo() with independent points, or a list of univariate "
            "distributions."
        )

    def log_density(self, x: Array) -> Array:
        method = getattr(self.frozen, "logpdf", None) or self.frozen.logpmf
        return np.reshape(method(x), len(x))


def _gamma_from_normal(shape: Any, z: Array) -> Array:
    tail = np.maximum(special.ndtr(-np.abs(z)), _SMALLEST)
    x = np.where(z < 0, special.gammaincinv(shape, tail), special.gammainccinv(shape, tail))
    return np.maximum(x, _SMALLEST)


class Student(Joint):
    """A multivariate t: a normal over the root of a gamma, which takes one more latent."""

    has_map = True

    @property
    def n_latent(self) -> int:
        return self.dim + 1

    def from_normal(self, z: Array) -> Array:
        half = self.frozen.df / 2
        radius = np.sqrt(half / _gamma_from_normal(half, z[:, -1:]))
        return self.frozen.loc + radius * (z[:, :-1] @ _square_root(self.frozen.shape).T)


class Dirichlet(Joint):
    """Normalised gammas."""

    has_map = True

    def from_normal(self, z: Array) -> Array:
        gammas = _gamma_from_normal(self.frozen.alpha, z)
        return gammas / gammas.sum(axis=1, keepdims=True)

    def log_density(self, x: Array) -> Array:
        inside = (x > 0).all(axis=1) & (np.abs(x.sum(axis=1) - 1) < 1e-9)
        logs = np.full(len(x), -np.inf)
        if inside.any():
            logs[inside] = self.frozen.logpdf(x[inside].T)
        return logs


def _square_root(covariance: Array) -> Array:
    """Principal axes, largest first, because point sets are best in their first coordinates."""
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(np.maximum(variances, 0)))[:, ::-1].copy()


def as_distribution(given: Any, name: str) -> Distribution:
    """Wrap a frozen distribution, or a list of independent ones."""
    if isinstance(given, Distribution):
        return given
    if isinstance(given, list | tuple) and given:
        check_limit(len(given), MAX_DIMENSIONS, "dimensions")
        return product([as_distribution(part, name) for part in given])
    if hasattr(given, "support") and (hasattr(given, "ppf") or hasattr(given, "icdf")):
        if getattr(given, "numargs", 0) == 0:
            return _univariate(given, name)
    elif hasattr(given, "rvs") and not type(given).__name__.endswith("_gen"):
        return _multivariate(given)
    raise ValueError(
        f"{name} must be a frozen scipy.stats distribution such as norm(0, 1), or a list of "
        f"independent ones; got {given!r:.80}."
    )


def _univariate(frozen: Any, name: str) -> Distribution:
    low, high = frozen.support()
    if np.isnan(low).any() or np.ndim(low) > 1:
        raise ValueError(f"{name} has invalid parameters, or parameters with more than one axis.")
    family = getattr(getattr(frozen, "dist", frozen), "name", None)
    if family == "norm":
        return Normal(frozen.mean(), frozen.std())
    if family == "uniform":
        return Box(low, high)
    return Marginals(frozen, np.size(low))


def _multivariate(frozen: Any) -> Distribution:
    family = type(frozen).__name__
    if family == "multivariate_normal_frozen":
        covariance = np.asarray(frozen.cov)
        diagonal = np.diag(covariance)
        independent = np.count_nonzero(covariance) == np.count_nonzero(diagonal) == len(diagonal)
        return Normal(frozen.mean, np.sqrt(diagonal) if independent else _square_root(covariance))
    return {"multivariate_t_frozen": Student, "dirichlet_frozen": Dirichlet}.get(family, Joint)(
        frozen
    )
