"""Control variates (survey 3.2).

The controls ride along as further outputs, so any sampler estimates them on the same points as the
function. Their known errors, times coefficients from a pilot, are taken off each draw.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._typing import Array
from .._validation import resolve
from ..ledger import Draws
from ..problems import Problem
from ..problems._function import BatchFunction
from ..problems._pardons import is_remote
from ..problems._values import refuse_invalid
from ._base import Sampler, concatenate
from ._monte_carlo import MonteCarlo

_SIZING_POINTS = 256


class _PilotOver(Exception):
    """Abandons a pilot draw whose random cost would pass the budget."""


class _Controlled(Problem):
    """A fitted problem, with the controls times ``exp(log_sizes)`` as further outputs."""

    #: The most that the wrapped problem's count of evaluations may reach.
    limit = math.inf

    def __init__(self, problem: Problem, controls: Callable[..., Any]) -> None:
        self.problem = problem
        self.controls = controls

    def _build(self, X: Any, y: Any) -> tuple[Any, BatchFunction]:
        return self.problem.base_, BatchFunction(self.controls, "controls")

    def attach(self, n_points: int, rng: np.random.Generator) -> "_Controlled":
        """Fit, and size the controls like the function, lest a sampler aim at them alone."""
        problem = self.problem
        self.fit()
        if np.iscomplexobj(self._probe_values):
            raise ValueError("controls must be real; give real and imaginary parts as two of them.")
        n_controls, self._halt = self._n_outputs, problem._halt
        dtype = problem._probe_values.dtype
        self._probe_values = np.zeros((1, problem._n_outputs + n_controls), dtype)
        if hasattr(problem, "_time_step"):
            self._time_step = problem._time_step
        self.log_sizes = np.zeros(n_controls)
        if n_points:
            tops = self._log_magnitudes(self.base_.sample(n_points, rng)).max(axis=0)
            ours, theirs = tops[:-n_controls].max(), tops[-n_controls:]
            if ours > -np.inf:
                self.log_sizes = ours - np.where(theirs > -np.inf, theirs, 0.0)
        return self

    def _typical_value(self) -> None:
        return None

    def _call(self, x: Array, strict: bool = True) -> Array:
        if self.problem.n_evaluations_ + len(x) > self.limit:
            raise _PilotOver
        values = np.column_stack([self.problem._call(x, False), super()._call(x, False)])
        return self._screened(x, values) if strict else values

    def _parts(self, values: Array) -> tuple[Array, Array]:
        blank, m = self.problem._no_values(), self.problem._n_outputs
        return values[:, :m].reshape(len(values), *blank.shape[1:]), values[:, m:]

    def _screened(self, x: Array, values: Array) -> Array:
        own, controls = self._parts(values)
        if not (valid := np.isfinite(controls)).all():
            controls = np.where(~valid & is_remote(self.base_, x)[:, None], 0.0, controls)
            refuse_invalid("controls", x, controls, is_log=False)
        return np.column_stack([self.problem._screened(x, own), controls])

    def _split(self, x: Array, values: Array) -> tuple[Array, Array]:
        problem, m, (own, controls) = self.problem, self.problem._n_outputs, self._parts(values)
        logs, factors = np.zeros(values.shape), np.ones_like(values)
        # An integral weights the controls as it does its function.
        theirs = (0.0, controls) if problem._log_domain else problem._split(x, controls)
        for columns, (log, factor) in ((np.s_[:m], problem._split(x, own)), (np.s_[m:], theirs)):
            logs[:, columns] = np.reshape(log, (len(x), -1)) if np.ndim(log) else log
            if factor is not None:
                factors[:, columns] = factor.reshape(len(x), -1)
        logs[:, m:] += self.log_sizes
        return logs, factors


class ControlVariates(Sampler):
    """Any sampler, less the errors that it makes on functions whose answers are known.

    Parameters
    ----------
    controls : callable
        Takes an ``(n, d)`` array and returns ``(n,)``, or ``(n, k)`` for k controls. They should
        resemble the function (not its logarithm), and be cheap, since they are not charged.
    means : float or array of shape (k,)
        Their integrals for an `Integral`, and otherwise their means under the base. A wrong one
        biases the estimate.
    sampler : sampler, optional
        By default ``MonteCarlo()``.

    Attributes
    ----------
    sampler_ : sampler
        The fitted copy.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator, Integral
    >>> sampler = ControlVariates(lambda x: np.hstack([x, x**2]), means=[1 / 2, 1 / 3])
    >>> est = AdaptiveMCEstimator(sampler, problem=Integral(np.exp, (0, 1)), random_state=0)
    >>> round(est.fit(100_000).estimate_, 3)
    1.718
    """

    def __init__(self, controls: Callable[..., Any], means: Any, sampler: Any = None) -> None:
        self.controls = controls
        self.means = means
        self.sampler = sampler

    def _kind(self) -> str:
        return self.sampler_._kind()

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        if not isinstance(self.sampler, Sampler | None):
            raise ValueError(f"sampler must be one such as AIS(); got {self.sampler!r:.80}.")
        self.sampler_ = resolve(self.sampler or MonteCarlo(), "sampler", {}, "sample")
        end = problem.n_evaluations_ + problem.pilot_budget_
        n_points = int(min(problem.pilot_budget_ / 4, _SIZING_POINTS))
        joint = _Controlled(problem, self.controls).attach(n_points, rng)
        means, k = np.atleast_1d(self.means), len(joint.log_sizes)
        if means.shape != (k,) or means.dtype.kind not in "iuf" or not np.isfinite(means).all():
            raise ValueError(
                f"means must hold a finite number for each of the {k} controls; "
                f"got {self.means!r:.80}."
            )
        self._log_size = float(joint.log_sizes.max())
        self._means = means * np.exp(joint.log_sizes - self._log_size)
        joint.pilot_budget_ = (end - problem.n_evaluations_) / 2
        self.sampler_.fit(joint, rng)
        self._least_cost, self._least_block = self.sampler_._least_cost, self.sampler_._least_block
        joint.limit = end
        self._coefficients = self._regress(problem, end, k, rng)
        joint.limit = math.inf

    def _regress(self, problem: Problem, end: float, k: int, rng: np.random.Generator) -> Array:
        """Least squares on pilot draws; zeros if they are too few to do any good."""
        parts: list[Draws] = []
        count, enough = 0, problem.n_evaluations_ + (end - problem.n_evaluations_) / 4
        with contextlib.suppress(_PilotOver):
            while count < (1000 + 100 * k if problem.n_evaluations_ < enough else 30 + 10 * k):
                parts.append(self.sampler_.sample(1 + count // 2, rng))
                count += len(parts[-1].values)
        if count < 2 * k + 6:
            return np.zeros((k, problem._n_outputs))
        values = concatenate(parts).values
        values = values - values.mean(axis=0)
        return np.linalg.lstsq(values[:, -k:], values[:, :-k], rcond=1e-10)[0]

    def sample(self, n: int, rng: np.random.Generator) -> Draws:
        draws, k, blank = self.sampler_.sample(n, rng), len(self._means), self.problem_._no_values()
        scale = max(draws.log_scale, self._log_size)
        values = draws.values * math.exp(draws.log_scale - scale)
        errors = values[:, -k:] - self._means * math.exp(self._log_size - scale)
        values = (values[:, :-k] - errors @ self._coefficients).reshape(n, *blank.shape[1:])
        return Draws(values, draws.costs, scale)
