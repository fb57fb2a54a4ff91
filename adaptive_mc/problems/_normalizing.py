"""An integral in the log domain."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._typing import Array
from ..distributions._base import Box, Distribution, product
from ..distributions._unbounded import Unbounded
from ._base import Definition, Problem, Traits, define
from ._integral import check_bounds
from ._start import in_normal_space, read_start

# Over this many of the points' sds, the map of a whole line is nearly straight.
_SPAN = 60.0


class NormalizingConstant(Problem):
    """The integral of ``exp(log_density)``, for a density with no proper prior.

    Parameters
    ----------
    log_density : callable
        Takes an ``(n, d)`` array and returns ``(n,)``. It may return -inf.
    bounds : sequence of (low, high), or dict of them
        As for `Integral`, with ``low < high``. With a dict, `log_density` gets a dict too.
    start : array of shape (..., d), or dict, optional
        Points near the mass, such as MCMC draws. They only guide the pilots, so poor ones may cost
        efficiency but add no bias.
    vectorized, args
        As for `Integral`.
    gradient : callable, optional
        Gradient of `log_density`, of shape ``(n, d)``. It is used if all bounds are finite.

    Examples
    --------
    >>> import numpy as np
    >>> from adaptive_mc import AdaptiveMCEstimator, NormalizingConstant
    >>> draws = np.random.default_rng(0).normal(500, 1, (1000, 4))
    >>> problem = NormalizingConstant(
    ...     lambda x: -0.5 * ((x - 500) ** 2).sum(axis=1), [(-np.inf, np.inf)] * 4, start=draws
    ... )
    >>> round(AdaptiveMCEstimator(problem=problem, random_state=0).fit(20_000).log_estimate_, 1)
    3.7
    """

    _traits = Traits(log_domain=True)

    def __init__(
        self,
        log_density: Callable[..., Any],
        bounds: Any,
        start: Any = None,
        *,
        vectorized: bool = True,
        args: tuple = (),
        gradient: Callable[..., Any] | None = None,
    ) -> None:
        self.log_density = log_density
        self.bounds = bounds
        self.start = start
        self.vectorized = vectorized
        self.args = args
        self.gradient = gradient

    def _define(self, X: Any, y: Any) -> Definition:
        names = list(self.bounds) if isinstance(self.bounds, Mapping) else None
        limits = check_bounds(self.bounds if names is None else list(self.bounds.values()))
        if not (limits[:, 0] < limits[:, 1]).all():
            raise ValueError(f"Each pair of bounds must have low < high; got {self.bounds!r:.80}.")
        layout: Any = names and {str(name): j for j, name in enumerate(names)}
        x = None if self.start is None else read_start(self.start, len(limits), layout)
        base = product(
            [
                _axis(low, high, None if x is None else x[:, j])
                for j, (low, high) in enumerate(limits)
            ]
        )
        base.layout = layout
        self._traits = self._traits._replace(start=None if x is None else in_normal_space(x, base))
        definition = define(self, "log_density", base)
        return definition if np.isfinite(limits).all() else definition._replace(gradient=None)

    def _split(self, x: Array, values: Array) -> tuple[Array, None]:
        logs = self.base_.log_density(x)
        return values - (logs if values.ndim == 1 else logs[:, None]), None


def _axis(low: float, high: float, values: Array | None) -> Distribution:
    if np.isfinite([low, high]).all():
        if not np.isfinite(high / 2 - low / 2 + high / 2 - low / 2):
            raise ValueError(f"The width of ({low}, {high}) overflows; use infinite limits.")
        return Box(np.array(low), np.array(high))
    if values is None:
        return Unbounded(low, high)
    middle, end = float(np.median(values)), low if np.isfinite(low) else high
    if np.isfinite(end):
        return Unbounded(low, high, scale=abs(middle - end) or None)
    spread = _SPAN * float(np.median(np.abs(values - middle))) / 0.67
    return Unbounded(low, high, middle, max(spread, 1e-6 * abs(middle)) if spread else None)
