"""A quick copy of the middle of a curve: short polynomials on an even grid."""

import numpy as np
from numpy.polynomial import chebyshev

from ..._native.tables import CELL_TERMS, CELLS_PER_UNIT, NEAR
from ..._typing import Array
from .source import EPSILON, Function

_COUNT = int(2 * NEAR * CELLS_PER_UNIT)
_POINTS = chebyshev.chebpts2(CELL_TERMS + 1)
_MIDDLES = (np.arange(_COUNT) + 0.5) / CELLS_PER_UNIT - NEAR
_Z = _MIDDLES + _POINTS[:, None] / (2 * CELLS_PER_UNIT)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, CELL_TERMS))
# From Chebyshev coefficients on [-1, 1] to powers on [-1/2, 1/2].
_TO_POWERS = np.transpose([
    np.pad(chebyshev.cheb2poly(unit), (0, CELL_TERMS - 1 - k))
    for k, unit in enumerate(np.eye(CELL_TERMS))
]) * 2.0 ** np.arange(CELL_TERMS)[:, None]  # fmt: skip

NO_CELLS = np.full((_COUNT + 1, CELL_TERMS), np.nan)


def fit_cells(curve: Function, low: float, high: float) -> Array:
    """Fit rows for `look_up_smooth`, with NaN wherever they miss `curve` by over rounding."""
    x = curve(_Z)
    middle = x[CELL_TERMS // 2]
    series = _TO_SERIES @ (x - middle)
    slope = (x[-1] - x[0]) * CELLS_PER_UNIT
    rounding = EPSILON * (np.abs(x).min(axis=0) + slope * (1 + np.abs(_MIDDLES)))
    # The one coefficient that is left out tests the fit. Cells are not clipped, so none may come
    # near a limit.
    fits = (np.abs(series[-1]) <= rounding / 2) & (slope > 1e3 * rounding)
    fits &= (x[0] - low > 16 * rounding) & (high - x[-1] > 16 * rounding)
    terms = _TO_POWERS @ series[:-1]
    terms[0] += middle
    cells = NO_CELLS.copy()
    cells[:-1][fits] = terms.T[fits]
    return cells
