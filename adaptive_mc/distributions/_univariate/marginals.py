"""Independent coordinates are each a shifted and scaled curve, and equal ones share that curve."""

import io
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
from .._base import Distribution
from .formulas import Formula
from .source import LARGEST, Curve, Function, inner_ends
from .table import to_z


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
