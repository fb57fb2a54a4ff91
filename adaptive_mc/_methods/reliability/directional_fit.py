"""Rays from the origin, with a few radii on each at which to look for crossings."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from ..._exploration.survey import Survey
from ..._numerics.normal import unit_to_normal
from ..._typing import Array
from ...problems import Problem
from .line_integrals import Fibres
from .margins import Failures, margins_at

_N_BINS, _EVEN_SHARE = 256, 0.25
# The radii end where this part of the probability lies further out.
_LEFT_OUT = 3e-4
_FIRST_RADII = ((2.0, 3.5, 5.0, 7.0), (9.0, 12.0, 16.0))


@dataclass(frozen=True)
class Fan:
    dim: int
    #: The limit state at the origin.
    centre: float
    radii: tuple[float, ...]
    schedule: tuple[float, ...] = ()
    #: In two dimensions, the density of the angle at even steps; it is linear between them.
    angles: Array | None = None

    @property
    def n_uniforms(self) -> int:
        return self.dim - 1 if 1 < self.dim < 4 else self.dim

    def directions(self, u: Array) -> tuple[Array, Array]:
        """Unit rows from uniform ones, and their weights."""
        weights = np.ones(len(u))
        if self.dim not in (2, 3):
            z = unit_to_normal(u)
            return z / np.maximum(np.linalg.norm(z, axis=1, keepdims=True), 1e-300), weights
        turns = u[:, 0]
        if self.angles is not None:
            low, high = self.angles, np.roll(self.angles, -1)
            edges = np.append(0.0, ((low + high) / 2).cumsum()) / len(low)
            k = np.minimum(np.searchsorted(edges, turns, "right") - 1, len(low) - 1)
            area = (turns - edges[k]) * len(low)
            density = np.sqrt(np.maximum(low[k] ** 2 + 2 * (high[k] - low[k]) * area, 1e-300))
            turns, weights = (k + 2 * area / (low[k] + density)) / len(low), 1 / density
        flat = np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
        if self.dim == 2:
            return flat, weights
        height = 2 * u[:, 1:] - 1
        return np.hstack([flat * np.sqrt(1 - height**2), height]), weights

    def fibres(self, problem: Problem, directions: Array) -> Fibres:
        n, radii = len(directions), self.radii
        fibres = Fibres(
            problem, np.zeros(self.dim), directions, np.zeros(n), radii[-1], 1.0, self.dim,
            len(radii) + 1,
        )  # fmt: skip
        rows = np.tile(np.arange(n), len(radii))
        fibres.tell(np.arange(n), np.zeros(n), np.full(n, self.centre))
        fibres.tell(rows, np.repeat(radii, n))
        return fibres


def fit_fan(survey: Survey, allowance: float, rng: np.random.Generator) -> tuple[Fan, float, float]:
    """And the probability and the relative variance of one ray, which is inf if none failed."""
    end, dim, problem = survey.spent + allowance, survey.dim, survey.problem
    fan = Fan(dim, float(margins_at(problem, np.zeros((1, dim)))[0]), _FIRST_RADII[0])
    mass, loss, further = 0.0, math.inf, list(_FIRST_RADII[1:])
    for share in (0.55, 1.0):
        left = share * (end - survey.spent)
        n = int(min(left / (len(fan.radii) + 1.5), 4096))
        if n < 2:
            break
        u = rng.random((n, fan.n_uniforms)).clip(1e-12)
        u[:, 0] = (np.arange(n) + u[0, 0]) / n
        if dim == 3:
            u[:, 1] = (np.arange(n) * 0.6180339887 + u[0, 1]) % 1
        directions, weights = fan.directions(u)
        fibres = fan.fibres(problem, directions)
        tolerance = 0.1 if share < 1 or dim > 2 else 0.01
        schedule = fibres.find_schedule(weights, tolerance, left - n * len(fan.radii))
        values, roots = fibres.masses() * weights, fibres.roots[:, 0]
        if not values.any():
            if mass == 0 and further:
                fan = dataclasses.replace(fan, radii=further.pop())
            continue
        mass, loss = float(values.mean()), float(np.var(values / values.mean()))
        hit = (roots < np.inf) & (values > 1e-5 * values.max())
        if fan.centre > 0:
            survey.add(Failures(directions[hit] * (roots[hit, None] + 0.05)))
        fan = dataclasses.replace(fan, schedule=schedule)
        if share < 1:
            fan = dataclasses.replace(fan, radii=_radii(mass, dim))
        if dim == 2 and share < 1:
            fan = dataclasses.replace(fan, angles=_angles(directions, values))
    return fan, mass, loss


def _radii(mass: float, dim: int) -> tuple[float, ...]:
    """No region that is not thin lies nearer than a plane with all the mass would."""
    near = max(-special.ndtri(min(mass, 0.5)) + 0.3, 0.7)
    far = math.sqrt(2 * special.gammainccinv(dim / 2, max(_LEFT_OUT * mass, 1e-300)))
    return tuple((near + (far - near) * np.linspace(0, 1, 3 + (far - near > 2.5)) ** 1.2).tolist())


def _angles(directions: Array, masses: Array) -> Array:
    """Towards the root of the mass, as a lattice's error follows its slopes and not its size."""
    turns = np.arctan2(directions[:, 1], directions[:, 0]) / (2 * np.pi) % 1
    heights = np.interp(np.arange(_N_BINS) / _N_BINS, turns, np.sqrt(masses), period=1)
    reach = max(_N_BINS / len(turns), 2.0)
    heights = ndimage.maximum_filter1d(heights, int(reach) | 1, mode="wrap")
    heights = ndimage.gaussian_filter1d(heights, 0.7 * reach, mode="wrap")
    return _EVEN_SHARE + (1 - _EVEN_SHARE) * heights / heights.mean()
