"""The one form that all problems share."""

from collections.abc import Callable, Hashable
from typing import Any, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator

from .._evaluation.evaluator import Wiring
from .._evaluation.function import BatchFunction
from .._evaluation.nonfinite import NonFiniteScreen
from .._evaluation.values import refuse_invalid
from .._exceptions import InvalidValueError
from .._native import bridge
from .._native.clock import Stopwatch
from .._typing import Array
from .._validation import MAX_DIMENSIONS, check_limit
from ..distributions._base import Distribution
from ..distributions._layout import by_name
from ._posterior_points import keeper_for

_T = TypeVar("_T")


class Problem(BaseEstimator):
    """The mean of a batch function under a base distribution.

    Samplers use the attributes and methods listed here, and so serve every problem.

    Attributes
    ----------
    base_ : Distribution
        The base distribution.
    n_outputs_ : int
        The numbers in one value of the function.
    n_evaluations_ : int
        Points evaluated so far. A pilot is charged what it adds to this.
    pilot_budget_ : float
        The evaluations that the sampler now being fitted may spend.
    """

    #: Whether the function returns the logarithm of what is averaged.
    _log_domain = False
    #: Whether `fit` needs X, and if so whether it needs two classes in y as well.
    _takes_data = False
    _takes_labels = True
    #: Whether the answer is exactly zero, so that all-zero draws are no cause for doubt.
    _is_zero = False
    #: Whether the bounds may have been meant as a lower and an upper corner.
    _may_be_corners = False
    #: Whether the first output is a density that every other output is a multiple of.
    _first_output_leads = False
    #: Whether it adds outputs to another problem's, so that its probe says nothing of its values.
    _is_wrapper = False
    #: Whether its points are worth keeping, if the user does not say.
    _has_posterior = False
    #: Whether it is a `FailureProbability`.
    _is_limit_state = False
    #: Points near the mass, in normal space.
    _start: Array | None = None
    #: Where the inputs are a path's normal steps, the time that each takes.
    _time_step: float | None = None
    #: See `_contract.Process`.
    _process: Any = None
    #: Gradient of the function as given, with respect to x.
    _gradient: Callable[[Array], Array] | None = None

    def _build(
        self, X: Any, y: Any
    ) -> tuple[Distribution, BatchFunction | bridge.CompiledFunction]:
        """Check the parameters, and return the base distribution and the function."""
        raise NotImplementedError

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Check the parameters and try the function. Problems without data ignore `X` and `y`."""
        base, function = self._build(X, y)
        check_limit(base.dim, MAX_DIMENSIONS, "dimensions")
        points, values, n_probed = base.sample(4, np.random.default_rng(0)), np.zeros(1), 0
        watch = Stopwatch()
        if isinstance(function, BatchFunction):
            values, n_probed = function.probe(points).copy(), function.n_probed
            if self._log_domain and function.is_complex:
                raise InvalidValueError(f"{function.name} must return real values.")
        seconds = watch.seconds / max(n_probed, 1)
        self._wiring = Wiring(function, self._gradient, points, values, seconds, n_probed)
        self.base_, self._pardons = base, NonFiniteScreen()
        self.n_evaluations_, self.pilot_budget_ = n_probed, 100_000.0
        return self

    def shared_pilot(self, key: Hashable, run: Callable[[], _T]) -> _T:
        """Return ``run()``, unless another sampler of this fit has called it under this `key`."""
        pilots = self._wiring.pilots
        if key not in pilots:
            pilots[key] = run()
        return pilots[key]

    @property
    def _function(self) -> BatchFunction | bridge.CompiledFunction:
        return self._wiring.function

    @property
    def _is_compiled(self) -> bool:
        return isinstance(self._function, bridge.CompiledFunction)

    @property
    def _is_plain_log(self) -> bool:
        """Whether `log_magnitude` says all there is to know of the function's value."""
        return self._log_domain and self._wiring.probe_values.ndim == 1

    @property
    def n_outputs_(self) -> int:
        return self._wiring.probe_values[0].size

    def evaluate(self, x: Array, log_weights: Any = 0.0) -> tuple[Any, Array | None]:
        """Evaluate the function at the rows of `x`, times ``exp(log_weights)``.

        Returns
        -------
        log_values : float or ndarray
        factors : ndarray or None
            The result is ``exp(log_values) * factors``, with None for 1. Pass both to
            `Draws.from_log`.
        """
        logs, factors = self._split(x, self._call(x))
        if np.ndim(logs) == 2 and np.ndim(log_weights) == 1:
            log_weights = log_weights[:, None]
        return logs + log_weights, factors

    def keep(self, x: Array, terms: Any) -> None:
        """Show points to the estimator's `posterior_`. A sampler may call this in `sample`.

        `terms` is a `Draws` with a value for each row of `x`: its part in the draw that it is of.
        The magnitude of the first output is the point's weight.
        """
        if (keeper := keeper_for(self.base_)) is not None and len(x):
            weights = np.abs(np.reshape(terms.values, (len(x), -1))[:, 0]).astype(float, copy=False)
            keeper(x, weights, terms.log_scale)

    def log_magnitude(self, x: Array) -> Array:
        """Log of the function's magnitude (its largest output's) at the rows of `x`."""
        logs = self.log_magnitudes(x)
        return logs if logs.ndim == 1 else logs.max(axis=1)

    def log_magnitudes(self, x: Array, strict: bool = True) -> Array:
        """Log magnitude of each output, in columns if there are several.

        Unless `strict`, values that are not finite count as 0. That suits a search, which
        visits extremes where sound formulas overflow.
        """
        logs = self._as_log_magnitudes(x, self._call(x, strict))
        return logs if strict else np.where(logs < np.inf, logs, -np.inf)

    def _as_log_magnitudes(self, x: Array, values: Array) -> Array:
        with np.errstate(all="ignore"):
            logs, factors = self._split(x, values)
            if factors is not None:
                sizes = np.log(np.abs(factors))
                logs = sizes + (logs[:, None] if 0 < np.ndim(logs) < sizes.ndim else logs)
        if self._log_domain:  # The most negative float stands for -inf, and would overflow sums.
            logs = np.where(logs < -1e300, -np.inf, logs)
        return logs

    def _marked_magnitudes(self, x: Array, values: Array) -> Array:
        """Log magnitudes of shape ``(n, outputs)``, with NaN where a value is invalid."""
        logs = self._as_log_magnitudes(x, values).reshape(len(x), -1)
        return np.where(logs < np.inf, logs, np.nan)

    def _split(self, x: Array, values: Array) -> tuple[Any, Array | None]:
        """Turn what the function returned into a log part and a linear part."""
        return (values, None) if self._log_domain else (0.0, values)

    def _call(self, x: Array, strict: bool = True) -> Array:
        wiring = self._wiring
        if wiring.halt[0]:
            raise KeyboardInterrupt
        self.n_evaluations_ += len(x)
        values = wiring.routed(wiring.function, x)
        if wiring.witnesses is not None:
            wiring.witnesses.offer(x, values)
        return self._screened(x, values) if strict else values

    def _screened(self, x: Array, values: Array) -> Array:
        """The values, with harmless NaNs and infinities made zero. Others are refused."""
        valid = self._valid(values)
        if valid.all():
            return values
        # These evaluations are not charged: how many there are depends on the workers.
        with np.errstate(all="ignore"):
            row = self._pardons.first_harmful(
                self.base_,
                lambda points: self._marked_magnitudes(points, self._function(points)),
                x,
                self._marked_magnitudes(x, values),
            )
        if row is not None:
            self._refuse(x[row : row + 1], values[row : row + 1])
        return self._blanked(values, valid)

    def _valid(self, values: Array) -> Array:
        return values < np.inf if self._log_domain else np.isfinite(values)

    def _blanked(self, values: Array, valid: Array) -> Array:
        return np.where(valid, values, -np.inf if self._log_domain else 0.0)

    def _refuse(self, x: Array, values: Array) -> None:
        if isinstance(self._function, BatchFunction):
            self._function.raise_own_error(x[0])
        name = getattr(self._function, "name", type(self).__name__)
        refuse_invalid(name, self._shown(x), values, self._log_domain)

    def _shown(self, x: Array) -> Array:
        """Points of the base as the user's function sees them."""
        return x

    def _log_gradient(self, x: Array) -> Array | None:
        """Gradient in x of `log_magnitude`, or None if the problem has none. One evaluation a row,
        and one more for the value that a gradient of a linear function is divided by."""
        if (
            self._gradient is None
            or self.n_outputs_ > 1
            or np.iscomplexobj(self._wiring.probe_values)
        ):
            return None
        self.n_evaluations_ += len(x)
        with np.errstate(all="ignore"):
            gradient = np.reshape(self._wiring.routed(self._gradient, x), x.shape)
            if not self._log_domain:
                gradient = gradient / self._call(x, strict=False)[:, None]
        return np.where(np.isfinite(gradient), gradient, 0.0)

    def _set_gradient(
        self, gradient: Any, vectorized: bool, args: Any = (), base: Distribution | None = None
    ) -> None:
        self._gradient = None
        if gradient is not None:
            self._gradient = BatchFunction(
                by_name(gradient, base, True), "gradient", vectorized, args
            )
