"""A base distribution is a map from the unit cube, and from standard normal space.

Points are ``(n, dim)`` arrays. The maps are fastest on column-major ones, and return them.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from .._native.jit import kernel
from .._native.maths import normal_tail
from .._numerics.normal import LOG_SQRT_2PI, log_standard_normal, unit_to_normal
from .._typing import Array

#: Of a discrete coordinate: its axis in normal space, its column, and the z at which it jumps.
Jumps = tuple[int, int, Array]


class Distribution:
    """The base distribution of a problem.

    Attributes
    ----------
    dim : int
        Coordinates of a point.
    n_latent : int
        Uniform or normal numbers that make one point; `dim` for all but a few distributions.
    has_map : bool
        Whether `from_unit` and `from_normal` exist.
    accuracy : float
        A relative error, above rounding, that the map itself may put into an expectation.
    layout : dict or None
        If the coordinates have names: for each name, the column or the slice of columns.
    """

    dim: int
    has_map = True
    accuracy: float = 0.0
    layout: dict[str, int | slice] | None = None
    #: The names in `layout` whose values are integers.
    integers: frozenset[str] = frozenset()
    #: Whether the user's code is part of its map, so that no parameters describe it.
    runs_user_code = False
    _extra_latents = 0
    #: Whether `_joined` can make one object of it and its neighbours of the same class.
    _is_joinable = False

    @property
    def n_latent(self) -> int:
        return self.dim + self._extra_latents

    @property
    def is_fixed(self) -> Array:
        """Whether each coordinate is a constant, or a function of the others, with no latent."""
        return np.zeros(self.dim, bool)

    def completed(self, x: Array) -> Array:
        """Return the points with the right values in the coordinates that `is_fixed` marks."""
        return x

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Draw `n` points."""
        return self.from_normal(rng.standard_normal((self.n_latent, n)).T)

    def from_unit(self, u: Array) -> Array:
        """Map uniform points in the open unit cube to points of this distribution."""
        return self.from_normal(unit_to_normal(u))

    def from_normal(self, z: Array) -> Array:
        """Map standard normal points to points of this distribution, far into the tails."""
        raise NotImplementedError

    def to_normal(self, x: Array) -> Array:
        """Invert `from_normal`."""
        raise ValueError("This base distribution has no inverse map to normal space.")

    def log_density(self, x: Array) -> Array:
        """Return the log density (or mass) at each point, which is -inf outside the support."""
        raise NotImplementedError

    def _pull_back(self, z: Array, x: Array, gradient: Array) -> Array | None:
        """Turn a gradient in x into one in z, or return None if that is not known."""
        return None

    def _plain_form(self) -> Array | None:
        """Return rows (is uniform, location, scale), if the coordinates are independent and each
        uniform or normal, so that a kernel can work out the density itself."""
        return None

    def _jumps(self) -> list[Jumps]:
        """List the independent discrete coordinates."""
        return []

    def _joined(self, others: Sequence[Any]) -> "Distribution":
        """Return one object that serves these coordinates and those of `others`."""
        raise NotImplementedError


@kernel
def _box_from_normal(z: Array, low: Array, high: Array, ends: Array, x: Array) -> None:
    for j in range(z.shape[0]):
        a, b, first, last = low[j], high[j], ends[0, j], ends[1, j]
        source, out = z[j], x[j]
        for i in range(source.size):
            step = (b - a) * normal_tail(abs(source[i]))
            out[i] = min(max(a + step if source[i] < 0 else b - step, first), last)


class Box(Distribution):
    """A box is uniform. Its maps stay off the faces, where integrands are often singular."""

    _is_joinable = True

    def __init__(self, low: Array, high: Array) -> None:
        self.low, self.high = np.array(low, float, ndmin=1), np.array(high, float, ndmin=1)
        self.dim = len(self.low)
        self.width = self.high - self.low
        margin = 1e-100 * self.width
        self._ends = np.array([
            np.maximum(np.nextafter(self.low, self.high), self.low + margin),
            np.minimum(np.nextafter(self.high, self.low), self.high - margin),
        ])  # fmt: skip
        self._is_unit = bool((self.low == 0).all() and (self.high == 1).all())

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.from_unit(rng.random((self.dim, n)).T)

    def from_unit(self, u: Array) -> Array:
        if self._is_unit:
            return u
        x = u * self.width
        x += self.low
        return np.clip(x, *self._ends, out=x)

    def from_normal(self, z: Array) -> Array:
        x = np.empty(z.shape[::-1])
        _box_from_normal(np.ascontiguousarray(z.T), self.low, self.high, self._ends, x)
        return x.T

    def to_normal(self, x: Array) -> Array:
        return special.ndtri((x - self.low) / self.width)

    def log_density(self, x: Array) -> Array:
        inside = ((x >= self.low) & (x <= self.high)).all(axis=1)
        return np.where(inside, -np.log(self.width).sum(), -np.inf)

    def _pull_back(self, z: Array, x: Array, gradient: Array) -> Array:
        return gradient * self.width * np.exp(-0.5 * z * z - LOG_SQRT_2PI)

    def _plain_form(self) -> Array:
        return np.array([np.ones(self.dim), self.low, self.width])

    def _joined(self, others: Sequence[Any]) -> Distribution:
        run = [self, *others]
        return Box(np.hstack([box.low for box in run]), np.hstack([box.high for box in run]))


class Normal(Distribution):
    """A normal's `scale` holds its standard deviations, or a square root of its covariance."""

    def __init__(self, mean: Array, scale: Array) -> None:
        self.mean, self.scale = np.array(mean, float, ndmin=1), np.array(scale, float, ndmin=1)
        self.dim = len(self.mean)
        self._diagonal = self._is_joinable = self.scale.ndim == 1

    def from_normal(self, z: Array) -> Array:
        x = z * self.scale if self._diagonal else (self.scale @ z.T).T
        x += self.mean
        return x

    @property
    def is_singular(self) -> bool:
        """A singular covariance has a root whose last columns are zero."""
        return not self._diagonal and not self.scale[:, -1].any()

    def to_normal(self, x: Array) -> Array:
        centred = x - self.mean
        if self._diagonal:
            return centred / self.scale
        # In each coordinate's own unit, the equations are no worse than the correlations.
        units = np.abs(self.scale).max(axis=1, keepdims=True)
        units[units == 0] = 1.0
        if self.is_singular:
            return (np.linalg.pinv(self.scale / units) @ (centred.T / units)).T
        return np.linalg.solve(self.scale / units, centred.T / units).T

    def log_density(self, x: Array) -> Array:
        if self.is_singular:
            raise ValueError("A normal distribution with a singular covariance has no density.")
        if self._diagonal:
            log_volume = np.log(self.scale).sum()
        else:
            units = np.abs(self.scale).max(axis=1, keepdims=True)
            log_volume = np.linalg.slogdet(self.scale / units)[1] + np.log(units).sum()
        return log_standard_normal(self.to_normal(x)) - log_volume

    def _pull_back(self, z: Array, x: Array, gradient: Array) -> Array:
        return gradient * self.scale if self._diagonal else gradient @ self.scale

    def _plain_form(self) -> Array | None:
        return np.array([np.zeros(self.dim), self.mean, self.scale]) if self._diagonal else None

    def _joined(self, others: Sequence[Any]) -> Distribution:
        run = [self, *others]
        return Normal(np.hstack([one.mean for one in run]), np.hstack([one.scale for one in run]))


class Product(Distribution):
    """A product distribution puts independent ones side by side."""

    def __init__(self, parts: Sequence[Distribution]) -> None:
        self.parts = list(parts)
        self.dim = sum(part.dim for part in parts)
        self.has_map = all(part.has_map for part in parts)
        self.accuracy = sum(part.accuracy for part in parts)
        self.runs_user_code = any(part.runs_user_code for part in parts)
        self._x = _slices([part.dim for part in parts])
        self._z = _slices([part.n_latent for part in parts])
        self._extra_latents = self._z[-1].stop - self.dim

    @property
    def is_fixed(self) -> Array:
        return np.concatenate([part.is_fixed for part in self.parts])

    def completed(self, x: Array) -> Array:
        return _join([p.completed(x[:, s]) for p, s in zip(self.parts, self._x, strict=True)])

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return _join([part.sample(n, rng) for part in self.parts])

    def from_unit(self, u: Array) -> Array:
        return _join([p.from_unit(u[:, s]) for p, s in zip(self.parts, self._z, strict=True)])

    def from_normal(self, z: Array) -> Array:
        return _join([p.from_normal(z[:, s]) for p, s in zip(self.parts, self._z, strict=True)])

    def to_normal(self, x: Array) -> Array:
        return _join([p.to_normal(x[:, s]) for p, s in zip(self.parts, self._x, strict=True)])

    def log_density(self, x: Array) -> Array:
        logs = [p.log_density(x[:, s]) for p, s in zip(self.parts, self._x, strict=True)]
        return np.sum(logs, axis=0)

    def _pull_back(self, z: Array, x: Array, gradient: Array) -> Array | None:
        pieces = []
        for part, in_z, in_x in zip(self.parts, self._z, self._x, strict=True):
            piece = part._pull_back(z[:, in_z], x[:, in_x], gradient[:, in_x])
            if piece is None:
                return None
            pieces.append(piece)
        return _join(pieces)

    def _plain_form(self) -> Array | None:
        forms = [form for part in self.parts if (form := part._plain_form()) is not None]
        return np.hstack(forms) if len(forms) == len(self.parts) else None

    def _jumps(self) -> list[Jumps]:
        return [
            (in_z.start + axis, in_x.start + column, edges)
            for part, in_z, in_x in zip(self.parts, self._z, self._x, strict=True)
            for axis, column, edges in part._jumps()
        ]


class WithConstants(Distribution):
    """Constant coordinates hold their `values`. Where those are NaN, `free` fills them in order.

    The constants take no latents and no part in the density. With nothing free there is one idle
    latent, so that normal space is never empty.
    """

    def __init__(self, values: Any, free: Distribution | None = None) -> None:
        self.values, self.free = np.array(values, float, ndmin=1), free
        self.dim, self._columns = len(self.values), np.flatnonzero(np.isnan(self.values))
        self._extra_latents = (1 if free is None else free.n_latent) - self.dim
        if free is not None:
            self.has_map, self.accuracy = free.has_map, free.accuracy
            self.runs_user_code = free.runs_user_code

    @property
    def is_fixed(self) -> Array:
        marks = np.ones(self.dim, bool)
        marks[self._columns] = False if self.free is None else self.free.is_fixed
        return marks

    def completed(self, x: Array) -> Array:
        return self._padded(len(x), lambda free: free.completed(x[:, self._columns]))

    def _padded(self, n: int, place: Callable[[Distribution], Array]) -> Array:
        x = np.repeat(self.values[:, None], n, axis=1)
        if self.free is not None:
            x[self._columns] = place(self.free).T
        return x.T

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._padded(n, lambda free: free.sample(n, rng))

    def from_unit(self, u: Array) -> Array:
        return self._padded(len(u), lambda free: free.from_unit(u))

    def from_normal(self, z: Array) -> Array:
        return self._padded(len(z), lambda free: free.from_normal(z))

    def to_normal(self, x: Array) -> Array:
        if self.free is None:
            return np.zeros((len(x), 1))
        return self.free.to_normal(x[:, self._columns])

    def log_density(self, x: Array) -> Array:
        if self.free is None:
            return np.zeros(len(x))
        return self.free.log_density(x[:, self._columns])

    def _pull_back(self, z: Array, x: Array, gradient: Array) -> Array | None:
        if self.free is None:
            return np.zeros(z.shape)
        return self.free._pull_back(z, x[:, self._columns], gradient[:, self._columns])

    def _jumps(self) -> list[Jumps]:
        steps = [] if self.free is None else self.free._jumps()
        return [(axis, int(self._columns[column]), edges) for axis, column, edges in steps]


def without_constants(base: Distribution) -> Distribution:
    """Return the distribution of the coordinates that vary, to tell what kind it is."""
    return (base.free or base) if isinstance(base, WithConstants) else base


def product(parts: Sequence[Distribution]) -> Distribution:
    """Join independent distributions, merging neighbours that one kernel can serve."""
    if any(isinstance(part, WithConstants) for part in parts):
        padded = [
            part if isinstance(part, WithConstants) else WithConstants([np.nan] * part.dim, part)
            for part in parts
        ]
        free = [part.free for part in padded if part.free is not None]
        return WithConstants(np.hstack([p.values for p in padded]), product(free) if free else None)
    merged = []
    for kind, run in itertools.groupby(parts, lambda part: part._is_joinable and type(part)):
        first, *others = run
        merged += [first._joined(others)] if kind and others else [first, *others]
    return merged[0] if len(merged) == 1 else Product(merged)


def pull_back(base: Distribution, z: Array, gradient: Callable[[Array], Array]) -> Array | None:
    """Turn a gradient in x into one in z. Return None, before any call, if `base` cannot."""
    x = base.from_normal(z)
    if base._pull_back(z[:1], x[:1], x[:1]) is None:
        return None
    return base._pull_back(z, x, gradient(x))


def plain_form(base: Distribution) -> Array | None:
    """See `Distribution._plain_form`."""
    return base._plain_form()


def _slices(sizes: list[int]) -> list[slice]:
    stops = np.cumsum(sizes).tolist()
    return [slice(stop - size, stop) for size, stop in zip(sizes, stops, strict=True)]


def _join(pieces: list[Array]) -> Array:
    return np.concatenate([piece.T for piece in pieces], dtype=float).T
