"""Giving separate parts of a population a flow each."""

import math

import numpy as np

from ..._typing import Array
from .fitting import FlowFit, fit_flow

# The share of a direction's variance that a cut must explain. It is 0.64 for a normal.
_APART = 0.8
_POINTS_PER_DIMENSION, _MOST_CUTS = 10, 3
# In mean log density.
_WORTH_A_FLOW = 0.1


def fit_clusters(
    z: Array, size: float, whole: FlowFit, depth: int = 0
) -> list[tuple[FlowFit, float]]:
    """Fits and shares for columns worth `size` points: just the `whole`, unless cuts do better."""
    if depth == _MOST_CUTS or (side := _cut(z)) is None:
        return [(whole, 1.0)]
    share, parts = float(side.mean()), []
    if min(share, 1 - share) * size < _POINTS_PER_DIMENSION * len(z):
        return [(whole, 1.0)]
    for chosen, part in ((side, share), (~side, 1 - share)):
        even = np.full(chosen.sum(), 1 / chosen.sum())
        fit = fit_flow(z[:, chosen], even, part * size, whole.layout, True)
        parts += [(f, part * s) for f, s in fit_clusters(z[:, chosen], part * size, fit, depth + 1)]
    merit = sum(s * (fit.merit + math.log(s)) for fit, s in parts)
    is_better = merit > whole.merit + (len(parts) - 1) * (_WORTH_A_FLOW + 2 * len(z) / size)
    return parts if is_better else [(whole, 1.0)]


def _cut(z: Array) -> Array | None:
    """The side of each column, for the best cut along an axis or a leading principal axis."""
    s = z - z.mean(axis=1, keepdims=True)
    s /= np.maximum(s.std(axis=1, keepdims=True), 1e-300)
    rows = np.vstack([s, np.linalg.eigh(s @ s.T)[1][:, -2:].T @ s])
    ranked, n = np.sort(rows, axis=1), z.shape[1]
    below = np.arange(1, n)
    explained = ranked.cumsum(axis=1)[:, :-1] ** 2 / (below * (n - below))
    explained /= np.maximum(rows.var(axis=1, keepdims=True), 1e-300)
    row, place = np.unravel_index(explained.argmax(), explained.shape)
    return rows[row] <= ranked[row, place] if explained[row, place] > _APART else None
