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


def covariance_at(survey: Survey, mode: Array, top: float, end: float) -> Array:
    """The inverse curvature; only its diagonal if the rest cannot be afforded."""
    dim = len(mode)
    steps, drops = np.full(dim, 0.03), np.full(dim, 0.03**2 / 2)
    for attempt in range(5):
        if survey.spent + 2 * dim > end:
            break
        if attempt:
            if (np.abs(np.log(drops / _DROP)) < 1.5).all():
                break
            steps = np.minimum(steps * np.clip(np.sqrt(_DROP / drops), 1e-3, 10), 0.5)
        drops = np.clip(_drops(survey, mode, top, np.diag(steps)), 1e-12, 1e3)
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
    values, axes = np.linalg.eigh(curvature / np.outer(steps, steps))
    values = np.maximum(np.abs(values), max(_FLATTEST, 1e-13 * values.max()))
    return (axes / values) @ axes.T


def _drops(survey: Survey, mode: Array, top: float, offsets: Array) -> Array:
    """The mean fall in height at plus and minus each offset; one side will do beside a cliff."""
    falls = top - survey.log_target(mode + np.vstack([offsets, -offsets])).reshape(2, -1)
    return np.where(falls.max(axis=0) < 1e30, falls.mean(axis=0), np.abs(falls.min(axis=0)))
