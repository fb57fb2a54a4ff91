"""Gibbs sampling from a user's conditionals."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._exceptions import InvalidValueError
from ._base import Chains, Move
from ._space import ChainSpace, PointSpace
from ._tuning import Path


class Gibbs(Move):
    """Draw each coordinate in turn from its conditional distribution.

    The moves at one temperature cost one evaluation together, as only the last point is scored.

    Parameters
    ----------
    conditionals : sequence of callable
        One ``conditional(x, beta, rng)`` for each coordinate. For each row of the ``(n, d)``
        array `x` it draws that coordinate, given the others, from ``base * |f| ** beta``, and
        returns shape ``(n,)``. A wrong conditional biases the estimate.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, Evidence
    >>> from adaptive_mc.samplers import AIS
    >>> coin = Evidence(lambda p: 9 * np.log(p), stats.uniform())
    >>> move = Gibbs([lambda x, beta, rng: rng.beta(1 + 9 * beta, 1, len(x))])
    >>> est = AdaptiveMCEstimator(AIS(20, move=move), problem=coin, random_state=0)
    >>> round(est.fit(200_000).estimate_, 2)
    0.1
    """

    _space_type = PointSpace

    def __init__(self, conditionals: Sequence[Callable[..., Any]]) -> None:
        self.conditionals = conditionals

    def _check(self, space: ChainSpace) -> None:
        given = self.conditionals
        if not (isinstance(given, Sequence) and len(given) == space.dim) or not all(
            map(callable, given)
        ):
            raise ValueError(
                f"conditionals must be a list of {space.dim} functions (x, beta, rng), one for "
                f"each coordinate; got {given!r:.80}."
            )

    def _least_cost(self, space: ChainSpace, n_moves: int) -> float:
        return 1.0

    def _moves_to_mix(self, space: ChainSpace) -> int:
        return 4

    def _move(
        self,
        space: ChainSpace,
        chains: Chains,
        path: Path,
        step: int,
        n_moves: int,
        rng: np.random.Generator,
    ) -> None:
        x, beta = chains.states, float(path.betas[step + 1])
        for _ in range(n_moves):
            for j, conditional in enumerate(self.conditionals):
                values = np.asarray(conditional(x.copy(), beta, rng), dtype=float)
                if values.shape not in ((len(x),), (len(x), 1)) or not np.isfinite(values).all():
                    raise InvalidValueError(
                        f"conditionals[{j}] must return {len(x)} finite numbers, one for each "
                        f"row; got {values!r:.80}."
                    )
                x[:, j] = values.ravel()
        if (space.problem.base_.log_density(x) == -np.inf).any():
            raise InvalidValueError("The conditionals drew a point outside the base's support.")
        chains.log_f = space.log_magnitude(x)
        chains.costs += 1
