"""A problem as Markov chain kernels see it."""

from typing import Any

import numpy as np

from .._native import bridge
from .._native.jit import inline
from .._typing import Array
from ._base import Problem

IS_UNIFORM, LOCATION, SCALE = range(3)


@inline
def log_base(form: Array, j: int, value: float) -> float:
    """Log base density of coordinate `j`, up to a constant."""
    t = (value - form[LOCATION, j]) / form[SCALE, j]
    if form[IS_UNIFORM, j]:
        return 0.0 if 0.0 < t < 1.0 else -np.inf
    return -0.5 * t * t


class ChainSpace:
    """Coordinates in which the base density is a product of uniforms and normals.

    They are the problem's own coordinates if its base is such a product, and standard normal
    ones otherwise. States are row-major ``(n, dim)`` arrays.

    Attributes
    ----------
    form : ndarray of shape (3, dim)
        The base density, for `log_base`.
    spread : ndarray of shape (dim,)
        The base's standard deviations.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        form = problem.base_._plain_form()
        self.is_direct = form is not None
        if form is None:
            form = np.zeros((3, problem.base_.n_latent))
            form[SCALE] = 1.0
        self.form = np.array(form, order="C")
        self.dim = form.shape[1]
        self.spread = form[SCALE] * np.where(form[IS_UNIFORM], 12**-0.5, 1.0)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Draw `n` states from the base."""
        if self.is_direct:
            return np.ascontiguousarray(self.problem.base_.sample(n, rng))
        return rng.standard_normal((n, self.dim))

    def to_points(self, states: Array) -> Array:
        return states if self.is_direct else self.problem.base_.from_normal(states)

    def from_points(self, x: Array) -> Array:
        return np.ascontiguousarray(x if self.is_direct else self.problem.base_.to_normal(x))

    def log_magnitude(self, states: Array) -> Array:
        """What kernels get from `bridge.log_magnitudes`."""
        problem = self.problem
        if self._is_native:
            values = problem._call(states)
            with np.errstate(divide="ignore"):
                return values if problem._log_domain else np.log(np.abs(values))
        return np.array(problem.log_magnitude(self.to_points(states)))

    def finish(self, states: Array, log_f: Array, log_weights: Array) -> tuple[Any, Any, int]:
        """Turn weights for the magnitude into draws of the function itself, with sign and outputs.

        Returns the two arguments of `Draws.from_log`, and the evaluations spent on each state.
        """
        if self.problem._is_plain_log:
            return log_weights, None, 0
        alive = log_f > -np.inf
        log_ratios = np.where(alive, log_weights - np.where(alive, log_f, 0.0), -np.inf)
        return *self.problem.evaluate(self.to_points(states), log_ratios), 1

    @property
    def _is_native(self) -> bool:
        return self.is_direct and self.problem._is_compiled

    def run(self, chain_kernel: Any, *args: Any) -> Any:
        """Return ``chain_kernel(handle, *args)``, where `handle` stands for the function.

        The kernel must count its own evaluations; pass the total to `charge`.
        """
        problem, function = self.problem, self.problem._function
        if self.is_direct and isinstance(function, bridge.CompiledFunction):
            log_domain = problem._log_domain
            return bridge.run_compiled(chain_kernel, function, log_domain, problem._halt, *args)
        return bridge.run_python(chain_kernel, self.log_magnitude, problem._halt, *args)

    def charge(self, n_evaluations: int) -> None:
        """Count evaluations that a kernel made without passing through Python."""
        if self._is_native:
            self.problem.n_evaluations_ += n_evaluations

    @property
    def n_in_step(self) -> int:
        """How many chains a kernel should advance together."""
        function = self.problem._function
        if self.is_direct and isinstance(function, bridge.CompiledFunction):
            return min(function.batch_size, 64)
        return 1024
