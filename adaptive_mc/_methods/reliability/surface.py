"""The shape of the failure surface round a design point, by differences over a whole sd."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..._exploration.survey import Survey
from ..._numerics.differences import hessian_from, on_both_sides
from ..._typing import Array
from .hlrf import DesignPoint, step_cost, tangent
from .texture import read_margins

_MOST_PROBES = 3  # Directions of strong curvature to look for, at a gradient each.
_FAR_STANDOFF = 0.5  # A step of one sd across seldom reaches the surface from this far off.
_N_RANDOM = 3  # Random directions that give the mean curvature of the rest.


class Surface(NamedTuple):
    """Over ``axes @ y``, failure starts at ``offset + y @ slopes + y**2 @ curvatures / 2``."""

    axes: Array
    offset: float
    slopes: Array
    curvatures: Array


def measure_surface(
    survey: Survey, point: DesignPoint, is_one_sided: bool, allowance: float,
    rng: np.random.Generator,
) -> Surface:  # fmt: skip
    """Measure the Hessian in full if that is cheap, and otherwise where gradients nearby differ.

    The rest is then measured along each coordinate, or just on average. If the values past the
    surface are of no use, as when they are clipped, it `is_one_sided`.
    """
    end, k = survey.spent + allowance, survey.dim - 1
    across = np.linalg.svd(point.direction[None])[2][1:].T
    if not k or allowance < min(k * k + k, 2 * _N_RANDOM) + 1:
        return Surface(across, point.distance, np.zeros(k), np.zeros(k))
    margins = functools.partial(read_margins, survey)
    place = point.place - _FAR_STANDOFF * is_one_sided * point.direction
    centre = float(margins(place[None])[0])

    def differences(steps: Array) -> tuple[Array, Array]:
        values = on_both_sides(margins, place, steps @ across.T)
        with np.errstate(invalid="ignore"):
            rises = np.nan_to_num((values - centre) / point.slope)
        up, down = rises.clip(-(most := 5 * (steps**2).sum(axis=1)), most)
        return (up - down) / 2, up + down

    is_cheap = k * k + k <= max(0.6 * allowance, 2)
    main = np.eye(k) if is_cheap else _turning(survey, place, across, end - 18, rng)
    m, (firsts, seconds) = len(main), differences(main)
    inner = hessian_from(lambda steps: differences(steps)[1], main, seconds, math.sqrt(0.5))
    hessian, slopes, rest = main.T @ inner @ main, firsts @ main, np.eye(k) - main.T @ main
    if m < k and survey.spent + 2 * survey.dim <= end:
        steps = across @ rest
        firsts, seconds = differences(steps)
        seconds /= np.maximum((steps**2).sum(axis=1), 0.2)
        hessian, slopes = hessian + (steps.T * seconds) @ steps, slopes + firsts @ steps
    elif m < k:
        steps = rng.standard_normal((_N_RANDOM, k)) @ rest
        hessian += rest * differences(steps)[1].sum() / (steps**2).sum()
    curvatures, turn = np.linalg.eigh(hessian)
    order = np.argsort(-np.abs(curvatures), kind="stable")  # A point set is best in its first axes.
    offset = point.distance + float(np.clip(np.nan_to_num(centre / point.slope), -1, 1)) * (
        not is_one_sided
    )
    return Surface(across @ turn[:, order], offset, slopes @ turn[:, order], curvatures[order])


def _turning(
    survey: Survey, place: Array, across: Array, end: float, rng: np.random.Generator
) -> Array:
    """Return orthonormal rows: the ways in which the gradient turns, if a few stand out."""
    k, found = across.shape[1], np.empty((0, across.shape[1]))
    y = rng.standard_normal(k)
    while len(found) < min(_MOST_PROBES, k) and survey.spent + step_cost(survey) + 3 <= end:
        z = place + across @ y
        plane = tangent(survey, z, float(read_margins(survey, z[None])[0]), end)
        turn = np.zeros(k) if plane is None else plane.direction @ across
        turn -= (found @ turn) @ found
        length = np.linalg.norm(turn)
        # A turn along the step itself is that of a sphere, which has no main directions.
        if length < 0.01 or (k > 8 and abs(turn @ y) > 0.7 * length * np.linalg.norm(y)):
            break
        found = np.vstack([found, turn / length])
        y = -y if len(found) % 2 else rng.standard_normal(k)
    return found
