"""A frozen mixture with its defensive parts."""

import math
from typing import Any, Self

import numpy as np

from .._numerics.mixtures.components import Components
from .._numerics.mixtures.kernels import split_weights, to_log_densities
from .._numerics.normal import LOG_SQRT_2PI, log_student_peak, unit_to_student
from .._numerics.weights import log_total
from .._typing import Array
from .._validation import check_count, check_real
from ..problems import Problem
from ..problems._contract import ensure_fitted
from .proposal import Proposal, ProposalTags

_TAIL_DF = 6  # Heavy enough to guard the components' tails, for three more uniforms a point.
_TAIL_SHARE = 1 / 16  # The Student's points, for each of the components'; it costs little.
BASE_SHARE = 1 / 32  # The base's, and the least of any component, so that none goes unseen.


def dyadic_shares(weights: Array) -> Array:
    """Round a mixture's weights to powers of two, so that each part gets a balanced point set."""
    return np.exp2(np.round(np.log2(np.maximum(weights, BASE_SHARE))))


def default_inflation(dim: int) -> float:
    """Widening makes the weights fall off in the tails; this much adds about 30% to their
    second moment in any dimension."""
    return math.sqrt(1 + 1.2 / math.sqrt(dim))


class DefensiveMixture(Proposal):
    """Fitted components, a Student that spans them all, and the base distribution.

    The Student guards the components' tails. The base bounds every weight, and keeps looking for
    mass that the pilot missed.
    """

    df: int | None
    inflation: float | None

    def _check_shape(self) -> None:
        if self.df is not None and check_count(self.df, "df", low=2, high=30) % 2:
            raise ValueError(f"df must be None or an even integer from 2 to 30; got {self.df}.")
        if self.inflation is not None:
            check_real(self.inflation, "inflation")

    def freeze(self, problem: Problem, fit: Components) -> Self:
        """Become the fitted proposal with these components, without evaluating the function."""
        self._check_shape()
        self._base = ensure_fitted(problem).base_
        dim = self._base.n_latent
        if not isinstance(fit, Components) or fit.dim != dim:
            raise ValueError(f"fit must be Components in {dim} dimensions; got {fit!r:.80}.")
        # Any other root would draw from one density and weight by another.
        if np.triu(fit.roots, 1).any() or (np.einsum("kii->ki", fit.roots) < 0).any():
            raise ValueError("The roots of fit must be lower Cholesky factors.")
        n_main = len(fit)
        main = fit.widened(self.inflation or default_inflation(dim))
        self.weights_, self.means_, self.covariances_ = main.weights, main.means, main.covariances
        self._parts = main.joined(main.pooled(), 0.5).joined(Components.standard(dim), 0.5)
        shares = dyadic_shares(main.weights)
        self.shares_ = (*shares.tolist(), _TAIL_SHARE, BASE_SHARE)
        self._dfs = [int(self.df or 0)] * n_main + [min(_TAIL_DF, self.df or _TAIL_DF), 0]
        self.n_uniforms_ = dim + max(self._dfs) // 2
        # Log of share x density at each centre, relative to the standard normal's at its own.
        self._constants = (
            np.log(np.array(self.shares_) / sum(self.shares_)) - self._parts.log_volumes
        )
        self._constants += [log_student_peak(dim, df) for df in self._dfs]
        return self

    def proposal_tags(self) -> ProposalTags:
        dim, n_main = self._parts.dim, len(self.weights_)
        pairs = dim * (dim + 6) / 2
        overhead = 1e-9 * (40 + 17 * dim + 6 * n_main + 0.3 * pairs * (n_main + (n_main > 1)))
        # The weights are not smooth where the defensive parts take over.
        return ProposalTags(stays_inside=True, overhead=overhead, steepening=0.85)

    def part_dimension(self, part: int) -> int:
        return self._parts.dim + self._dfs[part] // 2

    def transform(self, u: Array, part: int) -> tuple[Array, Any]:
        z, standard = self._place(u, part)
        from_origin = np.einsum("ij,ij->j", z, z)
        log_weights = self._split(z, standard, part, from_origin)
        log_weights -= 0.5 * from_origin
        return self._base.from_normal(z.T), log_weights

    def log_density(self, z: Array) -> Array:
        """The log density of all the parts together, at rows of normal space."""
        logs, dim = np.empty((len(self._dfs), len(z))), z.shape[1]
        self._parts.distances(np.ascontiguousarray(z.T), logs)
        to_log_densities(logs, self._constants, np.array(self._dfs, dtype=float), dim)
        return log_total(logs) - dim * LOG_SQRT_2PI

    def _place(self, u: Array, part: int) -> tuple[Array, Array]:
        """A part's points as columns, and the same in that part's own standard coordinates."""
        standard = unit_to_student(u.T, self._parts.dim, self._dfs[part])
        return self._parts.place(part, standard), standard

    def _split(self, z: Array, standard: Array, part: int, from_base: Any) -> Array:
        """See `split_weights`. The squared distance `from_base` gives the base's density."""
        (dim, n), n_main = z.shape, len(self._dfs) - 2
        logs, work, out = np.empty((n_main + 2, n)), np.empty((2, n)), np.empty(n)
        if n_main > 1:
            self._parts.distances(z, logs[:-1])
        elif part > 1:
            self._parts.distances(z, logs[:1])
        if part <= n_main:
            np.einsum("ij,ij->j", standard, standard, out=logs[part])
        if n_main == 1:  # A lone component has the same shape as its Student.
            logs[0 if part == 1 else 1] = logs[1 if part == 1 else 0]
        logs[-1] = from_base
        to_log_densities(logs, self._constants, np.array(self._dfs, dtype=float), dim)
        split_weights(logs, n_main, part < n_main, work, out)
        return out
