"""Integrands with narrow peaks far apart, which defeat a sampler that finds only one.

References
----------
Neufeld (2016). Adaptive Monte Carlo Integration, sections 3.5.1 and 5.3.2. PhD thesis.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._native.bridge import CompiledFunction
from .._numerics.normal import LOG_SQRT_2PI
from .._validation import MAX_DIMENSIONS, check_count, check_real
from ..distributions._base import Box, Normal
from ..problems import Problem
from ..problems._base import Definition, Traits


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


@dataclass(eq=False, repr=False)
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

    dim: int = 2
    power: int = 999

    def _define(self, X: Any, y: Any) -> Definition:
        dim = check_count(self.dim, "dim", high=MAX_DIMENSIONS)
        data = np.array([check_count(self.power, "power", high=10**9)])
        function = CompiledFunction(_sine_power, data, work=50 * dim)
        return Definition(Box(np.zeros(dim), np.full(dim, 3 * math.pi)), function)


def _log_peaks_over_base(data: Any, n: int, d: int, x: Any, out: Any) -> int:
    variance, offset = data[0], data[1]
    for i in range(n):
        up, down, squares = 0.0, 0.0, 0.0
        for j in range(d):
            value = x[i * d + j]
            up += (value - offset) ** 2
            down += (value + offset) ** 2
            squares += value * value
        gap = 0.5 * abs(up - down) / variance
        log_peaks = -0.5 * min(up, down) / variance
        if gap < 40.0:
            log_peaks += math.log1p(math.exp(-gap))
        out[i] = log_peaks + 0.5 * squares + d * LOG_SQRT_2PI
    return 0


@dataclass(eq=False, repr=False)
class TwoModes(Problem):
    """The integral of ``exp(-|x - m|^2 / 2v) + exp(-|x + m|^2 / 2v)`` over all space.

    Its value is ``2 (2 pi v) ** (dim / 2)``. The base is the standard normal, and the problem is
    in the log domain.

    Parameters
    ----------
    dim : int, default=4
        Dimensions.
    variance : float, default=0.01
        v, at most 1.
    offset : float, default=1.0
        Every coordinate of m.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator
    >>> from adaptive_mc.samplers import SMC
    >>> est = AdaptiveMCEstimator(SMC(move="slice"), problem=TwoModes(dim=2), random_state=0)
    >>> round(est.fit(3_000_000).log_estimate_)
    -2
    """

    _traits = Traits(log_domain=True)

    dim: int = 4
    variance: float = 0.01
    offset: float = 1.0

    def _define(self, X: Any, y: Any) -> Definition:
        dim = check_count(self.dim, "dim", high=MAX_DIMENSIONS)
        variance = check_real(self.variance, "variance", high=1.0)
        data = np.array([variance, check_real(self.offset, "offset", closed=True)])
        function = CompiledFunction(_log_peaks_over_base, data, work=10 * dim + 50)
        return Definition(Normal(np.zeros(dim), np.ones(dim)), function)
