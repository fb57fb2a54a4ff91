"""Polynomials held as columns of values at the Chebyshev points of [0, 1], ends included."""

import numpy as np
from numpy.polynomial import chebyshev

from ..._native.tables import N_TERMS, to_power_series
from ..._typing import Array

# Extended precision, where there is any, leaves these matrices correctly rounded.
_ORDERS = np.arange(N_TERMS)
_ANGLES = np.arccos(np.longdouble(-1)) * _ORDERS[::-1] / (N_TERMS - 1)
_POINTS = np.cos(_ANGLES)
_HALVED = np.where(_ORDERS % (N_TERMS - 1), 1.0, 0.5)
_SERIES = np.cos(_ORDERS[:, None] * _ANGLES) * _HALVED * _HALVED[:, None] * 2 / (N_TERMS - 1)


def _values_at(points: Array, series: Array) -> Array:
    return chebyshev.chebval(points, series).T.astype(float)


NODES = ((1 + _POINTS) / 2).astype(float)
#: Each of these matrices multiplies the values. They give the Chebyshev coefficients, and at the
#: nodes: the slope, the integral from 0, the integral to 1, and the two halves' values.
TO_SERIES = _SERIES.astype(float)
SLOPE = _values_at(_POINTS, 2 * chebyshev.chebder(_SERIES))
FROM_LEFT = _values_at(_POINTS, chebyshev.chebint(_SERIES, lbnd=-1) / 2)
FROM_LEFT[0] = 0.0
FROM_RIGHT = FROM_LEFT[::-1, ::-1].copy()
HALVES = np.array([_values_at((_POINTS + side) / 2, _SERIES) for side in (-1, 1)])

# Divided differences are stable if successive nodes lie far apart.
_SCATTERED = np.array([0, 16, 8, 4, 12, 6, 10, 2, 14, 7, 9, 3, 13, 5, 11, 1, 15])


def interpolate(points: Array, values: Array) -> tuple[Array, Array]:
    """Power series through each column's own points in [-1, 1], and estimates of their errors."""
    terms, errors = np.ascontiguousarray(values[_SCATTERED]), np.empty(values.shape[1])
    to_power_series(np.ascontiguousarray(points[_SCATTERED]), terms, errors)
    return terms, errors
