"""Bounding the mass that a formula hides when it fails far out in the base's tails.

The least remote NaN of a batch is followed back to the edge of its region. The base's probability
beyond that edge bounds the effect on a probability, and scales it for any other mean. The bound
depends on that batch alone, so neither the workers nor the order of the blocks can change it.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from .._typing import Array
from ..distributions._base import Distribution
from .nonfinite import Look

#: In sds of one input. A likelier failure, of over 1e-6, is the user's to see and mend.
FAR = 4.75
_LIKELIEST = 2 * special.ndtr(-FAR)
# A log density that loses more of a line's mass than this has had its peak cut off.
_LARGEST_SHARE = 1e-3
#: An input this many sds out in normal space never happens.
UNREAL = 8.0
# These place an edge to 0.06 sd, and so its probability to a factor of 1.5.
_N_BISECTIONS = 7
# Parts of the way to an edge, at which the mass before it is measured.
_PARTS = np.linspace(0, 1, 5)


class FarFailures:
    """The edges that are known on the axes of normal space, and the way to find others."""

    def __init__(self) -> None:
        self._on_axes: dict[tuple[int, float], float] = {}

    def log_mass(
        self, base: Distribution, look: Look, x: Array, kind: str, n_outputs: int
    ) -> Array | None:
        """Bound each output's loss to the invalid points `x`, or return None if one is not far.

        `kind` is ``"probability"``, ``"mean"``, or ``"log"``, whose bound is a share of the answer.
        """
        try:
            z = base.to_normal(x)
        except ValueError:
            return None
        chances = np.minimum(_beyond(1, (z * z).max(axis=1)), _beyond(z.shape[1], (z * z).sum(1)))
        if not chances.max() <= _LIKELIEST:
            return None

        def look_at(z: Array) -> Array:
            return look(base.from_normal(z))

        for start, way in self._ways(look_at, z[chances.argmax()]):
            if (chance := _past(way)) > _LIKELIEST:
                continue
            if kind == "probability":
                return np.full(n_outputs, math.log(chance))
            logs = look_at(start + _PARTS[:, None] * way)
            lost = math.log(chance) + logs[-1]
            if kind == "log":
                before = (logs - 0.5 * (way @ way) * _PARTS[:, None] ** 2).max(axis=0)
                lost = np.where(before == -np.inf, before, lost - before)
            if (lost < (math.log(_LARGEST_SHARE) if kind == "log" else np.inf)).all():
                return lost
        return None

    def _ways(self, look: Look, z: Array) -> Iterator[tuple[Array, Array]]:
        """Yield starts and steps that lead to the last valid point before `z`, cheapest first."""
        is_far = np.abs(z) >= FAR
        for j in np.flatnonzero(is_far).tolist():
            axis = np.sign(z) * (np.arange(len(z)) == j)
            if (key := (j, axis[j])) not in self._on_axes:
                fails = np.isnan(look(UNREAL * axis[None])).any()
                self._on_axes[key] = UNREAL * _edge(look, 0 * z, UNREAL * axis) if fails else np.inf
            if self._on_axes[key] <= abs(z[j]):
                yield z * (axis == 0), self._on_axes[key] * axis
        for way in (z, z * is_far):
            if _past(way) <= _LIKELIEST:
                yield z - way, _edge(look, z - way, way) * way


def _beyond(dim: int, squares: Array | float) -> Array:
    """Return the chance that a standard normal in `dim` dimensions has a larger squared length."""
    return special.chdtrc(dim, squares)


def _past(way: Array) -> float:
    """Return the chance that the coordinates which `way` moves lie further out than its end."""
    return float(_beyond(max(int(np.count_nonzero(way)), 1), way @ way))


def _edge(look: Look, start: Array, way: Array) -> float:
    """Return the part of `way` that is valid, given that its end is not."""
    valid = 0.0
    for step in 0.5 ** np.arange(1, _N_BISECTIONS + 1):
        if not np.isnan(look((start + (valid + step) * way)[None])).any():
            valid += step
    return valid
