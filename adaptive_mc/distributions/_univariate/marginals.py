"""Independent coordinates are each a shifted and scaled curve, and equal ones share that curve."""

import io
import itertools
import pickle
import types
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..._native.tables import FARTHEST, place
from ..._numerics.normal import LOG_SQRT_2PI
from ..._typing import Array
from .._base import Distribution, Jumps
from .formulas import Formula
from .source import LARGEST, Curve, Function, inner_ends
from .steps import Steps
from .table import to_z

# Between this many exact values of a column, a straight line is near enough for a few secants.
_KNOTS, _MOST_SECANTS = 64, 12
# In z: the first secant's width, and the error at which the last one stops.
_FIRST_STEP, _TOLERANCE = 1e-6, 1e-13
# Arrays of this size stay in the processor's cache.
_CACHED_NUMBERS = 2**15


@dataclass(frozen=True)
class Block:
    """A block holds the coordinates that came from one object. Arrays have an entry for each."""

    curves: Sequence[Curve]
    location: Array
    scale: Array
    low: Array
    high: Array
    #: Of each element of an ``(n, len(curves))`` array.
    log_density: Function
    is_discrete: bool = False

    @property
    def ends(self) -> tuple[Array, Array]:
        if self.is_discrete:
            return np.maximum(self.low, -LARGEST), np.minimum(self.high, LARGEST)
        return inner_ends(self.low, self.high)


class Marginals(Distribution):
    """Coordinates that share a curve, or a family with a formula, are mapped in one call."""

    _is_joinable = True

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = list(blocks)
        curves = [curve for block in blocks for curve in block.curves]
        self.dim = len(curves)
        self.accuracy = float(sum(curve.accuracy for curve in curves))
        self._groups = _group(curves)
        rows = np.hstack([[block.location, block.scale, *block.ends] for block in blocks])
        self._frames = np.ascontiguousarray(rows.T)

    def from_normal(self, z: Array) -> Array:
        columns = np.ascontiguousarray(z.T, dtype=float)
        if len(self._groups) == 1:
            x = np.ascontiguousarray(self._groups[0][0](columns))
        else:
            x = np.empty(columns.shape)
            for curve, rows in self._groups:
                x[rows] = curve(columns[rows])
        place(x, self._frames)
        return x.T

    def to_normal(self, x: Array) -> Array:
        """Return, of all the z that give a point, the one that halves their probability."""
        if len(x) < 4 * _KNOTS:
            return self._bisected(x)
        # Bisection is slow, so only some of each column's values get it, and secants do the rest.
        x = np.asfortranarray(x, dtype=float)
        values = [np.unique(column) for column in x.T]
        is_discrete = [block.is_discrete for block in self.blocks for _ in block.curves]
        count = max([_KNOTS, *map(len, itertools.compress(values, is_discrete))])
        knots = np.array([v[np.linspace(0, len(v) - 1, count).round().astype(int)] for v in values])
        at_knots = self._bisected(knots.T).T
        z = np.array(list(map(np.interp, x.T, knots, at_knots))).T
        is_left, size = np.zeros(len(x), bool), max(_CACHED_NUMBERS // self.dim, _KNOTS)
        for rows in (slice(start, start + size) for start in range(0, len(x), size)):
            z[rows], is_left[rows] = self._by_secants(x[rows].copy("F"), z[rows].copy("F"))
        if is_left.any():
            z[is_left] = self._bisected(x[is_left])
        return z

    def _by_secants(self, x: Array, z: Array) -> tuple[Array, Array]:
        """Improve the guesses `z`, and tell in which rows some are still off."""
        with np.errstate(all="ignore"):
            step = np.full_like(z, _FIRST_STEP)
            before, excess = self.from_normal(z - step) - x, self.from_normal(z) - x
            tolerance = (excess - before) * (_TOLERANCE / _FIRST_STEP)
            for _ in range(_MOST_SECANTS):
                if not (is_off := ~(np.abs(excess) <= tolerance)).any():
                    break
                step *= excess / (before - excess)
                step[~(is_off & (np.abs(step) < 1))] = 0.0
                z += step
                before, excess = excess, self.from_normal(z) - x
        return z, is_off.any(axis=1)

    def _bisected(self, x: Array) -> Array:
        first, last = self._boundary(x, np.less), self._boundary(x, np.less_equal)
        below = (special.ndtr(first) + special.ndtr(last)) / 2
        above = (special.ndtr(-first) + special.ndtr(-last)) / 2
        return np.where(np.isnan(x), np.nan, to_z(below, above))

    def _boundary(self, x: Array, is_before: np.ufunc) -> Array:
        z, step = np.zeros(x.shape, order="F"), FARTHEST + 0.5
        for _ in range(60):
            step /= 2
            z += np.where(is_before(self.from_normal(z), x), step, -step)
        return z

    def _log_densities(self, x: Array) -> Array:
        parts = np.split(x, np.cumsum([len(block.curves) for block in self.blocks])[:-1], axis=1)
        with np.errstate(all="ignore"):
            return np.hstack([b.log_density(p) for b, p in zip(self.blocks, parts, strict=True)])

    def log_density(self, x: Array) -> Array:
        return self._log_densities(x).sum(axis=1)

    def _pull_back(self, z: Array, x: Array, gradient: Array) -> Array | None:
        if any(block.is_discrete for block in self.blocks):
            return None
        return gradient * np.exp(-0.5 * z * z - LOG_SQRT_2PI - self._log_densities(x))

    def _jumps(self) -> list[Jumps]:
        curves = (curve for block in self.blocks for curve in block.curves)
        return [(j, j, curve.edges) for j, curve in enumerate(curves) if isinstance(curve, Steps)]

    def _joined(self, others: Sequence[Any]) -> Distribution:
        return Marginals([block for part in [self, *others] for block in part.blocks])


def _group(curves: list[Curve]) -> list[tuple[Curve, Any]]:
    members: dict[Any, list[int]] = {}
    for row, curve in enumerate(curves):
        key = curve.family if isinstance(curve, Formula) else id(curve)
        members.setdefault(key, []).append(row)
    groups = []
    for rows in members.values():
        curve = curves[rows[0]]
        if isinstance(curve, Formula):
            formulas: list[Any] = [curves[row] for row in rows]
            shapes = np.array([formula.shapes for formula in formulas], float)
            curve = Formula(curve.family, shapes.T[:, :, None])
        is_run = rows[-1] - rows[0] + 1 == len(rows)
        groups.append((curve, slice(rows[0], rows[-1] + 1) if is_run else np.array(rows)))
    return groups


class _Describer(pickle.Pickler):
    """This writes an object's state, with code known by its identity and no random states."""

    #: What is known by its identity must stay alive, or another object could take that over.
    seen: list

    def persistent_id(self, item: Any) -> Any:
        if isinstance(item, types.FunctionType | type):
            self.seen.append(item)
        if isinstance(item, types.FunctionType):
            captures = item.__closure__ or item.__defaults__ or item.__kwdefaults__
            return id(item if captures else item.__code__)
        if isinstance(item, np.random.RandomState | np.random.Generator):
            return 0
        return id(item) if isinstance(item, type) else None


class Shared:
    """This cache lives only while one list is read, since a user's objects may change later."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Any] = {}
        self._seen: list = []

    def key(self, item: Any) -> Hashable:
        """Make a key that is equal only for objects that behave alike."""
        file = io.BytesIO()
        describer = _Describer(file)
        describer.seen = self._seen
        try:
            describer.dump(item)
        except Exception:  # Pickling runs the user's code, which may raise anything.
            return id(item)
        return file.getvalue()

    def get(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]
