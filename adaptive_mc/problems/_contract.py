"""What the package's other layers may know of a problem, beyond its public members."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from .._evaluation.evaluator import Wiring
from .._evaluation.function import BatchFunction
from .._typing import Array
from ._base import Problem


class Process(Protocol):
    """A likelihood that can be taken one observation at a time."""

    observations: Array
    n_noises: int

    def advance(self, states: Any, noise: Array, time: int) -> tuple[Array, Array]: ...


class Traits(NamedTuple):
    """See the attributes of `Problem` with these names. The defaults suit a run without one."""

    log_domain: bool = False
    takes_data: bool = False
    takes_labels: bool = False
    is_zero: bool = False
    may_be_corners: bool = False
    time_step: float | None = None
    process: Process | None = None
    has_posterior: bool = False
    start: Array | None = None
    is_limit_state: bool = False


class Calling(NamedTuple):
    """How a fitted problem's function is called."""

    is_compiled: bool = False
    #: Whether it takes one point a call, and so gains nothing from batches.
    is_pointwise: bool = False
    #: Whether `log_magnitude` says all there is to know of its value.
    is_plain_log: bool = False
    #: The shape that the user's outputs had before they were laid in a row, if it differs.
    output_shape: tuple[int, ...] | None = None


def traits(problem: Any) -> Traits:
    if not isinstance(problem, Problem):
        return Traits()
    return Traits(
        problem._log_domain, problem._takes_data, problem._takes_labels, problem._is_zero,
        problem._may_be_corners, problem._time_step, problem._process,
        problem._has_posterior or problem._log_domain, problem._start, problem._is_limit_state,
    )  # fmt: skip


def calling(problem: Problem | None) -> Calling:
    if problem is None:
        return Calling()
    function = problem._wiring.function
    if not isinstance(function, BatchFunction):
        return Calling(is_compiled=True, is_plain_log=problem._is_plain_log)
    return Calling(False, not function.vectorized, problem._is_plain_log, function.matrix_shape)


def wiring(problem: Problem) -> Wiring:
    return problem._wiring


def ensure_fitted(problem: Problem) -> Problem:
    if not hasattr(problem, "base_"):
        if problem._takes_data:
            raise ValueError(f"{type(problem).__name__} needs data: call its fit(X, y) first.")
        problem.fit()
    return problem


def precision(problem: Problem, log_size: float) -> float:
    """Relative error from a function of a narrow type, and from the base's map.

    `log_size` is the log of the answer's magnitude, to within about 40.
    """
    function = problem._wiring.function
    unit = 2 * function.precision if isinstance(function, BatchFunction) else 0.0
    if problem._log_domain:
        unit *= max(abs(log_size), 16.0)
    return unit + problem.base_.accuracy


def no_values(problem: Problem) -> Array:
    """An empty array with the shape and type of the outputs."""
    return problem._wiring.probe_values[:0]


def typical_value(problem: Problem) -> Any:
    """A value that `evaluate` gave as its factors, if its log part is always the same."""
    if problem._log_domain or problem._is_compiled or problem._is_zero or problem._is_wrapper:
        return None
    values = problem._wiring.probe_values
    logs, factors = problem._split(problem._wiring.probe_points[: len(values)], values)
    if np.ndim(logs) or factors is None or not np.isfinite(factors).all():
        return None
    return factors[np.abs(factors).reshape(len(factors), -1).max(axis=1).argmin()]


def marked_magnitudes(problem: Problem, x: Array) -> Array:
    """Log magnitudes of shape ``(n, outputs)``, with NaN where the function's value is invalid."""
    return problem._marked_magnitudes(x, problem._call(x, strict=False))


def normal_gradient(problem: Problem, z: Array) -> Array | None:
    """Gradient of `log_magnitude` at points of normal space, if the problem has one."""
    if problem._wiring.gradient is None:
        return None
    base = problem.base_
    x = base.from_normal(z)
    # Where the base cannot carry a gradient back, none should be paid for.
    known = base._pull_back(z[:1], x[:1], x[:1]) is not None
    gradient = problem._log_gradient(x) if known else None
    return None if gradient is None else base._pull_back(z, x, gradient)


def margin_slopes(problem: Problem, z: Array) -> Array | None:
    """Gradient of a limit state at points of normal space, if the problem has one."""
    slope, base = problem._wiring.slope, problem.base_
    if slope is None or base._pull_back(z, x := base.from_normal(z), x) is None:
        return None
    problem.n_evaluations_ += len(z)
    pulled = base._pull_back(z, x, np.reshape(problem._wiring.routed(slope, x), x.shape))
    return pulled if pulled is not None and np.isfinite(pulled).all() else None


def as_shown(problem: Problem, x: Array) -> Array:
    """Points of the base as the user's function sees them."""
    return problem._shown(x)
