"""Measuring an arm on draws that stay out of the estimate."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._sampling.tags import tags_of
from ..ledger._book import Book
from ..ledger._draws import as_draws, summarise
from .contract import Forecast, Terms

# The powers of the size by which variance x size can fall, and what it may gain on its past slope.
_STEEPEST, _SURPRISE = 6.0, 2.0


class Trial(NamedTuple):
    """What `try_out` measured. Variances are relative to the squared mean magnitude.

    Attributes
    ----------
    size : int
        The points in each draw.
    point_loss, loss : float
        The variance of a single point, and that of a draw times its cost.
    """

    size: int
    point_loss: float
    loss: float

    def forecast(self, terms: Terms) -> Forecast:
        """Carry on, to the end of the run, the slope from a single point to this size."""
        if not 0 < self.loss < math.inf or self.size < 2:
            return Forecast(terms.error(self.loss), terms.error(self.loss))
        slope = min(math.log(max(self.point_loss / self.loss, 1.0), self.size), _STEEPEST)
        growth, error = max(terms.final_size / self.size, 1.0), terms.error(self.loss)
        return Forecast(
            error * growth ** (-slope / 2), error * growth ** (-(slope + _SURPRISE) / 2)
        )


def size_within(evaluations: float, n_draws: int) -> int:
    """The largest power of two at which `evaluations` pay for `n_draws`."""
    return 2 ** int(math.log2(evaluations / n_draws))


def try_out(sampler: Any, size: int, n_draws: int, rng: np.random.Generator) -> Trial:
    """Make draws of a fitted sampler, at `size` if it grows, and measure its median output."""
    if (growth := tags_of(sampler).growth) is not None:
        size = min(max(size, growth.least_size), growth.most_size)
        sampler = sampler.resized(size)
    book = Book(1)
    book.add(0, summarise(as_draws(sampler.sample(n_draws, rng), n_draws)))
    draws, points = book.view.draws, book.view.points
    size, seen = round(points.count[0, 0] / n_draws), points.mean_abs[0] > 0
    if not seen.any():
        return Trial(size, math.inf, math.inf)
    variances = np.array([points.variance[0], draws.variance[0] * book.cost[0]])[:, seen]
    return Trial(size, *np.median(variances / points.mean_abs[0, seen] ** 2, axis=1).tolist())
