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
from .crossings import Setting
from .line_integrals import Lines, least_tolerance
from .margins import Failures
from .texture import SMOOTH, Texture, known_texture, read_margins, texture_of

_N_BINS = 256  # Of the density of the angle: about a degree and a half each.
_EVEN_SHARE = 0.25  # The rays that stay uniform, for what the pilot missed; more if it was small.
_LEFT_OUT = 3e-4  # The radii end where this part of the probability lies further out.
_FIRST_RADII = (2.0, 3.5, 5.0, 7.0)  # They bracket probabilities down to about 1e-12.
_WAVY_SHARE = 0.1  # If more of the rays turn, a few radii would step over their crossings.
_FEWEST_RAYS = 16  # A run whose pilot has fewer needs more rays before it needs more radii.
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
    mass: float = 0.0
    texture: Texture = SMOOTH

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

    def places(self, directions: Array) -> Array:
        return (np.array(self.radii)[:, None, None] * directions).reshape(-1, self.dim)

    def lines(self, problem: Problem, directions: Array, g: Array | None = None) -> Lines:
        """Start the rays with the margins `g` at their `places`, which are evaluated if None."""
        n, radii, texture = len(directions), self.radii, self.texture
        setting, origin = Setting(radii[-1], texture.slope, self.dim), np.zeros(self.dim)
        lines = Lines(problem, texture, origin, directions, np.zeros(n), setting, len(radii) + 1)
        lines.add_values(np.arange(n), np.zeros(n), np.full(n, self.centre))
        lines.add_values(np.tile(np.arange(n), len(radii)), np.repeat(radii, n), g)
        return lines


def fit_rays(survey: Survey, allowance: float, rng: np.random.Generator) -> RayFit:
    """Send two rounds of rays: one to place the radii and angles, and one to try them."""
    end, dim, problem = survey.spent + allowance, survey.dim, survey.problem
    texture = texture_of(survey, allowance, rng)
    centre = float(read_margins(survey, np.zeros((1, dim)))[0])
    fit = RayFit(dim, centre, _FIRST_RADII, texture=texture)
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
        g = read_margins(survey, fit.places(directions), are_unrelated=dim > 1)
        fit = dataclasses.replace(fit, texture=known_texture(survey))
        lines = fit.lines(problem, directions, g)
        tolerance = max(0.1 if share < 1 or dim > 2 else 0.01, least_tolerance(texture, n))
        schedule = lines.find_schedule(weights, tolerance, left - n * len(fit.radii))
        values, roots = lines.masses() * weights, lines.roots[:, 0]
        if not values.any():
            if fit.loss == math.inf:
                fit = dataclasses.replace(fit, radii=_FAR_RADII)
            continue
        mass, loss = float(values.mean()), float(np.var(values / values.mean()))
        loss += float(np.mean(lines.check_variances() * (weights / mass) ** 2)) * (
            texture.grain > 0
        )
        hit = (roots < np.inf) & (values > 1e-5 * values.max())
        if fit.centre > 0:
            survey.add(Failures(directions[hit] * (roots[hit, None] + 0.05)))
        fit = dataclasses.replace(fit, schedule=schedule, loss=loss, mass=mass)
        if share < 1:
            nearest = float(roots.min()) if fit.centre > 0 else math.inf
            is_wavy = n >= _FEWEST_RAYS and _is_wavy(
                np.append(np.full(n, centre), g).reshape(-1, n), fit.texture
            )
            fit = dataclasses.replace(fit, radii=_radii(mass, nearest, is_wavy, dim))
        if dim == 2 and share < 1:
            fit = dataclasses.replace(fit, angles=_angles(directions, values))
    return fit


def _is_wavy(g: Array, texture: Texture) -> bool:
    """Tell whether rays that come near to failure turn away from it. `g` has a row a radius."""
    g = g.clip(-1e300, 1e300)
    g = g[:, g.min(axis=0) < 0.3 * g[0]]
    steps, least = np.diff(g, axis=0), 5 * texture.grain + 1e-9 * texture.slope
    turns = (steps[:-1] < -least) & (steps[1:] > least)
    return bool(turns.any(axis=0).sum() > _WAVY_SHARE * g.shape[1])


def _radii(mass: float, nearest: float, is_wavy: bool, dim: int) -> tuple[float, ...]:
    """No region that is not thin lies nearer than a plane with all the mass would."""
    near = max(min(-special.ndtri(min(mass, 0.5)), nearest) + 0.3, 0.7)
    far = math.sqrt(2 * special.gammainccinv(dim / 2, max(_LEFT_OUT * mass, 1e-300)))
    count = 3 + (far - near > 2.5)
    if is_wavy:
        near, count = max(near - 0.6, 0.5), 2 * count + 1
    return tuple((near + (far - near) * np.linspace(0, 1, count) ** 1.2).tolist())


def _angles(directions: Array, masses: Array) -> Array:
    """Follow the root of the mass, as a lattice's error follows its slopes and not its size."""
    turns = np.arctan2(directions[:, 1], directions[:, 0]) / (2 * np.pi) % 1
    density = np.interp(np.arange(_N_BINS) / _N_BINS, turns, np.sqrt(masses), period=1)
    reach = max(_N_BINS / len(turns), 2.0)
    density = ndimage.maximum_filter1d(density, int(reach) | 1, mode="wrap")
    density = ndimage.gaussian_filter1d(density, 0.7 * reach, mode="wrap")
    even = max(_EVEN_SHARE, 1 - len(turns) / (2 * _FEWEST_RAYS))
    return even + (1 - even) * density / density.mean()
