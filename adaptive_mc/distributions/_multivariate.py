"""SciPy's multivariate distributions and kernel densities become maps from normal space."""

import contextlib
import math
from typing import Any

import numpy as np
from scipy import special, stats

from .._typing import Array
from ._base import Distribution, Normal
from ._layout import is_whole
from ._univariate.marginals import Block, Marginals
from ._univariate.reading import family_curve
from ._univariate.source import EPSILON, LARGEST, Source, quietly
from ._univariate.steps import Steps
from ._univariate.table import tabulate

# A table costs some hundred densities for each landmark, and each is a sum over the data.
_MOST_LANDMARKS, _MOST_WORK = 300, 300_000


class Joint(Distribution):
    """A joint distribution without a map can only be drawn from and evaluated."""

    has_map = False

    def __init__(self, frozen: Any) -> None:
        self.frozen = frozen
        try:
            two, five = (self._draw(n, np.random.default_rng(0)) for n in (2, 5))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{type(frozen).__name__} cannot draw a batch: {error}") from error
        self._shape, self.dim = two.shape[1:], two.size // 2
        self._is_integer = two.dtype.kind == "i"
        if np.iscomplexobj(two) or (two.shape, five.shape) != (
            (2, *self._shape),
            (5, *self._shape),
        ):
            raise ValueError(
                f"{type(frozen).__name__} must draw real points, one in each row; for 5 it gave "
                f"{five.dtype} of shape {five.shape}."
            )

    def _draw(self, n: int, rng: np.random.Generator) -> Array:
        draws = self.frozen.rvs(size=n, random_state=rng)
        self._is_tuple = isinstance(draws, tuple)  # Then it holds a column for each coordinate.
        return np.column_stack(draws) if self._is_tuple else np.asarray(draws)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return np.asarray(self._draw(n, rng), float).reshape(n, self.dim)

    def from_normal(self, z: Array) -> Array:
        raise ValueError(
            f"{type(self.frozen).__name__} has no map from the unit cube, which this sampler "
            "needs. Use MonteCarlo() with independent points, or a list of univariate "
            "distributions."
        )

    def log_density(self, x: Array) -> Array:
        method = getattr(self.frozen, "logpdf", None) or getattr(self.frozen, "logpmf", None)
        if method is None:
            raise ValueError(f"{type(self.frozen).__name__} has no density, which is needed here.")
        if self._is_integer and is_whole(x):
            x = x.astype(int)
        if self._is_tuple:
            return np.reshape(method(*x.T), len(x))
        if len(self._shape) > 1:  # Families of matrices differ in the axis that lists them.
            return np.array([method(point.reshape(self._shape)) for point in x]).reshape(len(x))
        return np.reshape(method(x), len(x))


def _gammas(shapes: Array, in_logs: bool = False) -> Marginals:
    name, ones = "loggamma" if in_logs else "gamma", np.ones(len(shapes))
    curves = {shape: family_curve(name, (shape,)) for shape in set(shapes.tolist())}
    return Marginals([
        Block(
            [curves[shape] for shape in shapes.tolist()], 0 * ones, ones,
            ones * (-np.inf if in_logs else 0.0), ones * np.inf,
            lambda x: getattr(stats, name).logpdf(x, shapes),
        )
    ])  # fmt: skip


class Student(Distribution):
    """A multivariate t is a normal over the root of a gamma, which takes one more latent."""

    _extra_latents = 1

    def __init__(self, frozen: Any) -> None:
        self.frozen, self.dim, self._half = frozen, len(frozen.loc), float(frozen.df) / 2
        self._normal = Normal(np.zeros(self.dim), _square_root(frozen.shape))
        self._gamma = _gammas(np.array([self._half]))
        self.accuracy = self._gamma.accuracy

    def from_normal(self, z: Array) -> Array:
        x = self._normal.from_normal(z[:, :-1].clip(-1e100, 1e100))
        x *= math.sqrt(self._half) / np.sqrt(self._gamma.from_normal(z[:, -1:]))
        x += self.frozen.loc
        return x

    def to_normal(self, x: Array) -> Array:
        """Return the z whose gamma is at its mean, given the point."""
        w = self._normal.to_normal(x - self.frozen.loc)
        ratio = (2 * self._half + self.dim) / (2 * self._half + (w * w).sum(axis=1, keepdims=True))
        last = self._gamma.to_normal(self._half * ratio)
        return np.hstack([w * np.sqrt(self._gamma.from_normal(last) / self._half), last])

    def log_density(self, x: Array) -> Array:
        if self._normal.is_singular:
            return np.reshape(self.frozen.logpdf(x), len(x))
        # SciPy's own takes a matrix of mixed scales to be singular.
        w, half = self._normal.to_normal(x - self.frozen.loc), self.dim / 2
        peak = self._normal.log_density(np.zeros((1, self.dim))) - half * math.log(self._half)
        peak += special.gammaln(half) - special.betaln(self._half, half)
        return peak - (self._half + half) * np.log1p((w * w).sum(axis=1) / (2 * self._half))


class Dirichlet(Distribution):
    """A Dirichlet vector is independent gammas over their sum."""

    def __init__(self, frozen: Any) -> None:
        self.frozen, self.dim = frozen, len(frozen.alpha)
        # With small shapes, all the gammas can underflow at once.
        self._in_logs = bool(frozen.alpha.sum() < 1)
        self._gammas = _gammas(np.asarray(frozen.alpha, float), self._in_logs)
        self.accuracy = self._gammas.accuracy

    def from_normal(self, z: Array) -> Array:
        x = self._gammas.from_normal(z)
        with np.errstate(under="ignore"):
            if self._in_logs:
                x = np.exp(x - x.max(axis=1, keepdims=True))
            x /= x.sum(axis=1, keepdims=True)
        return np.maximum(x, 1 / LARGEST, out=x)

    def to_normal(self, x: Array) -> Array:
        gammas = x * self.frozen.alpha.sum()
        return self._gammas.to_normal(np.log(gammas) if self._in_logs else gammas)

    def log_density(self, x: Array) -> Array:
        inside = (x > 0).all(axis=1) & (np.abs(x.sum(axis=1) - 1) < 1e-9)
        logs = np.full(len(x), -np.inf)
        if inside.any():
            logs[inside] = self.frozen.logpdf(x[inside].T)
        return logs


def _square_root(covariance: Array) -> Array:
    """Return a root that is as precise for the smallest coordinate as for the largest."""
    scales = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    units = np.where(scales > 0, scales, 1.0)
    variances, axes = np.linalg.eigh(covariance / units / units[:, None])
    variances[variances < 4 * len(scales) * EPSILON] = 0.0
    return _principal(scales[:, None] * (axes * np.sqrt(variances))[:, variances > 0])


def _principal(root: Array) -> Array:
    """Turn to the principal axes, largest first: point sets are best in their first coordinates.

    A rotation keeps the relative precision of each row, however inexact the axes are.
    """
    axes = np.linalg.eigh(root.T @ root)[1][:, ::-1]
    return np.pad(root @ axes, [(0, 0), (0, len(root) - len(axes))])


def read_normal(frozen: Any) -> Normal:
    covariance = np.asarray(frozen.cov)
    diagonal = np.diag(covariance)
    if np.count_nonzero(covariance) == np.count_nonzero(diagonal) == len(diagonal):
        return Normal(frozen.mean, np.sqrt(diagonal))
    # A factor that the user gave holds digits that its square has lost.
    with contextlib.suppress(AttributeError, NotImplementedError):
        root = frozen.cov_object.colorize(np.eye(len(diagonal))).T
        if (
            np.abs(root @ root.T - covariance) <= 1e-13 * np.sqrt(np.outer(diagonal, diagonal))
        ).all():
            return Normal(frozen.mean, _principal(root[:, root.any(axis=0)]))
    return Normal(frozen.mean, _square_root(covariance))


class KernelDensity(Distribution):
    """The first latent picks a data point, and the others add the kernel's noise."""

    _extra_latents = 1

    def __init__(self, kde: Any) -> None:
        self.kde, self.dim = kde, kde.d
        self._noise = Normal(np.zeros(self.dim), _square_root(kde.covariance))
        data = np.asarray(kde.dataset, float).T
        # In order along the main axis, neighbouring z pick points that are alike.
        order = np.argsort(data @ self._noise.scale[:, 0], kind="stable")
        self._data = data[order]
        self._pick = Steps(np.arange(len(data)), kde.weights[order])

    def from_normal(self, z: Array) -> Array:
        x = self._noise.from_normal(z[:, 1:].clip(-1e100, 1e100))
        x += self._data[self._pick(np.ascontiguousarray(z[:, 0], dtype=float)).astype(int)]
        return x

    def log_density(self, x: Array) -> Array:
        return self.kde.logpdf(x.T)


def read_kernel_density(kde: Any) -> Distribution:
    """Read a kernel density; in one dimension as a table, whose smoothness suits point sets."""
    if kde.d > 1:
        return KernelDensity(kde)
    data, width = np.asarray(kde.dataset[0], float), float(np.sqrt(kde.covariance[0, 0]))
    landmarks = np.unique(np.round(data / (4 * width))) * 4 * width
    if len(landmarks) > min(_MOST_LANDMARKS, _MOST_WORK / len(data)):
        return KernelDensity(kde)
    order = np.argsort(data)
    shares = np.cumsum(kde.weights[order])

    def below(x: Array) -> Array:
        return special.ndtr((x[:, None] - data) / width) @ kde.weights

    def rough_quantile(p: Array) -> Array:
        return np.interp(p, shares, data[order]) + width * special.ndtri(p)

    source = Source(
        -np.inf, np.inf, kde.logpdf, below, lambda x: 1 - below(x),
        rough_quantile, lambda p: rough_quantile(1 - p), landmarks=tuple(landmarks),
    )  # fmt: skip
    with quietly():
        table, _ = tabulate(source)
    if table is None or table.accuracy > 1e-10:
        return KernelDensity(kde)
    zero, one, far = np.array([[0.0], [1.0], [np.inf]])
    return Marginals([Block([table], zero, one, -far, far, lambda x: kde.logpdf(x.T)[:, None])])
