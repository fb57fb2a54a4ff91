"""The directions along which a function changes most, in normal space."""

from typing import NamedTuple

import numpy as np

from ..._exploration.survey import Survey
from ..._numerics.differences import forward_gradients
from ..._typing import Array
from ...problems._contract import has_log_gradient, normal_gradient

_STEP = 1e-5
# Of the largest slope; gradients for each dimension; and the most that a regression may leave.
_STEEP, _SPARE, _UNEXPLAINED = 0.01, 1.25, 0.2


class Axes(NamedTuple):
    #: Orthonormal columns, the most important first, and their shares of the squared gradients.
    columns: Array
    shares: Array


def gradient_cost(survey: Survey) -> int:
    return 3 if has_log_gradient(survey.problem) else survey.dim + 1


def gradients_at(survey: Survey, z: Array) -> Array:
    """Return the gradients of the function's magnitude, up to one common factor."""
    if (of_logs := normal_gradient(survey.problem, z)) is None:
        logs, of_logs = forward_gradients(survey.log_f_normal, z, _STEP)
    else:
        logs = survey.log_f_normal(z)
    magnitudes = np.exp(logs - max(logs.max(), -1e300))
    return np.where(np.isfinite(of_logs), of_logs, 0.0) * magnitudes[:, None]


def principal_axes(gradients: Array) -> Axes:
    _, roots, rows = np.linalg.svd(gradients / max(np.abs(gradients).max(), 1e-300))
    shares = np.zeros(gradients.shape[1])
    shares[: len(roots)] = roots**2
    return Axes(rows.T, shares / max(shares.sum(), 1e-300))


def along_the_bends(axes: Axes, z: Array, gradients: Array) -> Array:
    """The columns of `axes`, with all but the first turned to the principal curvatures.

    There a ridge's second-order part is a sum over the axes, which point sets nearly cancel. A
    regression on the places finds them far better than the gradients' own covariance does.
    """
    lead, rest = axes.columns[:, 0], axes.columns[:, 1:]
    slopes = gradients @ lead
    usable = np.abs(slopes) > _STEEP * np.abs(slopes).max(initial=0.0)
    if usable.sum() < _SPARE * len(lead):
        return axes.columns
    tilts = gradients[usable] @ rest / slopes[usable, None]
    places = np.column_stack([z[usable] @ rest, z[usable] @ lead, np.ones(len(tilts))])
    fitted = np.linalg.lstsq(places, tilts)[0]
    if ((tilts - places @ fitted) ** 2).sum() > _UNEXPLAINED * (tilts**2).sum():
        return axes.columns
    bends, turn = np.linalg.eigh(fitted[:-2] + fitted[:-2].T)
    return np.column_stack([lead, rest @ turn[:, np.argsort(-np.abs(bends))]])
