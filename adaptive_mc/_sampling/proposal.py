"""What every proposal does, and the two that need no fitting."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator

from .._pickling import Portable
from .._typing import Array
from ..distributions._base import WithConstants
from ..distributions._scipy import as_distribution
from ..ledger import Draws
from ..problems import Problem

_P = TypeVar("_P", bound="Proposal")


@dataclass
class ProposalTags:
    """What `Proposal.proposal_tags` returns. It is read once, after `fit`.

    Parameters
    ----------
    stays_inside : bool, default=False
        Whether all its points lie in the base's support, so that none need be checked.
    overhead, accuracy : float
        As in `SamplerTags`.
    steepening : float, optional
        As in `Growth`, if the proposal sets it whatever the point set.
    level : Draws, optional
        One draw that is about the mean of the weighted function, if that is nearly constant. It
        takes the noise of the point sets' warp off that constant.
    """

    stays_inside: bool = False
    overhead: float = 0.0
    accuracy: float = 0.0
    steepening: float | None = None
    level: Draws | None = None


class Proposal(Portable, BaseEstimator):
    """A distribution to draw from in place of the base, given as a map from the unit cube.

    A subclass sets `n_uniforms_` in `fit` and supplies `transform`. A built-in proposal that needs
    a pilot also has ``freeze(problem, fit)``, which takes the pilot's result as a record of plain
    arrays. Its own `fit` ends with that call, and a strategy makes it with a fit of its own.

    Attributes
    ----------
    n_uniforms_ : int
        Dimension of the cube.
    shares_ : tuple of float
        A mixture is drawn part by part, each part on its own point set. These are the parts'
        relative sizes, which are powers of two up to 1.
    """

    n_uniforms_: int
    shares_: tuple[float, ...] = (1.0,)

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        """Adapt to `problem` within ``problem.pilot_budget_`` evaluations, and freeze."""
        raise NotImplementedError

    def transform(self, u: Array, part: int) -> tuple[Array, Any]:
        """Map uniform points to points of one part.

        Returns
        -------
        x : ndarray of shape (n, dim)
        log_weights : ndarray of shape (n,), or float
            Log of the base density over the density of the whole proposal.
        """
        raise NotImplementedError

    def proposal_tags(self) -> ProposalTags:
        """Describe the fitted proposal."""
        return ProposalTags()

    def part_dimension(self, part: int) -> int:
        """The uniforms that one part takes, if that is less than `n_uniforms_`."""
        return self.n_uniforms_

    def sample_part(self, n: int, part: int, rng: np.random.Generator) -> tuple[Array, Any]:
        """As `transform`, on independent points."""
        u = rng.random((self.part_dimension(part), n))
        return self.transform(np.maximum(u, 2.0**-54, out=u).T, part)


#: The proposals that can be given by name. Each method enters its own, with `named`.
PROPOSALS: dict[str, type[Proposal]] = {}


def named(name: str) -> Callable[[type[_P]], type[_P]]:
    """Let users pass `name` in place of a default instance of the decorated class."""

    def register(kind: type[_P]) -> type[_P]:
        PROPOSALS[name] = kind
        return kind

    return register


class BaseProposal(Proposal):
    """The base distribution itself."""

    def proposal_tags(self) -> ProposalTags:
        return ProposalTags(stays_inside=True)

    def fit(self, problem: Problem, rng: np.random.Generator | None = None) -> Self:
        self._base, self.n_uniforms_ = problem.base_, problem.base_.n_latent
        return self

    def transform(self, u: Array, part: int) -> tuple[Array, float]:
        return self._base.from_unit(u), 0.0

    def sample_part(self, n: int, part: int, rng: np.random.Generator) -> tuple[Array, float]:
        return self._base.sample(n, rng), 0.0


class GivenProposal(Proposal):
    """A user's distribution. It must put mass wherever the problem has any."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        self._base = problem.base_
        self._given = as_distribution(self.distribution, "proposal")
        is_fixed = self._base.is_fixed
        n_free = self._base.dim - int(is_fixed.sum())
        if self._given.dim == 1 < n_free:
            self._given = as_distribution([self.distribution] * n_free, "proposal")
        if self._given.dim == n_free < self._base.dim:
            self._given = WithConstants(np.where(is_fixed, 0.0, np.nan), self._given)
        if self._given.dim != self._base.dim:
            raise ValueError(
                f"The proposal has {self._given.dim} dimensions but the problem has "
                f"{self._base.dim}."
            )
        if (self._given.is_fixed != is_fixed).any():
            raise ValueError("The proposal must hold fixed the same inputs as the problem does.")
        self._has_constants = bool(is_fixed.any())
        self.n_uniforms_ = self._given.n_latent
        return self

    def proposal_tags(self) -> ProposalTags:
        return ProposalTags(accuracy=self._given.accuracy)

    def transform(self, u: Array, part: int) -> tuple[Array, Array]:
        return self.weighted(self._given.from_unit(u))

    def sample_part(self, n: int, part: int, rng: np.random.Generator) -> tuple[Array, Array]:
        return self.weighted(self._given.sample(n, rng))

    def weighted(self, x: Array) -> tuple[Array, Array]:
        logs = self._given.log_density(x)
        x = self._base.completed(x) if self._has_constants else x
        return x, self._base.log_density(x) - logs
