"""Two narrow normal peaks, far apart (thesis 5.3.2)."""

import math
from typing import Any

import numpy as np

from .._native.bridge import CompiledFunction
from .._numerics.normal import LOG_SQRT_2PI
from .._validation import MAX_DIMENSIONS, check_count, check_real
from ..distributions._base import Normal
from ..problems import Problem
from ..problems._base import Definition, Traits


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

    def __init__(self, dim: int = 4, variance: float = 0.01, offset: float = 1.0) -> None:
        self.dim = dim
        self.variance = variance
        self.offset = offset

    def _define(self, X: Any, y: Any) -> Definition:
        dim = check_count(self.dim, "dim", high=MAX_DIMENSIONS)
        variance = check_real(self.variance, "variance", high=1.0)
        data = np.array([variance, check_real(self.offset, "offset", closed=True)])
        function = CompiledFunction(_log_peaks_over_base, data, work=10 * dim + 50)
        return Definition(Normal(np.zeros(dim), np.ones(dim)), function)
