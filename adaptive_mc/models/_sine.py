"""Many narrow peaks of both signs (thesis 3.5.1)."""

import math
from typing import Any

import numpy as np

from .._native.bridge import CompiledFunction
from .._validation import MAX_DIMENSIONS, check_count
from ..distributions._base import Box
from ..problems import Problem
from ..problems._base import Definition


def _sine_power(data: Any, n: int, d: int, x: Any, out: Any) -> int:
    power = int(data[0])
    # Below this the power underflows, and subnormal arithmetic is slow.
    least = math.exp(-700.0 / power)
    for i in range(n):
        product = 1.0
        for j in range(d):
            product *= math.sin(x[i * d + j])
        out[i] = product**power if abs(product) > least else 0.0
    return 0


class SinePeaks(Problem):
    """The mean of the product of ``sin(x_j) ** power`` over the cube from 0 to 3 pi.

    There are ``3 ** dim`` peaks of standard deviation ``power ** -0.5``. For an odd power, nearly
    half are negative.

    Parameters
    ----------
    dim : int, default=2
        Dimensions.
    power : int, default=999
        The exponent.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator
    >>> from adaptive_mc.samplers import AMCS
    >>> est = AdaptiveMCEstimator(AMCS(), problem=SinePeaks(dim=1), random_state=0)
    >>> abs(est.fit(2_000_000).estimate_ - 0.0084) < 0.0006
    True
    """

    def __init__(self, dim: int = 2, power: int = 999) -> None:
        self.dim = dim
        self.power = power

    def _define(self, X: Any, y: Any) -> Definition:
        dim = check_count(self.dim, "dim", high=MAX_DIMENSIONS)
        data = np.array([check_count(self.power, "power", high=10**9)])
        function = CompiledFunction(_sine_power, data, work=50 * dim)
        return Definition(Box(np.zeros(dim), np.full(dim, 3 * math.pi)), function)
