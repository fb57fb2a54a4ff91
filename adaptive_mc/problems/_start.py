"""Points near the mass, which the user already has."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._typing import Array
from ..distributions._base import Distribution
from ..distributions._layout import Layout, join

_MOST_POINTS = 8000


def read_start(start: Any, dim: int, layout: Layout | None = None) -> Array:
    """Rows, from an array with any leading axes, or from a dict or a frame if there are names."""
    if layout is not None and (isinstance(start, Mapping) or hasattr(start, "columns")):
        start = join(start, layout, "start")
    try:
        x = np.array(start, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"start must be an array of points; got {start!r:.80}.") from None
    if not x.size or (x.shape[-1] != dim and dim > 1):
        raise ValueError(f"start must have shape (n, {dim}), a point in each row; got {x.shape}.")
    if not np.isfinite(x).all():
        raise ValueError("start must be finite, but it holds a NaN or an infinity.")
    return x.reshape(-1, dim)


def in_normal_space(x: Array, base: Distribution) -> Array:
    """A fair part of the points, after checking them all."""
    try:
        with np.errstate(all="ignore"):
            outside = ~(base.log_density(x) > -np.inf)
            some = x[np.sort(np.random.default_rng(0).permutation(len(x))[:_MOST_POINTS])]
            z = np.empty(0) if outside.any() else base.to_normal(some)
    except ValueError as error:
        raise ValueError(f"start cannot be used with this distribution. {error}") from error
    if outside.any():
        row = int(outside.argmax())
        raise ValueError(
            f"start lies outside the support or the bounds: row {row} is {x[row].tolist()!s:.200}."
        )
    return np.nan_to_num(z, posinf=8.0, neginf=-8.0)
