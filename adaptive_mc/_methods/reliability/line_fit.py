"""Lines parallel to a design point's direction, placed where the failing mass is.

The surface near the point is taken as a quadratic, ``root(y)`` over the coordinates y across the
lines. Tilting the normal by that quadratic gives a shift and a scale along each of its axes. Each
line counts only where its own design point's half-space is the deepest, so several add up exactly.
"""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from ..._exploration.survey import Survey
from ..._numerics.weights import log_total
from ..._typing import Array
from ...problems import Problem
from .hlrf import DesignPoint
from .line_integrals import Fibres
from .surface import measure_surface

# The sd of a defensive line's jump.
_JUMP = 3.0
_LEAST_PRECISION = 0.3
_FAR = 5.5


@dataclass(frozen=True)
class Bundle:
    """The lines of one design point."""

    point: DesignPoint
    #: As in `Surface`.
    axes: Array
    offset: float
    tilts: Array
    bends: Array
    #: The others' directions and distances.
    rivals: tuple[DesignPoint, ...] = ()
    schedule: tuple[float, ...] = ()
    #: A constant taken off each line's mass, so that the weights add no noise on a plane.
    level: float = 0.0
    mass: float = 0.0

    @functools.cached_property
    def shape(self) -> tuple[Array, Array, float]:
        """The means and sds across the lines, and the mean root there."""

        def tilted(pull: float) -> tuple[Array, Array, float]:
            variances = 1 / np.maximum(1 + pull * self.bends, _LEAST_PRECISION)
            means = np.clip(-pull * self.tilts * variances, -3.0, 3.0)
            root = self.offset + means @ self.tilts + (means**2 + variances) @ self.bends / 2
            return means, np.sqrt(variances), float(root)

        def excess(pull: float) -> float:
            root = min(max(tilted(pull)[2], -30.0), 40.0)
            return math.exp(-0.5 * root**2 - special.log_ndtr(-root)) * 0.3989 - pull

        means, sds, root = tilted(optimize.brentq(excess, 0.0, 50.0, xtol=1e-3))
        # A little wider where it is narrowed, so that the weights fall off.
        return (
            means,
            sds * (1 + np.minimum(np.abs(np.log(sds)), 0.3) / math.sqrt(len(sds) + 1)),
            root,
        )

    @property
    def defence(self) -> float:
        """The defensive lines for each fitted one: more if the surface bends towards the origin."""
        return 1 / 2 if np.minimum(self.bends, 0.0).sum() * self.shape[2] < -1 else 1 / 8

    def across(
        self, standard: Array, is_defence: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Rows across the lines from standard normal ones, and their weights.

        A defensive line is no narrower than the base, and jumps along one input, as a sum with
        heavy tails does when it fails; or along the main axis.
        """
        means, sds, _ = self.shape
        wide, share, count = np.maximum(sds, 1.0), is_defence.mean(), int(is_defence.sum())
        main = np.eye(1, len(sds))
        jumps = _JUMP * np.vstack([self.axes, np.repeat(main, len(self.axes) // 3, axis=0)])
        y = means + sds * standard
        y[is_defence] = wide * standard[is_defence]
        y[is_defence] += jumps[rng.integers(len(jumps), size=count)] * rng.standard_normal(
            (count, 1)
        )
        scaled, spreads = y / wide, 1 + ((jumps / wide) ** 2).sum(axis=1)
        bonus = 0.5 * ((scaled @ (jumps / wide).T) ** 2 / spreads - np.log(spreads))
        defensive = log_total(bonus.T) - math.log(len(jumps)) - 0.5 * (scaled**2).sum(axis=1)
        fitted = -0.5 * (((y - means) / sds) ** 2).sum(axis=1) - np.log(sds).sum()
        logs = np.logaddexp(
            math.log1p(-share) + fitted, math.log(share) + defensive - np.log(wide).sum()
        )
        return y, np.exp(-0.5 * (y * y).sum(axis=1) - logs)

    def fibres(self, problem: Problem, y: Array) -> Fibres:
        """With one value each, where the root is expected."""
        origins, (direction, distance, slope) = y @ self.axes.T, self.point
        lows, high = np.full(len(y), -np.inf), max(self.shape[2], 0.0) + _FAR
        for rival in self.rivals:
            gap = max(1 - float(rival.direction @ direction), 1e-12)
            lows = np.maximum(lows, (origins @ rival.direction - rival.distance + distance) / gap)
        fibres = Fibres(problem, origins, direction, lows, high, slope, 0, 1)
        guess = self.offset + y @ self.tilts + y**2 @ self.bends / 2
        fibres.tell(np.arange(len(y)), np.maximum(guess, lows).clip(-_FAR, high))
        return fibres


def fit_bundle(
    survey: Survey, point: DesignPoint, rivals: list[DesignPoint], allowance: float,
    rng: np.random.Generator,
) -> tuple[Bundle, float]:  # fmt: skip
    """And the variance of one of its lines."""
    end, dim = survey.spent + allowance, survey.dim
    bundle = Bundle(point, *measure_surface(survey, point, 0.75 * allowance, rng), tuple(rivals))
    for share in (0.45, 1.0) if end - survey.spent > 160 else (1.0,):
        left = share * (end - survey.spent)
        n = int(min(max(left / 3.5, 4), 2000, survey.most_points))
        y, weights = bundle.across(
            rng.standard_normal((n, dim - 1)),
            np.arange(n) % round(1 + 1 / bundle.defence) == 1,
            rng,
        )
        fibres = bundle.fibres(survey.problem, y)
        schedule = fibres.find_schedule(
            weights, _tolerance(fibres.masses() * weights, dim), left - n
        )
        masses = fibres.masses()
        values, spread = masses * weights, weights - 1
        level = np.clip(
            spread @ (values - values.mean()) / (n * weights.var() + 1e-300), 0, values.mean()
        )
        if np.ptp(masses) < 0.5 * masses.mean():
            level = masses.mean()
        variance = float(np.var(values - level * spread) + np.mean((fibres.risks * weights) ** 2))
        bundle = dataclasses.replace(
            bundle, schedule=schedule, level=float(level), mass=float(values.mean())
        )
        if share < 1 or n > 24:
            bundle = _refitted(bundle, y, fibres.roots[:, 0], values)
    return bundle, variance


def _tolerance(values: Array, dim: int) -> float:
    """Roots need be no finer than the lines' own spread, of which a point set leaves a part."""
    spread = values.std() / max(values.mean(), 1e-300)
    return float(np.clip(spread * 0.15 * 300 ** (-1 / max(dim - 1, 1)), 5e-3, 0.3))


def _refitted(bundle: Bundle, y: Array, roots: Array, values: Array) -> Bundle:
    """Correct the quadratic by the lines' own roots: its size, and more if they are many."""
    usable = (roots < np.inf) & (values > 1e-3 * values.mean())
    y, roots, k = y[usable], roots[usable], y.shape[1]
    if len(y) < 8 or not k:
        return bundle
    bent = y**2 @ bundle.bends / 2
    misses = roots - bundle.offset - y @ bundle.tilts - bent
    columns = [
        bent,
        (y * y).sum(axis=1) / 2,
        y @ bundle.tilts,
        *(y.T if len(y) > 4 * k + 8 else ()),
    ]
    design = np.column_stack(columns)
    centres = design.mean(axis=0)
    design -= centres
    norms = np.maximum(np.linalg.norm(design, axis=0), 1e-6)
    scaled = design / norms
    found = (
        np.linalg.solve(scaled.T @ scaled + 0.05 * np.eye(len(norms)), scaled.T @ misses) / norms
    )
    centred = misses - misses.mean()
    noise = np.sum((centred - design @ found) ** 2) / max(len(y) - len(found) - 1, 1)
    found *= max(1 - len(found) * noise / max(np.sum((design @ found) ** 2), 1e-300), 0.0)
    return dataclasses.replace(
        bundle,
        offset=float(bundle.offset + misses.mean() - centres @ found),
        bends=bundle.bends * (1 + found[0]) + found[1],
        tilts=bundle.tilts * (1 + found[2]) + (found[3:] if len(found) > 3 else 0.0),
    )
