"""Maps that run the user's code, which may overflow far out in the tails."""

from collections.abc import Callable

import numpy as np

from .._exceptions import InvalidValueError
from .._typing import Array

# In normal space. Within the last of these, a map must be sound.
_RETREATS = (30.0, 15.0, 8.0, 5.5)


def mended(
    place: Callable[[Array], Array], z: Array, fault: Callable[[Array, Array], str]
) -> Array:
    """``place(z)``. A remote point that it fails on is drawn in, as if the map ended there."""
    x = place(z)
    for limit in (*_RETREATS, 0.0):
        if np.isfinite(x).all():
            break
        rows = np.flatnonzero(~np.isfinite(x).all(axis=1))
        is_near = np.abs(z[rows]).max(axis=1) <= _RETREATS[-1]
        if is_near.any() or not limit:
            row = rows[is_near.argmax()]
            raise InvalidValueError(fault(z[row], x[row]))
        x[rows] = place(z[rows].clip(-limit, limit))
    return x
