"""The gradient and Hessian of the log density in normal space."""

import functools

import numpy as np

from ..._numerics.differences import hessian_from, on_both_sides
from ..._typing import Array
from ...problems._contract import has_log_gradient, normal_gradient
from ..survey import Survey

_FOR_ROUNDING = 256  # So many values are not all round by chance.
_DROP = 0.02  # The fall in log density over a step: far above rounding, and still quadratic.
_LEAST_CURVATURE = 0.1  # Along a flatter axis, the base's own width is what bounds the mass.


def exact_gradients(survey: Survey, z: Array) -> Array | None:
    """Return exact gradients of the log target, if the problem has them."""
    pulled = normal_gradient(survey.problem, z)
    return None if pulled is None else np.nan_to_num(pulled) - z


def rounding_of(survey: Survey) -> float:
    """Return the power of ten to which a log density is rounded, as when it is printed; or 0."""
    levels = survey.scanned_levels[:_FOR_ROUNDING]
    levels = np.unique(levels[survey.scanned.log_f[: len(levels)] > -np.inf])
    for unit in 10.0 ** -np.arange(8):
        counts = levels[np.abs(levels) < 1e11 * unit] / unit
        if len(counts) > 3 and np.abs(counts - counts.round()).max() < 1e-3:
            return float(unit)
    return 0.0


def steps_at(survey: Survey, z: Array, top: float, end: float) -> tuple[Array, Array]:
    """Return a step along each axis over which the curvature shows, and the fall that it makes."""
    # A rounded function must fall by many of its steps, but not so far that it is not quadratic.
    dim, wanted = len(z), max(_DROP, 1e-10 * abs(top), min(100 * rounding_of(survey), 3.0))
    steps, drops = np.full(dim, 0.03), np.full(dim, 0.03**2 / 2)
    for attempt in range(8):
        if survey.spent + 2 * dim > end:
            break
        if attempt:
            is_off = np.abs(np.log(drops / wanted)) > 1.5
            if not (is_off & ((steps < 0.5) | (drops > wanted))).any():
                break
            steps = np.minimum(steps * np.clip(np.sqrt(wanted / drops), 1e-3, 10), 0.5)
        drops = _second_differences(survey, z, top, np.diag(steps)) / 2
        drops = drops.clip(1e-12, 1e5 * wanted)
    return steps, drops


def covariance_at(survey: Survey, mode: Array, top: float, end: float) -> Array:
    """Return the inverse of minus the Hessian; its diagonal, if the rest is too expensive."""
    dim, (steps, drops) = len(mode), steps_at(survey, mode, top, end)
    hessian = np.diag(2 * drops)
    gradients = None
    if has_log_gradient(survey.problem) and survey.spent + 4 * dim <= end:
        gradients = exact_gradients(survey, mode + np.vstack([np.diag(steps), -np.diag(steps)]))
    if gradients is not None:
        hessian = (gradients[dim:] - gradients[:dim]) / 2 * steps
        hessian = (hessian + hessian.T) / 2
    elif survey.spent + dim * (dim - 1) <= end:
        second = functools.partial(_second_differences, survey, mode, top)
        bound = np.sqrt(np.outer(hessian.diagonal(), hessian.diagonal()))
        hessian = hessian_from(second, np.diag(steps), hessian.diagonal()).clip(-bound, bound)
    # In units of the steps, so that the axes may differ in scale by any factor.
    values, axes = np.linalg.eigh(hessian)
    axes *= steps[:, None]
    values = np.maximum(np.abs(values), _LEAST_CURVATURE * (axes**2).sum(axis=0))
    values = np.maximum(values, 1e-13 * values.max())
    return (axes / values) @ axes.T


def _second_differences(survey: Survey, mode: Array, top: float, offsets: Array) -> Array:
    """Return those of minus the log density. Beside a cliff, the other side stands for both."""
    falls = top - on_both_sides(survey.log_target, mode, offsets)
    return np.where(falls.max(axis=0) < 1e30, falls.sum(axis=0), 2 * np.abs(falls.min(axis=0)))
