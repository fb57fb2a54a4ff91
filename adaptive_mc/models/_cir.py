"""A caplet on the Cox-Ingersoll-Ross short rate, a mean-reverting square-root diffusion.

The option pays only on paths that end above the strike, so shifting the noise upward (exponential
twisting) lowers the variance.

References
----------
Cox, Ingersoll and Ross (1985). A theory of the term structure of interest rates. Econometrica.
"""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numba
import numpy as np

from .._native.bridge import CompiledFunction
from .._validation import MAX_DIMENSIONS, check_count, check_real
from ..distributions._base import Normal
from ..problems import Problem
from ..problems._base import Definition, Traits

# Paths advanced together, which hides the latency of the square root.
_LANES = 16


def _discounted_payoff(data: Any, n: int, d: int, x: Any, out: Any) -> int:
    strike, eta, kappa, sigma = data[0], data[1], data[2], data[3]
    initial_rate, dt, notional = data[4], data[5], data[6]
    noise = numba.carray(x, (n, d))
    rates, areas = np.empty(_LANES), np.empty(_LANES)
    for start in range(0, n, _LANES):
        size = min(_LANES, n - start)
        for i in range(size):
            rates[i], areas[i] = initial_rate, 0.5 * initial_rate
        for step in range(d):
            for i in range(size):
                rate = rates[i]
                shock = sigma * math.sqrt(max(rate, 0.0) * dt) * noise[start + i, step]
                rates[i] = rate + (eta - kappa * rate) * dt + shock
                areas[i] += rates[i]
        for i in range(size):
            discount = math.exp(-dt * (areas[i] - 0.5 * rates[i]))
            out[start + i] = discount * notional * max(rates[i] - strike, 0.0)
    return 0


@dataclass(eq=False, repr=False)
class CIRCaplet(Problem):
    """The price of a European caplet when ``dr = (eta - kappa r) dt + sigma sqrt(r) dW``.

    The inputs are the normal steps of an Euler scheme, and the discount is the trapezoid rule
    over the path. `DriftSampler` twists these steps. One path is one evaluation.

    Parameters
    ----------
    strike : float, default=0.07
        The payoff is ``notional * max(r(maturity) - strike, 0)``.
    eta, kappa, sigma : float, default=0.016, 0.2, 0.02
        Coefficients of the diffusion.
    initial_rate : float, default=0.08
        r(0).
    maturity : float, default=1.0
        Time of the payoff.
    notional : float, default=1000.0
        Multiplies the payoff.
    n_steps : int, default=100
        Euler steps, and so dimensions.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator
    >>> from adaptive_mc.samplers import DriftSampler
    >>> est = AdaptiveMCEstimator(DriftSampler(1.2), problem=CIRCaplet(0.08), random_state=0)
    >>> round(est.fit(100_000).estimate_, 1)
    1.9
    """

    strike: float = 0.07
    _: KW_ONLY
    eta: float = 0.016
    kappa: float = 0.2
    sigma: float = 0.02
    initial_rate: float = 0.08
    maturity: float = 1.0
    notional: float = 1000.0
    n_steps: int = 100

    def _define(self, X: Any, y: Any) -> Definition:
        n_steps = check_count(self.n_steps, "n_steps", high=MAX_DIMENSIONS)
        time_step = check_real(self.maturity, "maturity") / n_steps
        self._traits = Traits(time_step=time_step)
        names = ("strike", "eta", "kappa", "sigma", "initial_rate")
        data = [check_real(getattr(self, name), name, closed=True) for name in names]
        data += [time_step, check_real(self.notional, "notional")]
        function = CompiledFunction(_discounted_payoff, np.array(data), work=10 * n_steps)
        return Definition(Normal(np.zeros(n_steps), np.ones(n_steps)), function)
