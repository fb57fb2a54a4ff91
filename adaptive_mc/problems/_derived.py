"""Problems that samplers make from the user's."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._evaluation.function import BatchFunction
from .._evaluation.nonfinite import is_remote
from .._evaluation.values import refuse_invalid
from .._typing import Array
from ..distributions._layout import by_name
from ._base import Problem
from ._contract import no_values
from ._failure import FailureProbability


class Score(Problem):
    """A score in the place of a log-likelihood, so that moves can read it."""

    _log_domain = True

    def __init__(self, problem: Problem, score: Callable[..., Any]) -> None:
        self.problem = problem
        self.score = score

    def _build(self, X: Any, y: Any) -> tuple[Any, BatchFunction]:
        base = self.problem.base_
        return base, BatchFunction(by_name(self.score, base), "score")

    def _screened(self, x: Array, values: Array) -> Array:
        """A score says nothing of where the mass is, so no NaN of it is known to be harmless."""
        refuse_invalid("score", x, values, is_log=True)
        return values


class PilotOver(Exception):
    """Abandons a pilot draw whose random cost would pass the budget."""


class Controlled(Problem):
    """A fitted problem, with the controls times ``exp(log_sizes)`` as further outputs."""

    _is_wrapper = True
    #: The most that the wrapped problem's count of evaluations may reach.
    limit = math.inf

    def __init__(self, problem: Problem, controls: Callable[..., Any]) -> None:
        self.problem = problem
        self.controls = controls

    def _build(self, X: Any, y: Any) -> tuple[Any, BatchFunction]:
        base = self.problem.base_
        return base, BatchFunction(by_name(self.controls, base), "controls")

    def attach(self, n_points: int, rng: np.random.Generator) -> "Controlled":
        """Fit, and size the controls like the function, lest a sampler aim at them alone."""
        problem = self.problem
        self.fit()
        if np.iscomplexobj(self._wiring.probe_values):
            raise ValueError("controls must be real; give real and imaginary parts as two of them.")
        n_controls, self._wiring.halt = self.n_outputs_, problem._wiring.halt
        dtype = problem._wiring.probe_values.dtype
        self._wiring.probe_values = np.zeros((1, problem.n_outputs_ + n_controls), dtype)
        self._time_step = problem._time_step
        self.log_sizes = np.zeros(n_controls)
        if n_points:
            tops = self.log_magnitudes(self.base_.sample(n_points, rng)).max(axis=0)
            ours, theirs = tops[:-n_controls].max(), tops[-n_controls:]
            if ours > -np.inf:
                self.log_sizes = ours - np.where(theirs > -np.inf, theirs, 0.0)
        return self

    def _call(self, x: Array, strict: bool = True) -> Array:
        if self.problem.n_evaluations_ + len(x) > self.limit:
            raise PilotOver
        values = np.column_stack([self.problem._call(x, False), super()._call(x, False)])
        return self._screened(x, values) if strict else values

    def _parts(self, values: Array) -> tuple[Array, Array]:
        blank, m = no_values(self.problem), self.problem.n_outputs_
        return values[:, :m].reshape(len(values), *blank.shape[1:]), values[:, m:]

    def _screened(self, x: Array, values: Array) -> Array:
        own, controls = self._parts(values)
        if not (valid := np.isfinite(controls)).all():
            controls = np.where(~valid & is_remote(self.base_, x)[:, None], 0.0, controls)
            refuse_invalid("controls", x, controls, is_log=False)
        return np.column_stack([self.problem._screened(x, own), controls])

    def _split(self, x: Array, values: Array) -> tuple[Array, Array]:
        problem, m, (own, controls) = self.problem, self.problem.n_outputs_, self._parts(values)
        logs, factors = np.zeros(values.shape), np.ones_like(values)
        # An integral weights the controls as it does its function.
        theirs = (0.0, controls) if problem._log_domain else problem._split(x, controls)
        for columns, (log, factor) in ((np.s_[:m], problem._split(x, own)), (np.s_[m:], theirs)):
            logs[:, columns] = np.reshape(log, (len(x), -1)) if np.ndim(log) else log
            if factor is not None:
                factors[:, columns] = factor.reshape(len(x), -1)
        logs[:, m:] += self.log_sizes
        return logs, factors


class LimitStateScore(Problem):
    """A fitted limit state with its sign turned, as a score that rises towards failure."""

    _log_domain = True

    def __init__(self, problem: FailureProbability) -> None:
        self.problem = problem

    def attach(self) -> "LimitStateScore":
        self.base_, self.n_evaluations_ = self.problem.base_, 0
        self.pilot_budget_ = self.problem.pilot_budget_
        self._wiring = dataclasses.replace(self.problem._wiring, route=None, pilots={})
        return self

    def _call(self, x: Array, strict: bool = True) -> Array:
        """It is level on failure, and finite. Evaluations count on this problem alone."""
        margins = self.problem.margins(x)
        self.problem.n_evaluations_ -= len(x)
        self.n_evaluations_ += len(x)
        return -np.clip(margins, 0.0, 1e290)
