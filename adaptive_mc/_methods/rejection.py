"""Rejection sampling, which turns draws of a proposal into exact draws of the base distribution.

A point is kept with chance ``base / (bound * proposal)``, so one in `bound` is kept on average.

References
----------
Devroye (1986). Non-Uniform Random Variate Generation, section II.3. Springer.
"""

import math
from typing import Any

import numpy as np

from .._numerics.metropolis import accepts
from .._sampling.proposal import GivenProposal
from .._sampling.sampler import Sampler, in_batches
from .._typing import Array
from .._validation import check_real
from ..ledger import Draws
from ..problems import Problem

# A batch of a megabyte stays in the cache.
_BATCH_NUMBERS = 2**17
# A sound proposal goes this many times `bound` without an acceptance once in e ** 100 tries.
_PATIENCE = 100


class RejectionSampler(Sampler):
    """Draw from the base distribution by accepting or rejecting proposals.

    A draw is the function at one accepted point. Its cost is the number of proposals that it took,
    which is random with the mean `bound`.

    Parameters
    ----------
    proposal : frozen scipy.stats distribution, or list of them
        A univariate one serves for every coordinate.
    bound : float
        A number, at least 1, that the base density over the proposal's never exceeds. Finding a
        point where it does is an error.

    Examples
    --------
    >>> from scipy import stats
    >>> from adaptive_mc import AdaptiveMCEstimator, Expectation
    >>> problem = Expectation(lambda x: x, stats.halfnorm())
    >>> sampler = RejectionSampler(stats.expon(), bound=1.32)
    >>> round(AdaptiveMCEstimator(sampler, problem=problem, random_state=0).fit(1e5).estimate_, 1)
    0.8
    """

    def __init__(self, proposal: Any, bound: float) -> None:
        self.proposal = proposal
        self.bound = bound

    def pilot_key(self) -> None:
        return None

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        self._log_bound = math.log(check_real(self.bound, "bound", low=1.0, high=1e9, closed=True))
        self._proposal = GivenProposal(self.proposal).fit(problem, rng)
        self._batch = max(_BATCH_NUMBERS // (problem.base_.dim + problem.n_outputs_), 16)
        # Only the base's own points can show mass that the proposal never reaches.
        self._check_bound(*self._proposal.weighted(problem.base_.sample(self._batch // 16, rng)))

    def _check_bound(self, x: Array, log_ratios: Array) -> None:
        worst = int(np.nan_to_num(log_ratios, nan=-np.inf).argmax())
        if log_ratios[worst] > self._log_bound + 1e-9:
            ratio = math.exp(log_ratios[worst]) if log_ratios[worst] < 700 else math.inf
            raise ValueError(
                f"bound={self.bound:g} is too small: the base density is {ratio:.4g} times the "
                f"proposal's at x = {x[worst].tolist()}."
            )

    def sample(self, n: int, rng: np.random.Generator) -> Draws:
        return in_batches(lambda size: self._draw(size, rng), n, self._batch)

    def _draw(self, n: int, rng: np.random.Generator) -> Draws:
        points, turns, n_tried, n_found = [], [], 0, 0
        while n_found < n:
            if n_tried > (n_found + 1) * _PATIENCE * self.bound:
                raise ValueError(
                    f"Only {n_found} of {n_tried} proposals were accepted. The proposal must be "
                    "discrete where the base is, and continuous where it is."
                )
            size = int(min(1.1 * (n - n_found) * self.bound + 8, self._batch))
            x, log_ratios = self._proposal.sample_part(size, 0, rng)
            self._check_bound(x, log_ratios)
            accepted = np.flatnonzero(accepts(log_ratios, self._log_bound, rng))
            points.append(x[accepted])
            turns.append(n_tried + accepted)
            n_tried, n_found = n_tried + size, n_found + len(accepted)
        costs = np.diff(np.concatenate(turns)[:n], prepend=-1).astype(float)
        return Draws.from_log(*self.problem_.evaluate(np.concatenate(points)[:n]), costs)
