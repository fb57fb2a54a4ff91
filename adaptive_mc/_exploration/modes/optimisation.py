"""Going uphill in normal space."""

import contextlib
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..._numerics.differences import forward_gradients
from ..._numerics.metropolis import adapted_step, metropolis_update
from ..._typing import Array
from ..survey import Survey
from .hessian import exact_gradients, steps_at

_ANNEALING_STEPS = 8
_CLIMBING_STEPS = 9
_DIFFERENCE = 1e-7
_NEWTON_STEPS = np.array([1.0, 0.4, 0.1])
# A climb is taken up again in units of the local widths if those differ by more than this.
_MOST_RESCALINGS, _UNEVEN = 8, 30.0


class _OutOfBudget(Exception):
    pass


def cost_of_a_start(dim: int) -> int:
    return _ANNEALING_STEPS + _CLIMBING_STEPS * (dim + 1) + 4


def anneal(survey: Survey, z: Array, heights: Array, rng: np.random.Generator) -> None:
    """Simulated annealing in place (survey 4), to get over ripples that would trap a climb."""
    steps = np.full(len(z), 0.5 / np.sqrt(survey.dim))
    for temperature in np.geomspace(10.0, 0.5, _ANNEALING_STEPS):
        trials = z + steps[:, None] * rng.standard_normal(z.shape)
        moved = metropolis_update(z, heights, trials, survey.log_target(trials), rng, temperature)
        steps = adapted_step(steps, moved, target=0.65)


def _heights_and_slopes(survey: Survey, z: Array, steps: Any = _DIFFERENCE) -> tuple[Array, Array]:
    """Two or three evaluations a point with the problem's gradient, and dim + 1 without."""
    if (slopes := exact_gradients(survey, z)) is not None:
        return survey.log_target(z), slopes
    heights, slopes = forward_gradients(survey.log_target, z, steps)
    return heights, np.where(np.abs(slopes) < 1e100, slopes, 0.0)


def climb_together(survey: Survey, z: Array, heights: Array) -> None:
    """Gradient ascent in place, with the step of Barzilai and Borwein inside a trust radius."""
    slopes = _heights_and_slopes(survey, z)[1]
    rates, radii = np.ones(len(z)), np.full(len(z), 0.3 * np.sqrt(survey.dim))
    for _ in range(_CLIMBING_STEPS - 1):
        lengths = np.maximum(np.linalg.norm(slopes, axis=1), 1e-100)
        moves = np.minimum(rates, radii / lengths)[:, None] * slopes
        new_heights, new_slopes = _heights_and_slopes(survey, z + moves)
        squares, bends = (moves**2).sum(axis=1), (moves * (slopes - new_slopes)).sum(axis=1)
        rates = np.where(bends > 0, squares / np.maximum(bends, 1e-200), 1.0)
        better = new_heights > heights
        radii = np.where(better, 1.3 * radii, 0.4 * np.sqrt(squares))
        z[better] += moves[better]
        heights[better], slopes[better] = new_heights[better], new_slopes[better]


def step_as_if_normal(survey: Survey, z: Array, covariance: Array) -> tuple[Array, Array]:
    """The points after a Newton step with this inverse curvature, and their heights."""
    heights, slopes = _heights_and_slopes(survey, z)
    trials = z + _NEWTON_STEPS[:, None, None] * (slopes @ covariance).clip(-3, 3)
    levels = survey.log_target(trials.reshape(-1, survey.dim)).reshape(len(trials), -1)
    best, each = levels.argmax(axis=0), np.arange(len(z))
    better = levels[best, each] > heights
    return np.where(better[:, None], trials[best, each], z), np.maximum(levels[best, each], heights)


def climb(survey: Survey, start: Array, height: float, end: float) -> tuple[Array, float]:
    """To the top, at any scale, or as far as it gets before `survey.spent` reaches `end`."""
    scales, stage_end = np.ones(len(start)), survey.spent + 0.6 * (end - survey.spent)
    for _ in range(_MOST_RESCALINGS):
        before = height
        start, height, is_level = _quasi_newton(survey, start, height, scales, stage_end)
        if is_level or height < before + 0.01 or survey.spent + 12 * len(start) > end:
            break
        steps, drops = steps_at(survey, start, height, end)
        widths, stage_end = np.minimum(steps / np.sqrt(2 * drops), 1.0), end
        if np.ptp(np.log(np.append(widths / scales, 1.0))) > np.log(_UNEVEN):
            scales = widths
    return start, height


def _quasi_newton(
    survey: Survey, start: Array, height: float, scales: Array, end: float
) -> tuple[Array, float, bool]:
    best, top, dim = start.copy(), height, len(start)
    steps = np.minimum(_DIFFERENCE, np.maximum(1e-3 * scales, 1e-14 * (1 + np.abs(start))))

    def objective(y: Array) -> tuple[float, Array]:
        nonlocal best, top
        if survey.spent + dim + 3 > end:
            raise _OutOfBudget
        z = start + scales * y
        heights, slopes = _heights_and_slopes(survey, z[None], steps)
        if heights[0] > top:
            best, top = z, float(heights[0])
        if heights[0] < height - 1e12 * (1 + abs(height)):
            # Off a cliff. A finite value lets the line search back away.
            return 10 * (1 + abs(top - height)), np.zeros(dim)
        return height - heights[0], -slopes[0] * scales

    options = {"maxiter": 60 + 10 * dim, "maxcor": 20, "ftol": 1e-10, "gtol": 3e-2, "maxls": 12}
    is_level = False
    with contextlib.suppress(_OutOfBudget):
        result = minimize(objective, np.zeros(dim), jac=True, method="L-BFGS-B", options=options)
        is_level = bool(np.abs(result.jac).max() < 0.3)
    return best, top, is_level
