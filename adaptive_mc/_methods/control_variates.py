"""Control variates (survey 3.2).

The controls ride along as further outputs, so any sampler estimates them on the same points as the
function. Their known errors, times coefficients from a pilot, are taken off each draw.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._sampling.monte_carlo import MonteCarlo
from .._sampling.sampler import Sampler, concatenate
from .._sampling.tags import SamplerTags
from .._typing import Array
from .._validation import resolve
from ..ledger import Draws
from ..problems import Problem
from ..problems._contract import no_values
from ..problems._derived import Controlled, PilotOver

_SIZING_POINTS = 256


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

    def sampler_tags(self) -> SamplerTags:
        tags, inner = super().sampler_tags(), self.sampler_.sampler_tags()
        tags.kind, tags.is_plain = inner.kind, inner.is_plain
        tags.least_cost, tags.least_block = inner.least_cost, inner.least_block
        return tags

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        if not isinstance(self.sampler, Sampler | None):
            raise ValueError(f"sampler must be one such as AIS(); got {self.sampler!r:.80}.")
        self.sampler_ = resolve(self.sampler or MonteCarlo(), "sampler", {}, "sample")
        end = problem.n_evaluations_ + problem.pilot_budget_
        n_points = int(min(problem.pilot_budget_ / 4, _SIZING_POINTS))
        joint = Controlled(problem, self.controls).attach(n_points, rng)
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
        joint.limit = end
        self._coefficients = self._regress(problem, end, k, rng)
        joint.limit = math.inf

    def _regress(self, problem: Problem, end: float, k: int, rng: np.random.Generator) -> Array:
        """Least squares on pilot draws; zeros if they are too few to do any good."""
        parts: list[Draws] = []
        count, enough = 0, problem.n_evaluations_ + (end - problem.n_evaluations_) / 4
        with contextlib.suppress(PilotOver):
            while count < (1000 + 100 * k if problem.n_evaluations_ < enough else 30 + 10 * k):
                parts.append(self.sampler_.sample(1 + count // 2, rng))
                count += len(parts[-1].values)
        if count < 2 * k + 6:
            return np.zeros((k, problem.n_outputs_))
        values = concatenate(parts).values
        values = values - values.mean(axis=0)
        return np.linalg.lstsq(values[:, -k:], values[:, :-k], rcond=1e-10)[0]

    def sample(self, n: int, rng: np.random.Generator) -> Draws:
        draws, k, blank = self.sampler_.sample(n, rng), len(self._means), no_values(self.problem_)
        scale = max(draws.log_scale, self._log_size)
        values = draws.values * math.exp(draws.log_scale - scale)
        errors = values[:, -k:] - self._means * math.exp(self._log_size - scale)
        values = (values[:, :-k] - errors @ self._coefficients).reshape(n, *blank.shape[1:])
        return Draws(values, draws.costs, scale)
