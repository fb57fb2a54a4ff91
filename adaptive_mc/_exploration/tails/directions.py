"""Which ways to look. A direction is in depths, and its largest entry is 1 in size."""

import itertools

import numpy as np

from ..._typing import Array

_MOST_NUMBERS = 2**21  # Coordinates of all the axes together, which bounds the memory.
MOST_CORNERS = 16  # Oblique rays to follow and to stretch along: all corners in four dimensions.
_MOST_SIGNS = 3**6  # Every corner and edge is tried in up to six dimensions.


def towards(points: Array) -> Array:
    """Return the directions in which these points lie, rounded to corners and as they are."""
    points = points[np.abs(points).max(axis=1) > 2]
    pointed = points / np.abs(points).max(axis=1, keepdims=True)
    pointed = np.where(np.abs(pointed) > 0.2, pointed, 0.0)
    return _distinct(np.vstack([np.round(pointed), np.round(pointed, 2)]))


def all_round(heavy: Array, most: int) -> Array:
    """Return the axes and some corners, with those first that the `heavy` points suggest."""
    dim = heavy.shape[1]
    extremes = np.concatenate([-heavy.min(axis=0, initial=0), heavy.max(axis=0, initial=0)])
    chosen = np.argsort(-extremes, kind="stable")[: min(most, _MOST_NUMBERS // dim)]
    axes = np.zeros((len(chosen), dim))
    axes[np.arange(len(chosen)), chosen % dim] = np.where(chosen < dim, -1.0, 1.0)
    if dim == 1:
        return axes
    signs = np.outer([-1, 1], np.ones(dim))
    if 3 ** min(dim, 7) <= min(most, _MOST_SIGNS):
        signs = np.array(list(itertools.product((-1.0, 1.0, 0.0), repeat=dim)))
    oblique = _distinct(np.vstack([towards(heavy), signs]))
    oblique = oblique[is_oblique(oblique)]
    return np.vstack([axes[:4], oblique[:4], axes[4:], oblique[4:]])[:most]


def is_oblique(directions: Array) -> Array:
    return (directions != 0).sum(axis=-1) > 1


def _distinct(rows: Array) -> Array:
    """Return the distinct rows, in the order given."""
    return rows[list({(row + 0.0).tobytes(): k for k, row in enumerate(rows)}.values())]
