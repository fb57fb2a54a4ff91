"""Robot localisation from one laser scan, with a beam sensor model (Neufeld's thesis, 3.5.3).

Each place on the map that looks like the scan gives the likelihood a narrow mode.
"""

import math
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any

import numba
import numpy as np

from .._native import maths
from .._native.bridge import CompiledFunction
from .._native.jit import kernel
from .._typing import Array
from .._validation import check_count, check_real
from ..distributions._base import Box
from ..problems import Problem
from ..problems._base import Definition, Traits

# Poses traced together, one in each vector lane.
_LANES = 64

# A flat of 10 x 10 m, as broken lines: three rooms off a hall, a pillar, and a slanting counter.
_FLOOR_PLAN = (
    ((0, 0), (10, 0), (10, 10), (0, 10), (0, 0)),
    ((0, 6), (2.5, 6)),
    ((3.5, 6), (4.5, 6), (4.5, 10)),
    ((4.5, 7), (7.5, 7)),
    ((8.5, 7), (10, 7)),
    ((6.5, 0), (6.5, 2)),
    ((6.5, 3), (6.5, 4), (10, 4)),
    ((3, 2.5), (4, 2.5), (4, 3.5), (3, 3.5), (3, 2.5)),
    ((0, 1.8), (1.8, 0)),
)


@kernel
def _trace(walls: Array, rays: Array, n: int, longest: float, out: Array) -> None:
    """Distances to the nearest wall; `rays` has rows x, y, cosine and sine."""
    xs, ys, cosines, sines = rays[0], rays[1], rays[2], rays[3]
    for i in range(n):
        out[i] = longest
    for w in range(len(walls)):
        x0, y0 = walls[w, 0], walls[w, 1]
        run, rise = walls[w, 2] - x0, walls[w, 3] - y0
        for i in range(n):
            dx, dy = x0 - xs[i], y0 - ys[i]
            inverse = 1.0 / (cosines[i] * rise - sines[i] * run)
            distance = (dx * rise - dy * run) * inverse
            along = (dx * sines[i] - dy * cosines[i]) * inverse
            # The slack keeps a ray from slipping through a corner.
            hit = (distance >= 0.0) & (distance < out[i]) & (abs(along - 0.5) <= 0.5 + 1e-12)
            out[i] = distance if hit else out[i]


@kernel
def _score(walls: Array, ranges: Array, sensor: Array, poses: Array, out: Array) -> None:
    noise, outliers, longest = sensor[0], sensor[1], sensor[2]
    peak, floor = (1.0 - outliers) / (noise * math.sqrt(2 * math.pi)), outliers / longest
    turn, rate = 2 * math.pi / len(ranges), 0.5 / noise**2
    turn_cosine, turn_sine = math.cos(turn), math.sin(turn)
    n = len(poses)
    rays, distances = np.empty((4, _LANES)), np.empty(_LANES)
    cosines, sines = rays[2], rays[3]
    for i in range(n):
        rays[0, i], rays[1, i], out[i] = poses[i, 0], poses[i, 1], 0.0
        cosines[i], sines[i] = math.cos(poses[i, 2]), math.sin(poses[i, 2])
    for beam in range(len(ranges)):
        _trace(walls, rays, n, longest, distances)
        reading = ranges[beam]
        for i in range(n):
            out[i] += maths.log(floor + peak * maths.exp(-rate * (distances[i] - reading) ** 2))
        for i in range(n):
            cosine, sine = cosines[i], sines[i]
            cosines[i] = cosine * turn_cosine - sine * turn_sine
            sines[i] = sine * turn_cosine + cosine * turn_sine


def _log_likelihood(data: Any, n: int, d: int, x: Any, out: Any) -> int:
    n_beams, n_walls = int(data[0]), int(data[1])
    flat = numba.carray(data, 5 + n_beams + 4 * n_walls)
    ranges, walls = flat[5 : 5 + n_beams], flat[5 + n_beams :].reshape(n_walls, 4)
    poses, logs = numba.carray(x, (n, d)), numba.carray(out, n)
    for start in range(0, n, _LANES):
        _score(walls, ranges, flat[2:5], poses[start : start + _LANES], logs[start:])
    return 0


@dataclass(eq=False, repr=False)
class RobotLocalization(Problem):
    """The evidence of a laser scan, for a pose that is uniform over a map.

    A point is (x, y, heading), in metres and radians from -pi to pi. The beams are spread evenly,
    anticlockwise from the heading. A reading is normal around the distance to the nearest wall,
    or else an outlier that is uniform up to `max_range`.

    Parameters
    ----------
    pose : (x, y, heading), default=(2.0, 4.5, 0.4)
        Where the robot is. Its scan is the exact distances from there.
    n_beams : int, default=12
        Readings in that scan.
    ranges : array, optional
        A scan of your own, in place of `pose` and `n_beams`.
    noise : float, default=0.2
        Standard deviation of a reading.
    outliers : float, default=0.05
        The chance of an outlier.
    max_range : float, default=25.0
        The longest reading.
    walls : array of shape (n_walls, 4), optional
        Segments (x0, y0, x1, y1), whose bounding box is the map. By default a flat of 10 x 10 m.

    Attributes
    ----------
    walls_, ranges_ : ndarray
        The map and the scan.

    Examples
    --------
    >>> room = [(0, 0, 4, 0), (4, 0, 4, 3), (4, 3, 0, 3), (0, 3, 0, 0)]
    >>> RobotLocalization((1, 1, 0), n_beams=4, walls=room).fit().ranges_
    array([3., 2., 1., 1.])
    """

    _traits = Traits(log_domain=True)

    pose: Any = (2.0, 4.5, 0.4)
    n_beams: int = 12
    _: KW_ONLY
    ranges: Any = None
    noise: float = 0.2
    outliers: float = 0.05
    max_range: float = 25.0
    walls: Any = None

    def _define(self, X: Any, y: Any) -> Definition:
        longest = check_real(self.max_range, "max_range")
        outliers = check_real(self.outliers, "outliers", low=1e-200, high=1.0)
        sensor = [check_real(self.noise, "noise"), outliers, longest]
        plan = [(*a, *b) for line in _FLOOR_PLAN for a, b in pairwise(line)]
        walls = _numbers(plan if self.walls is None else self.walls, "walls", "(n_walls, 4)", 2, 4)
        low, high = walls.reshape(-1, 2).min(axis=0), walls.reshape(-1, 2).max(axis=0)
        if (low == high).any():
            raise ValueError("walls must span an area; they all lie on one line.")
        if self.ranges is None:
            ranges = self._scan(walls, low, high, longest)
        else:
            ranges = _numbers(self.ranges, "ranges", "(n_beams,)", 1)
            if ranges.min() < 0 or ranges.max() > longest:
                raise ValueError(f"ranges must lie from 0 to max_range, which is {longest:g}.")
        self.walls_, self.ranges_ = walls, ranges
        data = np.concatenate([[len(ranges), len(walls)], sensor, ranges, walls.ravel()])
        function = CompiledFunction(_log_likelihood, data, len(ranges) * (15 * len(walls) + 50))
        return Definition(Box(np.append(low, -math.pi), np.append(high, math.pi)), function)

    def _scan(self, walls: Array, low: Array, high: Array, longest: float) -> Array:
        n_beams = check_count(self.n_beams, "n_beams", high=10**6)
        pose = _numbers(self.pose, "pose", "(3,)", 1, 3)
        if (pose[:2] < low).any() or (pose[:2] > high).any():
            raise ValueError(f"pose must lie on the map, from {low} to {high}; got {pose}.")
        angles = pose[2] + 2 * math.pi * np.arange(n_beams) / n_beams
        rays = np.array(np.broadcast_arrays(pose[0], pose[1], np.cos(angles), np.sin(angles)))
        ranges = np.empty(n_beams)
        _trace(walls, rays, n_beams, longest, ranges)
        return ranges


def _numbers(given: Any, name: str, shape: str, ndim: int, width: int | None = None) -> Array:
    try:
        values = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError):
        values = np.empty(0)
    is_shaped = values.size and values.ndim == ndim and width in (None, values.shape[-1])
    if not (is_shaped and np.isfinite(values).all()):
        raise ValueError(f"{name} must be finite numbers of shape {shape}; got {given!r:.80}.")
    return values
