"""Measuring an arm on draws that stay out of the estimate."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._evaluation.floors import CLEAR_OF_A_PLATEAU
from .._sampling.tags import tags_of
from ..ledger._book import Book
from ..ledger._draws import as_draws, summarise
from ..problems._contract import log_plateau_mass, traits
from .contract import Forecast, Offer, Terms

_STEEPEST = 6.0  # The highest power of the size by which variance x size is believed to fall.
_SURPRISE = 2.0  # What that power may still gain, once the points resolve the integrand.
#: The draws of a built-in strategy's trial: the fewest that give a variance of any use.
TRIAL_DRAWS = 4
#: Its fewest evaluations. Smaller point sets show nothing of their rate.
LEAST_TRIAL = 16 * TRIAL_DRAWS
_LARGEST_SET = 2**11  # By this size the rate has set in, unless the integrand has narrow peaks.


class Trial(NamedTuple):
    """What `try_out` measured. Variances are relative to the squared mean magnitude.

    Attributes
    ----------
    size : int
        The points in each draw.
    point_loss, loss : float
        The variance of a single point, less what a control variate takes of it, and that of a draw
        times its cost.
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
    """Return the largest power of two at which `evaluations` pay for `n_draws`."""
    return 2 ** int(math.log2(evaluations / n_draws))


def try_out(sampler: Any, size: int, n_draws: int, rng: np.random.Generator) -> Trial:
    """Make draws of a fitted sampler, at `size` if it grows, and measure its median output."""
    if (growth := tags_of(sampler).growth) is not None:
        sampler = sampler.resized(growth.nearest_size(size))
    book = Book(1)
    book.add(0, summarise(as_draws(sampler.sample(n_draws, rng), n_draws)))
    draws, points = book.view.draws, book.view.points
    size, seen = round(points.count[0, 0] / n_draws), points.mean_abs[0] > 0
    # Draws that met only a plateau would promise a tiny error, and oust the search past it.
    if not seen.any() or _is_on_a_plateau(sampler, book):
        return Trial(size, math.inf, math.inf)
    variances = np.array([points.variance[0], draws.variance[0] * book.cost[0]])[:, seen]
    point_loss, loss = np.median(variances / points.mean_abs[0, seen] ** 2, axis=1).tolist()
    return Trial(size, point_loss * (1.0 if growth is None else growth.remainder), loss)


def _is_on_a_plateau(sampler: Any, book: Book) -> bool:
    problem: Any = getattr(sampler, "problem_", None)
    if not traits(problem).log_domain:
        return False
    with np.errstate(divide="ignore"):
        log_mean = np.log(book.view.points.mean_abs[0, 0]) + book.view.exponent[0] * math.log(2)
    return bool(log_mean < log_plateau_mass(problem) + CLEAR_OF_A_PLATEAU)


def trial_cost(terms: Terms, share: float = 0.01, largest: int = _LARGEST_SET) -> float:
    """Return the evaluations for a trial: a share of the run, on sets of at most `largest`."""
    return min(share * terms.horizon, TRIAL_DRAWS * largest)


def try_within(sampler: Any, evaluations: float, rng: np.random.Generator) -> Trial:
    """Run `try_out` at the largest size that `evaluations` pay for."""
    return try_out(sampler, size_within(evaluations, TRIAL_DRAWS), TRIAL_DRAWS, rng)


def offer_after_trial(
    name: str, sampler: Any, terms: Terms, evaluations: float, rng: np.random.Generator
) -> Offer:
    """Offer one arm, with a forecast if `evaluations` pay for a trial."""
    if evaluations < LEAST_TRIAL:
        return Offer({name: sampler})
    return Offer({name: sampler}, try_within(sampler, evaluations, rng).forecast(terms))
