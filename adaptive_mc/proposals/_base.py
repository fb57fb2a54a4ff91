"""What every proposal does, and the two that need no fitting."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._typing import Array
from ..ledger import Draws
from ..problems import Problem
from ..problems._scipy import as_distribution


class Proposal(BaseEstimator):
    """A distribution to draw from in place of the base, given as a map from the unit cube.

    A subclass sets `n_uniforms_` in `fit` and supplies `transform`.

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
    #: Whether all its points lie in the base's support.
    _stays_inside = False
    #: Forecast of its own seconds for a point.
    _overhead = 0.0
    #: The relative error that its own map may put into a mean, above rounding.
    _accuracy = 0.0
    #: The factor by which a point set may converge faster through it than its first sizes show.
    _steepening = 1.0
    #: About the mean of the weighted function, if that is nearly constant.
    _level: Draws | None = None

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

    def _n_uniforms(self, part: int) -> int:
        return self.n_uniforms_

    def _sample(self, n: int, part: int, rng: np.random.Generator) -> tuple[Array, Any]:
        """As `transform`, on independent points."""
        u = rng.random((self._n_uniforms(part), n))
        return self.transform(np.maximum(u, 2.0**-54, out=u).T, part)


class BaseProposal(Proposal):
    """The base distribution itself."""

    _stays_inside = True

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        self._base = problem.base_
        self.n_uniforms_ = problem.base_.n_latent
        return self

    def transform(self, u: Array, part: int) -> tuple[Array, float]:
        return self._base.from_unit(u), 0.0

    def _sample(self, n: int, part: int, rng: np.random.Generator) -> tuple[Array, float]:
        return self._base.sample(n, rng), 0.0


class GivenProposal(Proposal):
    """A user's distribution. It must put mass wherever the problem has any."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution

    def fit(self, problem: Problem, rng: np.random.Generator) -> Self:
        self._base = problem.base_
        self._given = as_distribution(self.distribution, "proposal")
        if self._given.dim == 1 < self._base.dim:
            self._given = as_distribution([self.distribution] * self._base.dim, "proposal")
        if self._given.dim != self._base.dim:
            raise ValueError(
                f"The proposal has {self._given.dim} dimensions but the problem has "
                f"{self._base.dim}."
            )
        self.n_uniforms_, self._accuracy = self._given.n_latent, self._given.accuracy
        return self

    def transform(self, u: Array, part: int) -> tuple[Array, Array]:
        return self._weighted(self._given.from_unit(u))

    def _sample(self, n: int, part: int, rng: np.random.Generator) -> tuple[Array, Array]:
        return self._weighted(self._given.sample(n, rng))

    def _weighted(self, x: Array) -> tuple[Array, Array]:
        return x, self._base.log_density(x) - self._given.log_density(x)
