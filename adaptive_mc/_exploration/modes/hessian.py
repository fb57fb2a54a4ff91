"""The slope and curvature of an integrand's logarithm in normal space."""

import numpy as np

from ..._typing import Array
from ...problems._contract import normal_gradient, wiring
from ..survey import Survey

# The fall in log density over the step that measures curvature.
_DROP = 0.02
_FLATTEST = 0.1


def exact_gradients(survey: Survey, z: Array) -> Array | None:
    """Exact gradients of the log target, if the problem has them."""
    pulled = normal_gradient(survey.problem, z)
    return None if pulled is None else np.nan_to_num(pulled) - z


def steps_at(survey: Survey, z: Array, height: float, end: float) -> tuple[Array, Array]:
    """A step along each axis over which the curvature shows, and the fall that it makes."""
    dim, wanted = len(z), max(_DROP, 1e-10 * abs(height))
    steps, drops = np.full(dim, 0.03), np.full(dim, 0.03**2 / 2)
    for attempt in range(8):
        if survey.spent + 2 * dim > end:
            break
        if attempt:
            is_off = np.abs(np.log(drops / wanted)) > 1.5
            if not (is_off & ((steps < 0.5) | (drops > wanted))).any():
                break
            steps = np.minimum(steps * np.clip(np.sqrt(wanted / drops), 1e-3, 10), 0.5)
        drops = np.clip(_drops(survey, z, height, np.diag(steps)), 1e-12, 1e5 * wanted)
    return steps, drops


def covariance_at(survey: Survey, mode: Array, top: float, end: float) -> Array:
    """The inverse curvature; only its diagonal if the rest cannot be afforded."""
    dim, (steps, drops) = len(mode), steps_at(survey, mode, top, end)
    curvature = np.diag(2 * drops)
    gradients = None
    if wiring(survey.problem).gradient is not None and survey.spent + 4 * dim <= end:
        gradients = exact_gradients(survey, mode + np.vstack([np.diag(steps), -np.diag(steps)]))
    if gradients is not None:
        curvature = (gradients[dim:] - gradients[:dim]) / 2 * steps
        curvature = (curvature + curvature.T) / 2
    elif survey.spent + dim * (dim - 1) <= end:
        for i in range(1, dim):
            offsets = np.diag(steps)[:i]
            offsets[:, i] = steps[i]
            cross = _drops(survey, mode, top, offsets) - drops[:i] - drops[i]
            bound = 2 * np.sqrt(drops[:i] * drops[i])
            curvature[i, :i] = curvature[:i, i] = np.clip(cross, -bound, bound)
    # In units of the steps, so that the axes may differ in scale by any factor.
    values, axes = np.linalg.eigh(curvature)
    axes *= steps[:, None]
    values = np.maximum(np.abs(values), _FLATTEST * (axes**2).sum(axis=0))
    values = np.maximum(values, 1e-13 * values.max())
    return (axes / values) @ axes.T


def _drops(survey: Survey, mode: Array, top: float, offsets: Array) -> Array:
    """The mean fall in height at plus and minus each offset; one side will do beside a cliff."""
    falls = top - survey.log_target(mode + np.vstack([offsets, -offsets])).reshape(2, -1)
    return np.where(falls.max(axis=0) < 1e30, falls.mean(axis=0), np.abs(falls.min(axis=0)))
