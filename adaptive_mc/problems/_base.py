"""The one form that all problems share."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._exceptions import InvalidValueError
from .._native import bridge
from .._native.clock import Stopwatch
from .._typing import Array
from .._validation import MAX_DIMENSIONS, check_limit
from ._distributions import Distribution
from ._function import BatchFunction
from ._pardons import Pardons
from ._values import refuse_invalid
from ._witnesses import Witnesses


class Problem(BaseEstimator):
    """The mean of a batch function under a base distribution.

    Samplers use the attributes and methods listed here, and so serve every problem.

    Attributes
    ----------
    base_ : Distribution
        The base distribution.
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
    #: If set, pilots evaluate through ``_route(function, x)``.
    _route: Callable[[Any, Array], Array] | None = None
    #: If set, it is shown every batch, so that a checkpoint can recognise the function.
    _witnesses: Witnesses | None = None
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
        points = self._probe_points = base.sample(4, np.random.default_rng(0))
        watch = Stopwatch()
        if isinstance(function, BatchFunction):
            self._probe_values = function.probe(points).copy()
            self.n_evaluations_ = function.n_probed
            if self._log_domain and function.is_complex:
                raise InvalidValueError(f"{function.name} must return real values.")
        else:
            self._probe_values, self.n_evaluations_ = np.zeros(1), 0
        self._probe_seconds = watch.seconds / max(self.n_evaluations_, 1)
        self.base_, self._function, self._pardons = base, function, Pardons()
        self.pilot_budget_, self._witnesses = 100_000.0, None
        # What pilots have learnt, for other pilots to reuse.
        self._shared: dict[Any, Any] = {}
        # Set to 1 to make every worker thread give up its block.
        self._halt = np.zeros(1, dtype=np.int64)
        return self

    def _fitted(self) -> Self:
        if not hasattr(self, "base_"):
            if self._takes_data:
                raise ValueError(f"{type(self).__name__} needs data: call its fit(X, y) first.")
            self.fit()
        return self

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        state.pop("_route", None)
        if "base_" in state:
            state.update(_shared={}, _halt=np.zeros(1, dtype=np.int64))
        return state

    @property
    def _is_compiled(self) -> bool:
        return isinstance(self._function, bridge.CompiledFunction)

    @property
    def _is_pointwise(self) -> bool:
        """Whether the function takes one point a call, and so gains nothing from batches."""
        return isinstance(self._function, BatchFunction) and not self._function.vectorized

    @property
    def _is_plain_log(self) -> bool:
        """Whether `log_magnitude` says all there is to know of the function's value."""
        return self._log_domain and self._probe_values.ndim == 1

    @property
    def _n_outputs(self) -> int:
        return self._probe_values[0].size

    @property
    def _output_shape(self) -> tuple[int, ...] | None:
        """The shape that the user's outputs had before they were laid in a row, if it differs."""
        return getattr(self._function, "matrix_shape", None)

    def _precision(self, log_size: float) -> float:
        """Relative error from a function of a narrow type, and from the base's map.

        `log_size` is the log of the answer's magnitude, to within about 40.
        """
        unit = 2 * getattr(self._function, "precision", 0.0)
        if self._log_domain:
            unit *= max(abs(log_size), 16.0)
        return unit + self.base_.accuracy

    def _no_values(self) -> Array:
        """An empty array with the shape and type of the outputs."""
        return self._probe_values[:0]

    def _typical_value(self) -> Any:
        """A value that `evaluate` gave as its factors, if its log part is always the same."""
        if self._log_domain or self._is_compiled or self._is_zero:
            return None
        values = self._probe_values
        logs, factors = self._split(self._probe_points[: len(values)], values)
        if np.ndim(logs) or factors is None or not np.isfinite(factors).all():
            return None
        return factors[np.abs(factors).reshape(len(factors), -1).max(axis=1).argmin()]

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

    def log_magnitude(self, x: Array) -> Array:
        """Log of the function's magnitude (its largest output's) at the rows of `x`."""
        logs = self._log_magnitudes(x)
        return logs if logs.ndim == 1 else logs.max(axis=1)

    def _log_magnitudes(self, x: Array, strict: bool = True) -> Array:
        """Log magnitude of each output. Unless `strict`, values that are not finite count as 0.

        Searches are lenient because they visit extremes where sound formulas overflow.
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
        if self._halt[0]:
            raise KeyboardInterrupt
        self.n_evaluations_ += len(x)
        values = self._routed(self._function, x)
        if self._witnesses is not None:
            self._witnesses.offer(x, values)
        return self._screened(x, values) if strict else values

    def _routed(self, function: Any, x: Array) -> Array:
        return function(x) if self._route is None else self._route(function, x)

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
        refuse_invalid(name, x, values, self._log_domain)

    def _log_gradient(self, x: Array) -> Array | None:
        """Gradient in x of `log_magnitude`, or None if the problem has none. One evaluation a row,
        and one more for the value that a gradient of a linear function is divided by."""
        if self._gradient is None or self._n_outputs > 1 or np.iscomplexobj(self._probe_values):
            return None
        self.n_evaluations_ += len(x)
        with np.errstate(all="ignore"):
            gradient = np.reshape(self._routed(self._gradient, x), x.shape)
            if not self._log_domain:
                gradient = gradient / self._call(x, strict=False)[:, None]
        return np.where(np.isfinite(gradient), gradient, 0.0)

    def _set_gradient(self, gradient: Any, vectorized: bool, args: Any = ()) -> None:
        self._gradient = None
        if gradient is not None:
            self._gradient = BatchFunction(gradient, "gradient", vectorized, args)
