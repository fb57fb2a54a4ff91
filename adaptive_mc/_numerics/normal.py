"""The standard normal distribution, in whose space all pilots work."""

import math

import numpy as np

from .._native.maths import normal_quantiles
from .._typing import Array

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


def unit_to_normal(u: Array) -> Array:
    """Standard normal quantiles of an ``(n, d)`` array."""
    columns = np.ascontiguousarray(u.T)
    z = np.empty(columns.shape)
    normal_quantiles(columns.reshape(-1), z.reshape(-1))
    return z.T


def log_standard_normal(z: Array) -> Array:
    return -0.5 * np.einsum("ij,ij->i", z, z) - z.shape[1] * LOG_SQRT_2PI
