"""A rotation of normal space that puts a function's main directions first."""

import math
from typing import Any, Self

import numpy as np

from ..._exploration.findings import KnownMass
from ..._exploration.survey import FEWEST_HITS, Survey
from ..._numerics.normal import unit_to_normal
from ..._numerics.tempering import flattening
from ..._numerics.weights import normalised
from ..._sampling.proposal import Proposal, ProposalTags, named
from ..._typing import Array
from ..._validation import MAX_DENSE_DIMENSIONS, check_count, check_limit
from ...distributions._base import Distribution
from ...problems import Problem
from ...problems._contract import evaluator
from .fit import Axes, along_the_bends, gradient_cost, gradients_at, principal_axes

# The leading axis is widened by this, and moved this part of the way to the mean of the mass.
_WIDTH, _PULL = 1.4, 0.7


@named("rotation")
class RotationProposal(Proposal):
    """The base, turned so that a point set's best axes follow the function's principal gradients.

    Its name is ``"rotation"``. On a path-dependent or basket payoff it does what a principal
    component construction does, without being told of the structure. The leading axis is also
    shifted towards the mass and widened, which reaches options far out of the money, and takes
    the unbounded tail away from the point set.

    Parameters
    ----------
    n_gradients : int, default=128
        The most points at which to take a gradient: the problem's own, or by differences.

    Attributes
    ----------
    axes_ : ndarray of shape (d, d)
        Orthonormal columns in normal space, the leading one first.
    shift_ : float
        Along the leading axis.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, Expectation
    >>> from adaptive_mc.samplers import ImportanceSampler
    >>> call = Expectation(lambda z: z.sum(axis=1).clip(0) / 8, [stats.norm()] * 64)
    >>> sampler = ImportanceSampler("rotation", points="sobol")
    >>> round(AdaptiveMCEstimator(sampler, problem=call, random_state=0).fit(50_000).estimate_, 4)
    0.3989
    """

    def __init__(self, n_gradients: int = 128) -> None:
        self.n_gradients = n_gradients

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        most, survey = check_count(self.n_gradients, "n_gradients", high=10**5), Survey.of(problem)
        check_limit(survey.dim, MAX_DENSE_DIMENSIONS, "dimensions for a rotation")
        if not has_gradients(problem):
            raise ValueError("RotationProposal needs a function with one real output.")
        learner = GradientSampler(survey, problem.pilot_budget_, rng)
        learner.take(most)
        return learner.freeze(self)

    def _freeze(self, base: Distribution, axes: Array, shift: float, width: float) -> Self:
        self._base, self.axes_, self.shift_, self._width = base, axes, shift, width
        self.n_uniforms_ = len(axes)
        return self

    def proposal_tags(self) -> ProposalTags:
        dim = self.n_uniforms_
        # It gathers the variation onto a few axes, which a point set then resolves ever better.
        overhead = 1e-9 * (15 + dim * (6 + 0.1 * dim))
        return ProposalTags(stays_inside=True, overhead=overhead, steepening=2.0)

    def transform(self, u: Array, part: int) -> tuple[Array, Any]:
        y = unit_to_normal(u).T
        log_weights = 0.5 * y[0] ** 2 + math.log(self._width)
        y[0] = self.shift_ + self._width * y[0]
        return self._base.from_normal((self.axes_ @ y).T), log_weights - 0.5 * y[0] ** 2


def has_gradients(problem: Problem) -> bool:
    return problem.n_outputs_ == 1 and not np.iscomplexobj(evaluator(problem).probe_values)


class GradientSampler:
    """The pilot, which may take its gradients in instalments, within `allowance` in all."""

    def __init__(self, survey: Survey, allowance: float, rng: np.random.Generator) -> None:
        self._survey, self._rng, self._end = survey, rng, survey.spent + allowance
        self._places = self._gradients = np.empty((0, survey.dim))
        self._hits = survey.find_mass(int(min(allowance / 8, 256)) + 2, allowance / 2, rng)
        self._is_remote = len(survey.scanned.hits()) < FEWEST_HITS
        self._centre = np.zeros(survey.dim)
        if self._is_remote and (known := survey.latest(KnownMass)) is not None:
            self._centre = known.components.pooled().means[0]
        self.axes = Axes(np.eye(survey.dim), np.zeros(survey.dim))

    def take(self, n: int) -> None:
        """Up to `n` more gradients."""
        survey, cost = self._survey, gradient_cost(self._survey)
        if self._is_remote and not len(self._gradients) and len(self._hits):
            self._add(self._hits.z[np.argsort(-self._hits.heights)[:2]], cost)
            self._centre = self._centre if self._centre.any() else self._along_the_lead()
        n = int(min(n, (self._end - survey.spent) / (cost + 3)))
        z = self._centre + self._rng.standard_normal((3 * max(n, 0), survey.dim))
        if n > 0:
            self._add(z[survey.log_f_normal(z) > -np.inf][:n], cost)

    def _add(self, z: Array, cost: int) -> None:
        z = z[: max(int((self._end - self._survey.spent) / cost), 0)]
        if len(z):
            new = gradients_at(self._survey, z)
            # Far out, the two that found the way would outweigh all the rest.
            new /= max(np.abs(new).max(), 1e-300) * math.sqrt(16 / len(new))
            self._gradients = np.vstack([self._gradients, new])
            self._places = np.vstack([self._places, z])
            self.axes = principal_axes(self._gradients)

    def _along_the_lead(self) -> Array:
        """The mean of the mass on the leading axis."""
        lead, count = self.axes.columns[:, 0], int(min(self._end - self._survey.spent, 65))
        t = np.linspace(-8, 8, max(count, 0))
        logs = self._survey.log_target(np.outer(t, lead)) if count > 8 else np.full(len(t), -np.inf)
        return lead * (normalised(logs) @ t if len(t) else 0.0)

    def freeze(self, proposal: RotationProposal) -> RotationProposal:
        lead, hits, shift = self.axes.columns[:, 0], self._hits, 0.0
        if self._is_remote:
            shift = float(self._centre @ lead)
        elif len(hits):
            logs = hits.log_weights
            shift = _PULL * float(normalised(flattening(logs, 20) * logs) @ hits.z @ lead)
        columns = along_the_bends(self.axes, self._places, self._gradients)
        return proposal._freeze(self._survey.problem.base_, columns, shift, _WIDTH)
