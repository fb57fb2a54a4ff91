"""Telling a harmless NaN or infinity from one where there is mass.

Sound formulas fail in floats in two ways. They overflow far out, where the integrand has long been
negligible; and they cancel in a tiny spot, such as a pole. Those values count as zero. The verdict
never changes a finite value, so a run's bits do not depend on which worker reached it first.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._typing import Array
from ..distributions._base import Distribution

#: Log magnitudes of shape ``(n, outputs)`` at some points, with NaN for an invalid value.
Look = Callable[[Array], Array]

# In standard deviations: the base passes this once in 10^13 draws.
_REMOTE = 7.5
# The log of the factor below the peak at which an integrand has faded.
_FADED = 30.0
# Parts of the way from the mass to an invalid point. Two passes find the edge to 1 in 64.
_STEPS = np.linspace(0, 1, 9)[1:]
# Parts of the way to the mass: within a spot, and then beyond it.
_NEARBY = np.array([1e-13, 1e-6, 1e-5, 1e-4])
# Caps on the trials for one batch and on the verdicts that are kept, since trials are not charged.
_MOST_IN_A_BATCH, _MOST_KEPT = 3, 32
# Base points that are searched for the mass, if the batch itself shows none.
_MORE_ANCHORS = 256


@dataclass(frozen=True)
class _Tolerated:
    """A region in which non-finite values are tolerated, and count as zero."""

    kind: Literal["faded", "spot"]
    #: In normal space: the edge beyond which all has faded, or the spot.
    place: Array
    outputs: Array
    #: The log density of the mass that it was judged against.
    peak: float = np.inf

    def _is_beyond(self, z: Array) -> Array:
        return z @ self.place >= self.place @ self.place

    def stands(self, z: Array, logs: Array) -> bool:
        """Tell whether none of these points shows mass beyond the edge after all."""
        densities = _log_densities(z, logs[:, self.outputs])[self._is_beyond(z)]
        return not (densities > self.peak - _FADED / 2).any()

    def covers(self, z: Array, invalid: Array) -> Array:
        if self.kind == "faded":
            inside = self._is_beyond(z)
        else:  # Towards a bound, a spot reaches to infinity in normal space.
            gaps = np.where(np.abs(self.place) > 4, (self.place - z) * np.sign(self.place), 0.0)
            near = (np.abs(self.place) > 4) | (np.abs(z - self.place) < 1e-5)
            inside = (near & (gaps < 0.5)).all(axis=1)
        return inside & ~(invalid & ~self.outputs).any(axis=1)


def _log_densities(z: Array, logs: Array) -> Array:
    return logs - 0.5 * (z * z).sum(axis=1, keepdims=True)


def is_remote(base: Distribution, x: Array, sds: float = _REMOTE) -> Array:
    """Tell whether each point is one that the base itself would never reach."""
    try:
        with np.errstate(all="ignore"):
            return np.abs(base.to_normal(x)).max(axis=1) > sds
    except ValueError:
        return np.zeros(len(x), bool)


class NonFiniteScreen:
    """The verdicts so far on one problem. A new one takes about 30 evaluations."""

    def __init__(self) -> None:
        self._tolerated: list[_Tolerated] = []
        self._n_trials = 0

    def first_harmful(self, base: Distribution, look: Look, x: Array, logs: Array) -> int | None:
        """Return the row of an invalid point that cannot count as zero, if there is one."""
        invalid = np.isnan(logs)
        rows = np.flatnonzero(invalid.any(axis=1))
        rows = rows[~is_remote(base, x[rows])]
        if not len(rows):
            return None
        try:
            everywhere = base.to_normal(x)
        except ValueError:
            return int(rows[0])
        # The likeliest points are the likeliest to have mass.
        rows = rows[np.argsort((everywhere[rows] ** 2).sum(axis=1), kind="stable")]
        for earlier in self._tolerated:
            if len(rows) and earlier.stands(everywhere, logs):
                rows = rows[~earlier.covers(everywhere[rows], invalid[rows])]
        for _ in range(_MOST_IN_A_BATCH):
            if not len(rows) or not self._is_due(everywhere[rows[0]]):
                break
            row, rows = int(rows[0]), rows[1:]
            tolerated = _Trial(base, look, x[row], everywhere[row], invalid[row]).run(
                everywhere, logs
            )
            if tolerated is None:
                return row
            self._tolerated = [*self._tolerated[1 - _MOST_KEPT :], tolerated]
            rows = rows[~tolerated.covers(everywhere[rows], invalid[rows])]
        return None

    def _is_due(self, z: Array) -> bool:
        """In many dimensions no few edges enclose the mass, so trials thin out as they pass."""
        self._n_trials += 1
        if self._n_trials <= _MOST_KEPT or self._n_trials.bit_count() <= 2:
            return True
        return all(z @ z < tolerated.place @ tolerated.place for tolerated in self._tolerated)


@dataclass
class _Trial:
    """A look along the way from the mass to one invalid point."""

    base: Distribution
    look: Look
    x: Array
    z: Array
    outputs: Array

    def run(self, z: Array, logs: Array) -> _Tolerated | None:
        """`z` and `logs` are of known points, the highest of which stands for the mass."""
        if not np.isnan(self.look(self.x[None])[0, self.outputs]).all():
            return None  # It fails at random, and counting that as zero would be a bias.
        if (tolerated := self._from_highest(z, logs)) is not None:
            return tolerated
        z = np.random.default_rng(0).standard_normal((_MORE_ANCHORS, len(self.z)))
        return self._from_highest(z, self.look(self.base.from_normal(z)))

    def _along(self, start: Array, parts: Array) -> Array:
        z = start + parts[:, None] * (self.z - start)
        return _log_densities(z, self.look(self.base.from_normal(z))[:, self.outputs])

    def _from_highest(self, z: Array, logs: Array) -> _Tolerated | None:
        densities = _log_densities(z, logs[:, self.outputs])
        densities[np.isnan(densities).any(axis=1)] = -np.inf
        peaks = densities.max(axis=0)
        if not (peaks > -np.inf).any():
            return None
        # The way must start at the nearest mass, which may lie beyond a gap from the highest.
        tops = densities.max(axis=1)
        gaps = np.where(tops > tops.max() - _FADED / 3, ((z - self.z) ** 2).sum(axis=1), np.inf)
        return self._faded(z[gaps.argmin()], peaks) or self._spot(z[tops.argmax()])

    def _faded(self, anchor: Array, peaks: Array) -> _Tolerated | None:
        """The last values that are not zero must be negligible, and not only at their very end."""
        low, high = 0.0, 1.0
        for _ in range(2):
            parts = low + (high - low) * _STEPS
            densities = self._along(anchor, parts)
            peaks = np.fmax(peaks, np.fmax.reduce(densities, axis=0))
            alive = (densities > -np.inf).any(axis=1) & ~np.isnan(densities).any(axis=1)
            if not alive.all():
                first = int(alive.argmin())
                low, high = parts[first - 1] if first else low, parts[first]
        last = self._along(anchor, low * np.array([0.97, 1.0]))
        if not ((last < peaks - _FADED) | (last == -np.inf)).all():
            return None
        edge = anchor + low * (self.z - anchor)
        # The half-space beyond the edge must not hold the mass itself.
        place = edge if anchor @ edge < edge @ edge else self.z
        return _Tolerated("faded", place, self.outputs, float(peaks.max()))

    def _spot(self, anchor: Array) -> _Tolerated | None:
        """Valid values lie all but at the point, and it is a pole or lies in one small patch."""
        x = self.x + _NEARBY[:, None] * (self.base.from_normal(anchor[None])[0] - self.x)
        logs = self.look(self.base.from_normal(self.base.to_normal(x)))[:, self.outputs]
        is_pole = (logs[1] > logs[3] + 0.1).all()
        if np.isnan(logs[1:]).any() or not (is_pole or np.isnan(logs[0]).all()):
            return None
        return _Tolerated("spot", self.z, self.outputs)
