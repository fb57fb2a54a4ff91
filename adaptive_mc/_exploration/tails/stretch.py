"""Longer tails, for an integrand that grows as a power towards a bound, infinity or a pole.

Growth of power k along a ray leaves mass that falls as ``exp(-(1 - k) depth)``. If the depths along
that ray are multiplied by more than ``1 / (1 - k)``, the weights die away there instead. For a ray
into a corner, that is Duffy's change of variables. `depths` defines the distances.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..._numerics.normal import unit_to_normal
from ..._typing import Array
from .depths import depth_to_normal
from .directions import MOST_CORNERS
from .findings import Pole, TailGrowth

MILD_POWER = 0.15  # Milder growth leaves the weights with six moments or more.
_STEEPEST = 0.995  # The stretch grows without bound as the power nears 1.


def lengthening(power: Array | float) -> Array:
    """Return the factor on depths that makes the weights die away."""
    return 2 / (1 - np.minimum(power, _STEEPEST))


@dataclass(frozen=True)
class Stretch:
    """A map from the unit cube to normal space that leads further along some rays."""

    #: Those that are stretched along their own axes.
    coordinates: Array
    #: The slope that each lower and each upper tail gains, of shape ``(2, len(coordinates), 1)``.
    gains: Array
    #: Where those tails begin. The more of them are stretched, the less of the bulk may be.
    knee: float
    corners: tuple[TailGrowth, ...]
    poles: tuple[Pole, ...]

    @classmethod
    def following(cls, dim: int, growths: list[TailGrowth], poles: list[Pole]) -> "Stretch | None":
        """Return the stretch for this growth, or None if all of it is mild."""
        steep = [growth for growth in growths if growth.power > MILD_POWER]
        if not steep and not poles:
            return None
        powers = np.zeros((2, dim))
        for direction, power in steep:
            if np.count_nonzero(direction) == 1:
                powers = np.maximum(powers, power * np.array([direction < 0, direction > 0]))
        coordinates = np.flatnonzero(powers.any(axis=0))
        gains = np.where(powers > 0, np.sqrt(lengthening(powers)) - 1, 0.0)[:, coordinates, None]
        knee = -special.ndtri(1 / max(int(np.count_nonzero(powers)), 2))
        return cls(coordinates, gains, float(knee), _corners(steep, powers), tuple(poles))

    def apply(self, u: Array) -> tuple[Array, Array]:
        """Return points in normal space and their log weights, for the rows of `u`."""
        if self.corners:
            t = np.copysign(np.log(2 * np.maximum(np.minimum(u, 1 - u), 1e-300)), u - 0.5).T
            logs = np.sum([_lead_into(corner, t) for corner in self.corners], axis=0)
            z = depth_to_normal(t).T
        else:
            z, logs = unit_to_normal(u), np.zeros(len(u))
        logs = logs + self._along_axes(z.T)
        for pole in self.poles:
            others = [
                p.place for p in self.poles if p is not pole and p.coordinate == pole.coordinate
            ]
            reach = min(abs(place - pole.place) / 2 for place in [pole.place + 2, *others])
            logs += _draw_towards(pole, reach, z[:, pole.coordinate])
        return z, logs

    def _along_axes(self, columns: Array) -> Array:
        """This map is analytic, so that it does not spoil a lattice's convergence."""
        given = columns[self.coordinates]
        z, slopes = given.copy(), np.ones(given.shape)
        for sign, gain in zip((-1.0, 1.0), self.gains, strict=True):
            if gain.any():
                past = sign * given - self.knee
                root = np.sqrt(past * past + 1)
                ramp = 0.5 * gain * (past + root)
                z += sign * ramp
                slopes += ramp / root
        columns[self.coordinates] = z
        return (np.log(slopes) + 0.5 * (given - z) * (given + z)).sum(axis=0)


def _lead_into(corner: TailGrowth, t: Array) -> Array:
    """Move the columns of `t` that lie in the corner's orthant, and return all log weights."""
    moving = np.flatnonzero(corner.direction)
    direction = corner.direction[moving, None]
    size, gain = np.abs(direction).sum(), lengthening(corner.power) - 1
    # Under the base this is a standard exponential, and the rest of a point is independent of it.
    depth = size * np.maximum((t[moving] / direction).min(axis=0), 0.0)
    onset = -np.expm1(-depth)
    further = gain * (depth - onset)
    t[moving] += direction * (further / size)
    return np.log1p(gain * onset) - further


def _draw_towards(pole: Pole, reach: float, z: Array) -> Array:
    """Move the points within `reach` of the pole nearer to it, and return all log weights."""
    logs, inside = np.zeros(len(z)), np.flatnonzero(np.abs(z - pole.place) < reach)
    given, m = z[inside], lengthening(pole.power)
    t = np.maximum(np.abs(given - pole.place) / reach, 1e-300)
    distance = np.maximum(reach * t**m * (m - (m - 1) * t), pole.gap)
    z[inside] = moved = pole.place + np.copysign(distance, given - pole.place)
    slopes = (m - 1) * np.log(t) + np.log(m * m - (m * m - 1) * t)
    logs[inside] = slopes + 0.5 * (given - moved) * (given + moved)
    return logs


def _corners(growths: list[TailGrowth], along_axes: Array) -> tuple[TailGrowth, ...]:
    """Return the oblique rays whose growth is not that of their axes, or of a simpler such ray."""
    chosen: list[TailGrowth] = []
    for growth in sorted(growths, key=lambda g: (np.count_nonzero(g.direction), -g.power)):
        direction, sizes = growth.direction, np.abs(growth.direction)
        by_axis = sizes * np.where(direction < 0, *along_axes)
        explained = by_axis.sum()
        for other, power in chosen:
            shared = other != 0
            overlap = (direction[shared] / other[shared]).min() * np.abs(other).sum()
            explained = max(explained, overlap * power + by_axis[~shared].sum())
        if np.count_nonzero(direction) > 1 and growth.power > explained / sizes.sum() + 0.1:
            chosen.append(growth)
    return tuple(sorted(chosen, key=lambda g: -g.power)[:MOST_CORNERS])
