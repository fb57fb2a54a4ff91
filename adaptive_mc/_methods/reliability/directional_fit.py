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
from .line_integrals import Lines
from .margins import Failures, margins_at

_N_BINS = 256  # Of the density of the angle: about a degree and a half each.
_EVEN_SHARE = 0.25  # The rays that stay uniform, for regions that the pilot missed.
_LEFT_OUT = 3e-4  # The radii end where this part of the probability lies further out.
_FIRST_RADII = (2.0, 3.5, 5.0, 7.0)  # They bracket probabilities down to about 1e-12.
_FAR_RADII = (9.0, 12.0, 16.0)  # The second try, if none of those fails.


@dataclass(frozen=True)
class RayFit:
    dim: int
    #: The limit state at the origin.
    centre: float
    radii: tuple[float, ...]
    schedule: tuple[float, ...] = ()
    #: In two dimensions, the density of the angle at even steps; it is linear between them.
    angles: Array | None = None
    #: The relative variance of one ray; inf if none failed.
    loss: float = math.inf

    @property
    def n_uniforms(self) -> int:
        return self.dim - 1 if 1 < self.dim < 4 else self.dim

    def directions(self, u: Array) -> tuple[Array, Array]:
        """Turn uniform rows into unit vectors, and return their weights too."""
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
        cosine = 2 * u[:, 1:] - 1
        return np.hstack([flat * np.sqrt(1 - cosine**2), cosine]), weights

    def lines(self, problem: Problem, directions: Array) -> Lines:
        n, radii = len(directions), self.radii
        lines = Lines(
            problem, np.zeros(self.dim), directions, np.zeros(n), radii[-1], 1.0, self.dim,
            len(radii) + 1,
        )  # fmt: skip
        rows = np.tile(np.arange(n), len(radii))
        lines.add_values(np.arange(n), np.zeros(n), np.full(n, self.centre))
        lines.add_values(rows, np.repeat(radii, n))
        return lines


def fit_rays(survey: Survey, allowance: float, rng: np.random.Generator) -> RayFit:
    """Send two rounds of rays: one to place the radii and angles, and one to try them."""
    end, dim, problem = survey.spent + allowance, survey.dim, survey.problem
    fit = RayFit(dim, float(margins_at(problem, np.zeros((1, dim)))[0]), _FIRST_RADII)
    for share in (0.55, 1.0):
        left = share * (end - survey.spent)
        n = int(min(left / (len(fit.radii) + 1.5), 4096))
        if n < 2:
            break
        u = rng.random((n, fit.n_uniforms)).clip(1e-12)
        u[:, 0] = (np.arange(n) + u[0, 0]) / n
        if dim == 3:
            u[:, 1] = (np.arange(n) * 0.6180339887 + u[0, 1]) % 1
        directions, weights = fit.directions(u)
        lines = fit.lines(problem, directions)
        tolerance = 0.1 if share < 1 or dim > 2 else 0.01
        schedule = lines.find_schedule(weights, tolerance, left - n * len(fit.radii))
        values, roots = lines.masses() * weights, lines.roots[:, 0]
        if not values.any():
            if fit.loss == math.inf:
                fit = dataclasses.replace(fit, radii=_FAR_RADII)
            continue
        mass, loss = float(values.mean()), float(np.var(values / values.mean()))
        hit = (roots < np.inf) & (values > 1e-5 * values.max())
        if fit.centre > 0:
            survey.add(Failures(directions[hit] * (roots[hit, None] + 0.05)))
        fit = dataclasses.replace(fit, schedule=schedule, loss=loss)
        if share < 1:
            fit = dataclasses.replace(fit, radii=_radii(mass, dim))
        if dim == 2 and share < 1:
            fit = dataclasses.replace(fit, angles=_angles(directions, values))
    return fit


def _radii(mass: float, dim: int) -> tuple[float, ...]:
    """No region that is not thin lies nearer than a plane with all the mass would."""
    near = max(-special.ndtri(min(mass, 0.5)) + 0.3, 0.7)
    far = math.sqrt(2 * special.gammainccinv(dim / 2, max(_LEFT_OUT * mass, 1e-300)))
    return tuple((near + (far - near) * np.linspace(0, 1, 3 + (far - near > 2.5)) ** 1.2).tolist())


def _angles(directions: Array, masses: Array) -> Array:
    """Follow the root of the mass, as a lattice's error follows its slopes and not its size."""
    turns = np.arctan2(directions[:, 1], directions[:, 0]) / (2 * np.pi) % 1
    density = np.interp(np.arange(_N_BINS) / _N_BINS, turns, np.sqrt(masses), period=1)
    reach = max(_N_BINS / len(turns), 2.0)
    density = ndimage.maximum_filter1d(density, int(reach) | 1, mode="wrap")
    density = ndimage.gaussian_filter1d(density, 0.7 * reach, mode="wrap")
    return _EVEN_SHARE + (1 - _EVEN_SHARE) * density / density.mean()
