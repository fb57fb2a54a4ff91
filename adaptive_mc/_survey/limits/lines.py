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

from ..._typing import Array
from ...problems import Problem
from ..survey import Survey
from .design import DesignPoint
from .fibres import Fibres
from .margins import margins_at

#: The lines from a wider density, beside each one from the fitted density.
DEFENCE = 1 / 8
_LEAST_PRECISION = 0.3
_FAR = 5.5


@dataclass(frozen=True)
class Bundle:
    """The lines of one design point."""

    point: DesignPoint
    #: Columns that span the space across the lines.
    axes: Array
    #: The root is about ``offset + y @ tilts + y**2 @ bends / 2``.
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

    def across(self, standard: Array, is_defence: Array) -> tuple[Array, Array]:
        """Rows across the lines from standard normal ones, and their weights."""
        means, sds, _ = self.shape
        wide = np.maximum(sds, 1.0) * (1 + 1 / math.sqrt(len(sds) + 1))
        y = np.where(is_defence[:, None], wide * standard, means + sds * standard)
        share = is_defence.mean()
        with np.errstate(divide="ignore"):
            logs = np.logaddexp(
                np.log1p(-share) - 0.5 * (((y - means) / sds) ** 2).sum(axis=1) - np.log(sds).sum(),
                np.log(share) - 0.5 * ((y / wide) ** 2).sum(axis=1) - np.log(wide).sum(),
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
    bundle = _from_curvature(survey, point, tuple(rivals), 0.75 * allowance)
    for share in (0.45, 1.0) if end - survey.spent > 160 else (1.0,):
        left = share * (end - survey.spent)
        n = int(min(max(left / 3.5, 4), 2000, survey.most_points))
        y, weights = bundle.across(rng.standard_normal((n, dim - 1)), np.arange(n) % 9 == 4)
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


def _from_curvature(
    survey: Survey, point: DesignPoint, rivals: tuple[DesignPoint, ...], allowance: float
) -> Bundle:
    """By differences over a whole sd: of all pairs of axes, or of each, or of none."""
    dim, (direction, distance, slope) = survey.dim, point
    across = np.linalg.svd(direction[None])[2][1:].T
    i, j = np.triu_indices(dim - 1, 1)
    is_full = dim * dim + 1 <= 0.5 * allowance
    flat = np.zeros(dim - 1)
    if dim == 1 or not (is_full or 2 * dim + 1 <= allowance):
        return Bundle(point, across, distance, flat, flat, rivals)
    steps = across.T if is_full else np.eye(dim)
    steps = np.vstack([steps, (steps[i] + steps[j]) / math.sqrt(2)]) if is_full else steps
    values = margins_at(survey.problem, point.place + np.vstack([0 * direction, steps, -steps]))
    with np.errstate(invalid="ignore"):
        up, down = np.nan_to_num((values[1:] - values[0]) / slope).clip(-5, 5).reshape(2, -1)
    seconds, firsts = up + down, (up - down) / 2
    if is_full:
        hessian, tilts = np.diag(seconds[: dim - 1]), firsts[: dim - 1]
        hessian[i, j] = hessian[j, i] = seconds[dim - 1 :] - (seconds[i] + seconds[j]) / 2
    else:
        hessian, tilts = (across.T * seconds) @ across, firsts @ across
    bends, turn = np.linalg.eigh(hessian)
    order = np.argsort(-np.abs(bends), kind="stable")  # A point set is best in its first axes.
    offset = distance + float(np.clip(np.nan_to_num(values[0] / slope), -1, 1))
    return Bundle(
        point, across @ turn[:, order], offset, tilts @ turn[:, order], bends[order], rivals
    )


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
