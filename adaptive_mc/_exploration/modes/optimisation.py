"""Local optimisation of the log density in normal space."""

import contextlib
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..._numerics.differences import forward_gradients
from ..._typing import Array
from ...problems._contract import precision
from ..survey import Survey
from .hessian import exact_gradients, rounding_of, steps_at

_ASCENT_STEPS = 9  # Enough to bring a start near its mode, for the hill-valley test.
_DIFFERENCE = 1e-7  # About the root of the rounding error, the best forward step.
_COARSE_DIFFERENCE = 1e-3  # The same for a function that returns float32.
# Differences of a rounded function are this much longer than the best, but stay within a peak.
_OVER_ROUNDING, _LONGEST_DIFFERENCE = 10.0, 0.1
_MOST_RESCALINGS = 8  # Bounds the restarts on a curved ridge, whose widths keep changing.
_UNEVEN = 30.0  # L-BFGS is slow if the axes' widths differ by more, and restarts in their units.


class _OutOfBudget(Exception):
    pass


def cost_of_a_start(dim: int) -> int:
    return _ASCENT_STEPS * (dim + 1) + 4


def _difference(survey: Survey) -> float:
    return _COARSE_DIFFERENCE if precision(survey.problem, 0.0) > _DIFFERENCE else _DIFFERENCE


def _with_gradients(survey: Survey, z: Array, steps: Any = None) -> tuple[Array, Array]:
    """A point takes two or three evaluations with the problem's gradient, and dim + 1 without."""
    if (slopes := exact_gradients(survey, z)) is not None:
        return survey.log_target(z), slopes
    steps = _difference(survey) if steps is None else steps
    if unit := rounding_of(survey):  # The best step is its root times the peak's width.
        width = (np.ptp(survey.scanned.hits().log_f) + 1) ** -0.5
        steps = np.maximum(steps, min(_OVER_ROUNDING * width * unit**0.5, _LONGEST_DIFFERENCE))
    log_p, slopes = forward_gradients(survey.log_target, z, steps)
    return log_p, np.where(np.abs(slopes) < 1e100, slopes, 0.0)


def ascend_together(survey: Survey, z: Array, log_p: Array) -> None:
    """Run gradient ascent in place, with the step of Barzilai and Borwein inside a trust radius."""
    slopes = _with_gradients(survey, z)[1]
    rates, radii = np.ones(len(z)), np.full(len(z), 0.3 * np.sqrt(survey.dim))
    for _ in range(_ASCENT_STEPS - 1):
        lengths = np.maximum(np.linalg.norm(slopes, axis=1), 1e-100)
        moves = np.minimum(rates, radii / lengths)[:, None] * slopes
        new_log_p, new_slopes = _with_gradients(survey, z + moves)
        squares, curvatures = (moves**2).sum(axis=1), (moves * (slopes - new_slopes)).sum(axis=1)
        rates = np.where(curvatures > 0, squares / np.maximum(curvatures, 1e-200), 1.0)
        better = new_log_p > log_p
        radii = np.where(better, 1.3 * radii, 0.4 * np.sqrt(squares))
        z[better] += moves[better]
        log_p[better], slopes[better] = new_log_p[better], new_slopes[better]


def optimise(survey: Survey, start: Array, value: float, end: float) -> tuple[Array, float, bool]:
    """Run L-BFGS to a mode of any width, and say whether it got there before `end`."""
    scales, stage_end = np.ones(len(start)), survey.spent + 0.6 * (end - survey.spent)
    for _ in range(_MOST_RESCALINGS):
        before = value
        start, value, is_stationary = _quasi_newton(survey, start, value, scales, stage_end)
        if is_stationary or value < before + 0.01:
            return start, value, is_stationary or survey.spent + len(start) + 3 <= stage_end
        if survey.spent + 12 * len(start) > end:
            return start, value, False
        steps, drops = steps_at(survey, start, value, end)
        widths, stage_end = np.minimum(steps / np.sqrt(2 * drops), 1.0), end
        if np.ptp(np.log(np.append(widths / scales, 1.0))) > np.log(_UNEVEN):
            scales = widths
    return start, value, True


def _quasi_newton(
    survey: Survey, start: Array, value: float, scales: Array, end: float
) -> tuple[Array, float, bool]:
    best, top, dim = start.copy(), value, len(start)
    steps = np.minimum(_difference(survey), np.maximum(1e-3 * scales, 1e-14 * (1 + np.abs(start))))

    def objective(y: Array) -> tuple[float, Array]:
        nonlocal best, top
        if survey.spent + dim + 3 > end:
            raise _OutOfBudget
        z = start + scales * y
        log_p, slopes = _with_gradients(survey, z[None], steps)
        if log_p[0] > top:
            best, top = z, float(log_p[0])
        if log_p[0] < value - 1e12 * (1 + abs(value)):
            # Off a cliff. A finite value lets the line search back away.
            return 10 * (1 + abs(top - value)), np.zeros(dim)
        return value - log_p[0], -slopes[0] * scales

    options = {"maxiter": 60 + 10 * dim, "maxcor": 20, "ftol": 1e-10, "gtol": 3e-2, "maxls": 12}
    is_stationary = False
    with contextlib.suppress(_OutOfBudget):
        result = minimize(objective, np.zeros(dim), jac=True, method="L-BFGS-B", options=options)
        is_stationary = bool(np.abs(result.jac).max() < 0.3)
    return best, top, is_stationary
