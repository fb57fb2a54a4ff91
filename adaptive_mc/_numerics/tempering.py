"""Adaptive tempering: raising an exponent as far as the effective sample size (ESS) allows.

Particles from ``base * f ** beta`` are reweighted to a higher inverse temperature by
``f ** rise``. A larger rise makes those weights less even, so it is solved for a target ESS.

References
----------
Jasra, Stephens, Doucet and Tsagaris (2011). Inference for Levy-driven stochastic volatility
models via adaptive sequential Monte Carlo. Scandinavian Journal of Statistics 38.
"""

import functools
import math

import numpy as np
from scipy.optimize import brentq

from .._typing import Array
from .weights import effective_size

#: The share of the ESS that a rise in temperature usually keeps in SMC.
USUAL_ESS = 0.5
#: So many temperatures end a pilot on a target that none of them reaches.
MAX_TEMPERATURES = 1000
# Exponents are found to 1%, which is well under the sampling noise of an ESS.
_LOG_TOLERANCE = 0.01
# No finite log density is steep enough to need less.
_LEAST_EXPONENT = 1e-200
# Flattened weights are asked for at most this relative ESS: only an exponent of 0 would give 1.
_MAX_RELATIVE_ESS = 0.7


def largest_exponent(logs: Array, size: float, most: float, offsets: Array | float = 0.0) -> float:
    """Return the largest t up to `most` at which ``offsets + t * logs`` keep an ESS of `size`."""

    @functools.cache
    def surplus(log_t: float) -> float:
        return math.log(effective_size(offsets + math.exp(log_t) * logs) / size)

    high, drop = math.log(most), 1.0
    if size <= 1 or surplus(high) >= 0:
        return most
    # The answer may be smaller by hundreds of orders of magnitude, so the bracket doubles in logs.
    while surplus(high - drop) < 0:
        if math.exp(high - drop) < _LEAST_EXPONENT:
            return math.exp(high - drop)
        high, drop = high - drop, 2 * drop
    return math.exp(brentq(surplus, high - drop, high, xtol=_LOG_TOLERANCE))


def next_temperature(
    log_f: Array, beta: float, target_ess: float, log_weights: Array | None = None
) -> tuple[float, Array]:
    """Return the next inverse temperature, at most 1, and the incremental log weights to it.

    The rise keeps a share `target_ess` of the ESS that the particles have now, with `log_weights`
    or else equal ones. Those at -inf are lost at any rise, so they do not hold it back.
    """
    is_alive = log_f > -np.inf
    alive = log_f[is_alive] - log_f.max()
    present = np.zeros(len(alive)) if log_weights is None else log_weights[is_alive]
    rise = largest_exponent(alive, target_ess * effective_size(present), 1 - beta, present)
    increments = np.full(len(log_f), -np.inf)
    increments[is_alive] = rise * alive
    return 1.0 if rise == 1 - beta else beta + rise, increments


def flattening(log_weights: Array, size: float, most: float = 1.0) -> float:
    """Return the largest power of these finite weights that keeps an ESS of `size`."""
    return largest_exponent(log_weights, min(size, _MAX_RELATIVE_ESS * len(log_weights)), most)
