"""The one positive number that a sampler aims at, when a function has signs or several outputs."""

import numpy as np

from .._typing import Array
from ._base import Problem

# An output's size matters only to its order of magnitude, which this many points show.
_SIZING_POINTS = 256


class Magnitude:
    """The largest output, each measured against its own size.

    Without the sizes, chains would never visit the mass of an output that is small only because of
    its units. Finding them takes a few evaluations from the pilot's budget, once for a problem.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._log_sizes = problem.shared_pilot(Magnitude, lambda: _log_sizes(problem))

    def log(self, x: Array, strict: bool = True) -> Array:
        """Return its log at the rows of `x`. Unless `strict`, invalid values count as zero."""
        return self._largest(self.problem.log_magnitudes(x, strict))

    def apart(self, x: Array) -> tuple[Array, Array | None]:
        """Return its logarithm, and the function divided by it (None for 1)."""
        logs, factors = self.problem.evaluate(x)
        if factors is None and logs.ndim == 1:
            return logs, None
        if factors is None:
            factors = np.ones(logs.shape)
        sizes = np.abs(factors)
        divisors = np.where(sizes > 0, sizes, 1.0)
        # Complex division overflows on subnormal numbers.
        phases = factors.real / divisors
        if factors.dtype.kind == "c":
            phases = phases + 1j * (factors.imag / divisors)
        with np.errstate(divide="ignore"):
            logs = np.log(sizes) + (logs[:, None] if 0 < np.ndim(logs) < sizes.ndim else logs)
        log_f = self._largest(logs)
        if logs.ndim == 1:
            return log_f, phases
        return log_f, phases * np.exp(logs - np.where(log_f > -np.inf, log_f, 0.0)[:, None])

    def _largest(self, logs: Array) -> Array:
        if logs.ndim == 1:
            return logs
        if self.problem._traits.first_output_leads:
            return logs[:, 0]
        return (logs - self._log_sizes).max(axis=1)


def _log_sizes(problem: Problem) -> Array | float:
    """Each output's largest value on a few base points, relative to the largest of all."""
    n = int(min(problem.pilot_budget_ / 8, _SIZING_POINTS))
    if problem.n_outputs_ == 1 or problem._traits.first_output_leads or not n:
        return 0.0
    problem.pilot_budget_ -= n
    tops = problem.log_magnitudes(problem.base_.sample(n, np.random.default_rng(1))).max(axis=0)
    seen = tops > -np.inf
    if not seen.any():
        return 0.0
    return np.where(seen, tops, tops[seen].min()) - tops.max()
