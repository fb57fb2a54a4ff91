"""The orders and rotations in which a triangular layer may fit best."""

import numpy as np

from ..._typing import Array


def likely_orders(s: Array, weights: Array, ess: float) -> list[tuple[int, ...]]:
    """Order standardised coordinates so that those that set others' spread or curve them lead."""
    weighted = s * weights
    correlations = weighted @ s.T
    residuals = np.linalg.inv(correlations + 1e-12 * np.eye(len(s))) @ s
    sizes = np.abs(residuals)
    logs = _standardised(np.log(sizes + 0.1 * (sizes @ weights)[:, None] + 1e-300), weights)
    squares = s * s
    quadratics = _standardised(squares - (weighted * squares).sum(axis=1)[:, None] * s, weights)
    on_spread = (weighted @ logs.T) ** 2 + ((quadratics * weights) @ logs.T) ** 2
    on_mean = ((quadratics * weights) @ s.T) ** 2 / np.maximum(1 - correlations**2, 1e-12)
    orders = []
    for effects in (on_spread, on_spread - 0.5 * np.log1p(-np.minimum(on_mean, 0.999))):
        np.fill_diagonal(effects, 0.0)
        effects = np.maximum(effects - 8 / ess, 0.0)
        order = np.argsort(-(effects - effects.T).sum(axis=1), kind="stable")
        orders.append(tuple(order.tolist()))
    return orders


def _standardised(rows: Array, weights: Array) -> Array:
    rows = rows - (rows @ weights)[:, None]
    return rows / np.sqrt(rows**2 @ weights + 1e-300)[:, None]


def independent_axes(s: Array, weights: Array, start: Array | None) -> Array:
    """Return the matrix that makes standardised coordinates as independent as it can.

    This is FastICA (Hyvarinen 1999), with a contrast for each axis that follows its own skew and
    tails. `start` is an earlier such matrix.
    """
    values, vectors = np.linalg.eigh((s * weights) @ s.T)
    roots = np.sqrt(np.maximum(values, 1e-14))
    whitening = (vectors / roots).T
    white = whitening @ s
    unmixing = vectors if start is None else start @ (vectors * roots)
    for _ in range(25):
        left, _, right = np.linalg.svd(unmixing)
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
        unmixing = (contrast * weights) @ white.T - slope[:, None] * rotation
        unmixing += 0.01 * rotation
    left, _, right = np.linalg.svd(unmixing)
    return left @ right @ whitening
