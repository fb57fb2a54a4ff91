"""Antithetic Markov chain sampling.

From a point of the base, two chains run in opposite directions until each is refused a step. The
draw averages over their points. Any start on a trajectory gives the same trajectory, so a narrow
peak is credited to all the starts that lead to it, and not just to the few that land on it.
"""

import math
from typing import Any

import numpy as np

from ..._native import bridge
from ..._native.random import new_state
from ..._sampling.populations import check_flag
from ..._typing import Array
from ..._validation import check_option, check_real
from ...problems._contract import evaluator
from .antithetic_chains import DIFFERENCES, FIXED, GIVEN, grow
from .sampler import LocalSearch

# Chains stop this far below the base's usual log density, where a float holds no mass.
_DEPTH = 700.0


class AMCS(LocalSearch):
    """Antithetic Markov chain sampling, for narrow peaks in few dimensions.

    A step must pass every rule that is switched on. The rules read the *integrand*: the function's
    magnitude times the base density, which for an `Integral` over a finite box is ``|f|`` and for
    an `Evidence` is likelihood times prior. Unless the base is a product of uniforms and normals,
    steps and densities are those of the standard normal variables behind it.

    Parameters
    ----------
    kernel : {"linear", "langevin"}, default="linear"
        ``"linear"`` steps by plus and minus `step_size`. ``"langevin"`` steps that far up and down
        the gradient, and always applies the symmetrising rule, without which it is biased. It is
        charged for the problem's `gradient` or for finite differences, whichever costs less.
    step_size : float or array of shape (dim,), optional
        About the width of a peak is best. By default 3% of the base's standard deviations.
    noise : float, default=0.2
        Standard deviation of a step, as a share of `step_size`.
    quantile : float or None, default=0.95
        The threshold rule: chains run only where the integrand exceeds this quantile of a pilot
        sample. None switches the rule off.
    threshold : float, optional
        Gives that level outright, in place of `quantile`; a logarithm for a log-domain problem.
    monotonic : bool, default=False
        The monotonic rule: one chain must rise at every step, and the other fall.
    margin : float, default=0.0
        The least change in the log integrand that the monotonic rule accepts.
    weight : {"pooled", "start"}, default="pooled"
        Divide the summed integrand by the summed base density, or by that of the start times the
        number of points. They agree on a uniform base.
    stop_probability : float, default=0.001
        The chance that a chain ends at any step, so that it ends on any function.

    Attributes
    ----------
    step_size_ : ndarray of shape (dim,)
    log_threshold_ : float
        What the parameters came to.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator, Integral
    >>> peak = Integral(lambda x: np.exp(-1000 * (x**2).sum(axis=1)), [(-1, 1)] * 2)
    >>> est = AdaptiveMCEstimator(AMCS(step_size=0.03), problem=peak, random_state=0)
    >>> round(est.fit(1_000_000).estimate_, 3)  # pi / 1000
    0.003
    """

    _symmetrises = True

    def __init__(
        self,
        kernel: str = "linear",
        step_size: Any = None,
        *,
        noise: float = 0.2,
        quantile: float | None = 0.95,
        threshold: float | None = None,
        monotonic: bool = False,
        margin: float = 0.0,
        weight: str = "pooled",
        stop_probability: float = 0.001,
    ) -> None:
        self.kernel = kernel
        self.step_size = step_size
        self.noise = noise
        self.quantile = quantile
        self.threshold = threshold
        self.monotonic = monotonic
        self.margin = margin
        self.weight = weight
        self.stop_probability = stop_probability

    def _check(self) -> None:
        is_linear = check_option(self.kernel, "kernel", ("linear", "langevin")) == "linear"
        check_option(self.weight, "weight", ("pooled", "start"))
        check_real(self.noise, "noise", closed=is_linear)
        check_real(self.stop_probability, "stop_probability", low=1e-9, high=1.0, closed=True)
        margin = check_real(self.margin, "margin", closed=True)
        self._margin = margin if check_flag(self.monotonic, "monotonic") else -math.inf
        space = self._space
        if is_linear:
            self._source, self._slope_cost = FIXED, 0
        elif 0 < space.gradient_cost < space.dim:
            self._source, self._slope_cost = GIVEN, space.gradient_cost
        else:
            self._source, self._slope_cost = DIFFERENCES, space.dim

    def _explore(
        self, starts: Array, log_f: Array, log_base: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        space, n = self._space, len(starts)
        # The kernel's densities lack their constant.
        log_base = log_base - space.log_peak
        tops, bottoms, picks = log_f + log_base, log_base.copy(), starts.copy()
        lengths, costs = np.ones(n), np.zeros(n)
        rules = (
            float(self.noise), self.log_threshold_ - space.log_peak, self._margin,
            float(self.stop_probability), -_DEPTH - space.dim, self._symmetrises,
        )  # fmt: skip
        arguments = (
            self._source, float(self._slope_cost), space.form, self.step_size_, rules,
            np.tile(starts, (2, 1)), np.tile(log_f, 2), np.tile(tops, 2),
            np.ones((2 * n, space.dim)), tops, bottoms, lengths, picks, costs, new_state(rng),
        )  # fmt: skip
        space.charge(self._grow(arguments, costs))
        if self.weight == "start":
            bottoms = log_base + np.log(lengths)
        return tops - bottoms, costs, picks

    def _grow(self, arguments: tuple, costs: Array) -> int:
        """Run the kernel, and return the evaluations that it made of the function itself."""
        space, n_slopes = self._space, 0
        if self._source != GIVEN:
            space.run(lambda handle: grow(handle, handle, *arguments))
            return int(costs.sum())

        def overwrite(states: Array) -> Any:
            nonlocal n_slopes
            n_slopes += len(states)
            states[:] = space.given_gradient(states)
            return 0.0

        def with_slopes(handle: Array) -> None:
            halt = evaluator(space.problem).halt
            bridge.run_python(lambda slopes: grow(handle, slopes, *arguments), overwrite, halt)

        space.run(with_slopes)
        return int(costs.sum()) - n_slopes * self._slope_cost
