"""A dict of named parameters is one distribution, in which each may depend on earlier ones."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special, stats

from .._typing import Array
from .._validation import MAX_DIMENSIONS, check_limit
from ._base import Distribution, Jumps, WithConstants, product
from ._layout import IntegersOnDemand, Layout, is_whole, split
from ._transform import mended
from ._univariate.rowwise import quantiles, shifted_and_scaled
from ._univariate.source import arguments_of, is_univariate, point_masses, shape_names

# This many whole numbers in a row show that a parameter is an integer.
_TELLING_DRAWS = 8
_ADVICE = (
    "Its arguments are arrays of shape (n,) or (n, k), and it must return a univariate scipy.stats "
    "distribution whose parameters have shape (n,) or (n, k): write mu[:, None] + np.zeros(k)."
)


class Conditional:
    """A conditional prior depends on earlier parameters. Call `find_parents` and `probe` first."""

    def __init__(self, name: str, function: Any, integers: frozenset[str]) -> None:
        self.name, self._function = name, function
        self._call = IntegersOnDemand(integers)
        self.shape: tuple[int, ...] = ()
        self._standard: tuple[Any, Distribution] | None = None
        #: Whether the earlier parameters leave it only one value.
        self.is_fixed = False

    def find_parents(self, earlier: list[str], everyone: list[str]) -> None:
        self._parents = []
        for name, parameter in inspect.signature(self._function).parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                self._parents = list(earlier)
            elif name in earlier:
                self._parents.append(name)
            elif parameter.default is parameter.empty:
                fault = "does not come before it" if name in everyone else "is not a parameter"
                raise ValueError(
                    f"{self.name!r:.80} depends on {name!r}, which {fault}. It may depend on "
                    f"{earlier!r:.200}."
                )

    def probe(
        self,
        batches: Sequence[tuple[int, Mapping[str, Array]]],
        constants: Mapping[str, Any],
        read: Callable[..., Distribution],
    ) -> None:
        """Batches of two sizes tell the points' axis from a vector's. `read` wraps a fixed one."""
        shapes, keys = [], []
        for n, earlier in batches:
            try:
                given = self._given(earlier)
                shape = _shape_of(given)
            except (ValueError, IndexError) as error:
                raise ValueError(
                    f"The function for {self.name!r:.80} failed: {error}. {_ADVICE}"
                ) from error
            if shape == () and np.isfinite(_values(given)):
                shape = (n,)
            if shape is None or len(shape) > 2 or shape[:1] != (n,) or 0 in shape:
                got = f"{given!r:.80}" if shape is None else f"shape {shape} for {n} points"
                raise ValueError(f"The function for {self.name!r:.80} gave {got}. {_ADVICE}")
            shapes.append(shape[1:])
            keys.append(_family(given))
        if shapes[0] != shapes[1]:
            raise ValueError(
                f"The width of {self.name!r:.80} follows the number of points. {_ADVICE}"
            )
        self.shape = shapes[0]
        self.is_fixed = not is_univariate(given) or self._never_spreads(earlier, constants)
        if self.is_fixed:
            self._check_rows(n, earlier)
        elif keys[0] is not None and keys[0] == keys[1]:
            self._standard = keys[0], read(given.dist(*keys[0][1]), self.name)

    def _never_spreads(self, earlier: Mapping[str, Array], constants: Mapping[str, Any]) -> bool:
        """Tell whether its scale is a single 0. An array of zeros may be other at rare points."""
        if not np.isfinite(_values(self._given(earlier))).all():
            return False
        for parents in (earlier, {**earlier, **constants}):
            with contextlib.suppress(Exception):  # The user's function may need arrays.
                given = self._given(parents)
                found = arguments_of(given) if hasattr(given, "dist") else {"scale": given.scale}
                if any(np.array_equal(found.get(name, 1), 0) for name in ("scale", "s")):
                    return True
        return False

    def _check_rows(self, n: int, earlier: Mapping[str, Array]) -> None:
        """Refuse numbers that are random, or that depend on the other points of the batch."""
        whole, half = self.values(n, earlier), {k: v[: n // 2] for k, v in earlier.items()}
        if not np.allclose(whole[: n // 2], self.values(n // 2, half), 1e-6, 0, equal_nan=True):
            raise ValueError(
                f"The function for {self.name!r:.80} gave numbers that are random or mix the rows "
                "of a batch. Return a distribution, not draws from it."
            )

    def values(self, n: int, earlier: Mapping[str, Array]) -> Array:
        """Return the values of one that `is_fixed`."""
        return np.broadcast_to(_values(self._given(earlier)), (n, *self.shape))

    def _given(self, earlier: Mapping[str, Array]) -> Any:
        parents = {name: earlier[name].copy() for name in self._parents}
        with np.errstate(all="ignore"):
            given = self._call(lambda named: self._function(**named), parents)
            if isinstance(given, tuple) and len(given) == 2:
                return stats.uniform(given[0], np.subtract(given[1], given[0]))
        return given

    def from_normal(self, z: Array, earlier: Mapping[str, Array]) -> Array:
        """Map normal points to values, with NaN where the parameters are invalid."""
        given = self._given(earlier)
        if not is_univariate(given):
            return np.broadcast_to(_values(given), z.shape)
        with np.errstate(all="ignore"):
            if self._standard is not None and _family(given) == self._standard[0]:
                standard = self._standard[1].from_normal(z.reshape(-1, 1)).reshape(z.shape)
                x = shifted_and_scaled(given, standard)
            else:
                x = quantiles(given, z)
            return np.where(np.isnan(x), point_masses(given), x) if np.isnan(x).any() else x

    def to_normal(self, x: Array, earlier: Mapping[str, Array]) -> Array:
        """An atom goes to the middle of its share."""
        given = self._given(earlier)
        if not is_univariate(given):
            return np.zeros(x.shape)
        below, above = given.cdf(x), given.sf(x) if hasattr(given, "sf") else given.ccdf(x)
        atom = given.pmf(x) / 2 if hasattr(given, "pmf") else 0.0
        z = np.where(below < 0.5, special.ndtri(below - atom), -special.ndtri(above + atom))
        return np.where(x == point_masses(given), 0.0, z)

    def log_density(self, x: Array, earlier: Mapping[str, Array]) -> Array:
        given = self._given(earlier)
        with np.errstate(all="ignore"):
            logs = given.logpdf(x) if hasattr(given, "logpdf") else np.full(x.shape, np.inf)
            if hasattr(given, "logpmf"):
                logs = np.where(logs == np.inf, given.logpmf(x), logs)
        logs = np.where(np.isnan(logs) | (not is_univariate(given)), -np.inf, logs)
        return np.where(x == _values(given), 0.0, logs).reshape(len(x), -1).sum(axis=1)


def _shape_of(given: Any) -> tuple[int, ...] | None:
    """Return the shape of a univariate distribution or of real numbers, and None for the rest."""
    if is_univariate(given):
        with np.errstate(invalid="ignore"):
            return None if callable(given) else np.broadcast(*given.support()).shape
    return np.shape(given) if np.asarray(given).dtype.kind in "biuf" else None


def _values(given: Any) -> Array:
    """Return what a conditional entry is certain to be, with NaN where it is not certain."""
    return point_masses(given) if is_univariate(given) else np.asarray(given, float)


def _family(given: Any) -> tuple[type, tuple] | None:
    """Identify the class and shapes if only location and scale vary, so one table serves."""
    if not isinstance(getattr(given, "dist", None), stats.rv_continuous):
        return None
    found = arguments_of(given)
    shapes = tuple(found[name] for name in shape_names(given.dist))
    return None if any(map(np.ndim, shapes)) else (type(given.dist), shapes)


def _same_as(name: str, /, **earlier: Array) -> Array:
    return earlier[name]


def _takes_integers(given: Any, part: Distribution) -> bool:
    if part.is_fixed.all():
        return np.asarray(given).dtype.kind in "biu"
    return _are_counts(part.sample(_TELLING_DRAWS, np.random.default_rng(0)))


def _are_counts(values: Array) -> bool:
    """Large floats are all whole, so only the others tell."""
    small = values[np.abs(values) < 2.0**40]
    return small.size > 0 and is_whole(small)


class Named(Distribution):
    """Named parameters are placed in order. `read` wraps a fixed entry, given that and its name."""

    layout: Layout

    def __init__(self, given: Mapping[Any, Any], read: Callable[..., Distribution]) -> None:
        if not given or not all(isinstance(name, str) and name for name in given):
            raise ValueError(f"A dict of parameters needs names that are text; got {given!r:.80}.")
        check_limit(len(given), MAX_DIMENSIONS, "dimensions")
        self.layout, self.dim = {}, 0
        #: With their columns in normal space.
        self._parts: list[tuple[str, Distribution | Conditional, slice]] = []
        self._whole: Distribution | None = None
        self._is_fixed: list[bool] = []
        for name, value in given.items():
            if isinstance(value, str) and value in self.layout:  # As nautilus ties parameters.
                value = functools.partial(_same_as, value)
            is_function = callable(value) and not isinstance(value, type | stats.gaussian_kde)
            if is_function and not hasattr(value, "rvs"):
                self._add_conditional(Conditional(name, value, self.integers), list(given), read)
            else:
                part = read(value, f"The distribution of {name!r:.80}")
                is_range = isinstance(value, tuple) and _shape_of(value) == (2,)
                is_vector = isinstance(value, list | tuple) or part.dim > 1
                is_vector = not is_range and (is_vector or bool(_shape_of(value)))
                self._add(name, part, part.is_fixed, part.n_latent, is_vector)
                if _takes_integers(value, part):
                    self.integers |= {name}
        fixed = [part for _, part, _ in self._parts if isinstance(part, Distribution)]
        self.accuracy = sum(part.accuracy for part in fixed)
        self.has_map, self.runs_user_code = all(part.has_map for part in fixed), True
        self._whole = product(fixed) if len(fixed) == len(self._parts) else None
        self._extra_latents += self.n_latent == 0  # As for `WithConstants`.

    @property
    def is_fixed(self) -> Array:
        return np.array(self._is_fixed, bool)

    def _add(self, name: str, part: Any, is_fixed: Array, n_latent: int, is_vector: bool) -> None:
        dim, n_latent = len(is_fixed), 0 if is_fixed.all() else n_latent
        self._is_fixed += is_fixed.tolist()
        self.layout[name] = slice(self.dim, self.dim + dim) if is_vector else self.dim
        self._parts.append((name, part, slice(self.n_latent, self.n_latent + n_latent)))
        self.dim, self._extra_latents = self.dim + dim, self._extra_latents + n_latent - dim
        check_limit(self.dim, MAX_DIMENSIONS, "dimensions")

    def _add_conditional(self, part: Conditional, everyone: list[str], read: Any) -> None:
        part.find_parents(list(self.layout), everyone)
        rng = np.random.default_rng(0)
        batches = [(n, split(self.sample(n, rng), self.layout)) for n in (7, 11)]
        constants = {
            name: batches[0][1][name][0]
            for name, earlier, _ in self._parts
            if isinstance(earlier, WithConstants) and earlier.free is None
        }
        part.probe(batches, constants, read)
        width = int(np.prod(part.shape))
        self._add(part.name, part, np.full(width, part.is_fixed), width, bool(part.shape))
        if _are_counts(split(self.sample(_TELLING_DRAWS, rng), self.layout)[part.name]):
            self.integers |= {part.name}

    def completed(self, x: Array) -> Array:
        named = split(x := x.copy(), self.layout)
        for name, part, _ in self._parts:
            if isinstance(part, Distribution):
                own = part.completed(named[name].reshape(len(x), part.dim))
                named[name][...] = own.reshape(named[name].shape)
            elif part.is_fixed:
                named[name][...] = part.values(len(x), named)
        return x

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        if self._whole is not None:
            return self._whole.sample(n, rng)
        return self._checked(rng.standard_normal((self.n_latent, n)).T, rng)

    def from_unit(self, u: Array) -> Array:
        return super().from_unit(u) if self._whole is None else self._whole.from_unit(u)

    def from_normal(self, z: Array) -> Array:
        return self._checked(z, None) if self._whole is None else self._whole.from_normal(z)

    def _checked(self, z: Array, rng: np.random.Generator | None) -> Array:
        return mended(lambda rows: self._placed(rows, rng), z, self._fault)

    def _fault(self, z: Array, x: Array) -> str:
        named = split(x, self.layout)
        name = next(name for name, value in named.items() if not np.isfinite(value).all())
        earlier = {key: named[key].tolist() for key in list(named)[: list(named).index(name)]}
        return f"The distribution of {name!r:.80} has invalid parameters given {earlier!r:.300}."

    def _placed(self, z: Array, rng: np.random.Generator | None) -> Array:
        x = np.empty((self.dim, len(z))).T
        named = split(x, self.layout)
        for name, part, columns in self._parts:
            if isinstance(part, Conditional) and part.is_fixed:
                own = part.values(len(z), named)
            elif isinstance(part, Conditional):
                own = part.from_normal(z[:, columns].reshape(len(z), *part.shape), named)
            elif rng is not None and not part.has_map:
                own = part.sample(len(z), rng)
            else:
                own = part.from_normal(z[:, columns])
            named[name][...] = own.reshape(named[name].shape)
        return x

    def _each(self, method: str, x: Array) -> list[Array]:
        named = split(x, self.layout)
        return [
            getattr(part, method)(named[name], named)
            if isinstance(part, Conditional)
            else getattr(part, method)(named[name].reshape(len(x), -1))
            for name, part, columns in self._parts
            if columns.stop > columns.start
        ] or [np.zeros(len(x))]

    def to_normal(self, x: Array) -> Array:
        return np.column_stack(self._each("to_normal", x))

    def log_density(self, x: Array) -> Array:
        return np.sum(self._each("log_density", x), axis=0)

    def _pull_back(self, z: Array, x: Array, gradient: Array) -> Array | None:
        return None if self._whole is None else self._whole._pull_back(z, x, gradient)

    def _jumps(self) -> list[Jumps]:
        columns = np.arange(self.dim)
        return [
            (in_z.start + axis, int(np.ravel(columns[self.layout[name]])[column]), edges)
            for name, part, in_z in self._parts
            if isinstance(part, Distribution)
            for axis, column, edges in part._jumps()
        ]

    def _plain_form(self) -> Array | None:
        return None if self._whole is None else self._whole._plain_form()
