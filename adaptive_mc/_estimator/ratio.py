"""A ratio estimator divides outputs by the first output, on the same draws (thesis 2.3)."""

from typing import Any, NamedTuple

import numpy as np

from ..ledger._assessment import ROUNDING
from ..ledger._book import Book
from ..ledger._estimate import Estimate
from .answer import Shaper, unscale


class Ratio(NamedTuple):
    """A ratio's fields are numbers for two outputs, and arrays for more."""

    estimate: Any
    std_error: Any


def ratio_of(estimate: Estimate, book: Book) -> Ratio:
    """The error is the delta method's: that of ``numerator - ratio * denominator``."""
    shaper, mean, draws = Shaper(book), estimate.mean, book.view.draws
    if not shaper.shape:
        raise ValueError(
            "ratio() needs a function with at least two outputs, the first being the denominator; "
            "see PosteriorExpectation."
        )
    n_outputs = shaper.shape[0]
    if shaper.is_complex and draws.mean_abs[:, n_outputs].any():
        raise ValueError("ratio() needs a real first output; the others may be complex.")
    if mean[0] == 0:
        raise ValueError("The first output's estimate is 0, so there is no ratio. See warnings_.")

    leverage, ratios = estimate.leverage[:, None], mean / mean[0]
    own, cross = leverage * draws.variance, ratios * leverage * draws.covariance
    first = ratios**2 * own[:, :1]
    # The subtraction leaves rounding noise, which the error must cover.
    residual = np.maximum(own + first - 2 * cross, 0) + ROUNDING * (own + first)
    # Where the combiner distrusts a row's variances, the same factor applies to the residual's.
    factors = np.divide(estimate.parts, own, out=np.ones(own.shape), where=own > 0)
    unexplained = np.where(own > 0, 0.0, estimate.parts)
    common = np.minimum(factors, factors[:, :1])
    # Or, if that is less, what it added to one output alone counts as noise that does not cancel.
    apart = residual * common + (factors - common) * own + (factors[:, :1] - common) * first
    parts = np.minimum(residual * np.maximum(factors, factors[:, :1]), apart) + unexplained
    variance = (parts + ratios**2 * unexplained[:, :1]).sum(axis=0)
    # What was added for rounding, or for arms that disagree, need not cancel.
    added = np.maximum(estimate.error**2 - estimate.parts.sum(axis=0), 0)
    with np.errstate(invalid="ignore"):
        variance += added + np.where(ratios == 0, 0.0, ratios**2 * added[0])
    errors = np.sqrt(variance) / abs(mean[0])

    shift = estimate.exponent - estimate.exponent[0]
    values, errors = shaper.values(unscale(ratios, shift)), shaper.sizes(unscale(errors, shift))
    if n_outputs == 2:
        return Ratio(values[1].item(), errors[1].item())
    return Ratio(values[1:], errors[1:])
