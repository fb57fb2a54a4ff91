"""The orders and rotations in which a triangular layer may fit best."""

import numpy as np

from ..._typing import Array

_ROTATION_STEPS = 25


def likely_orders(s: Array, weights: Array, size: float) -> list[Array]:
    """For standardised columns: with those first that set the others' spread, or bend them."""
    weighted = s * weights
    correlations = weighted @ s.T
    residuals = np.linalg.inv(correlations + 1e-12 * np.eye(len(s))) @ s
    sizes = np.abs(residuals)
    logs = _standardised(np.log(sizes + 0.1 * (sizes @ weights)[:, None] + 1e-300), weights)
    squares = s * s
    bends = _standardised(squares - (weighted * squares).sum(axis=1)[:, None] * s, weights)
    drives = (weighted @ logs.T) ** 2 + ((bends * weights) @ logs.T) ** 2
    curves = ((bends * weights) @ s.T) ** 2 / np.maximum(1 - correlations**2, 1e-12)
    orders = []
    for effects in (drives, drives - 0.5 * np.log1p(-np.minimum(curves, 0.999))):
        np.fill_diagonal(effects, 0.0)
        effects = np.maximum(effects - 8 / size, 0.0)
        orders.append(np.argsort(-(effects - effects.T).sum(axis=1), kind="stable"))
    return orders


def _standardised(rows: Array, weights: Array) -> Array:
    rows = rows - (rows @ weights)[:, None]
    return rows / np.sqrt(rows**2 @ weights + 1e-300)[:, None]


def independent_axes(s: Array, weights: Array, start: Array | None) -> Array:
    """A matrix that takes standardised columns to ones that are as independent as it can make them.

    This is FastICA (Hyvarinen 1999), with a contrast for each axis that follows its own skew and
    tails. `start` is an earlier such matrix.
    """
    values, vectors = np.linalg.eigh((s * weights) @ s.T)
    roots = np.sqrt(np.maximum(values, 1e-14))
    whitening = (vectors / roots).T
    white = whitening @ s
    turn = vectors if start is None else start @ (vectors * roots)
    for _ in range(_ROTATION_STEPS):
        left, _, right = np.linalg.svd(turn)
        rotation = left @ right
        y = rotation @ white
        root = np.sqrt(1 + y * y)
        contrast, slope = np.zeros(y.shape), np.zeros(len(y))
        for g, derivative in ((root, y / root), (y / root, 1 / (root * root * root))):
            along, mean_slope = (g * y) @ weights, derivative @ weights
            spread = (g * g) @ weights - (g @ weights) ** 2 - along**2
            factor = (along - mean_slope) / np.maximum(spread, 1e-12)
            contrast += factor[:, None] * g
            slope += factor * mean_slope
        turn = (contrast * weights) @ white.T - slope[:, None] * rotation
        turn += 0.01 * rotation
    left, _, right = np.linalg.svd(turn)
    return left @ right @ whitening
