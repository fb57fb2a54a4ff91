"""The last check of an answer, whichever arms made it.

The ledger's diagnostics ask whether an error bar is well known. This asks whether the answer can
be what it claims to be. A probability, an evidence or any other mean of values of one sign has a
skewed sampling distribution, which is nearly always far too low if it rests on a few points. So
its standard error means something only while it is small beside the estimate.
"""

from collections.abc import Sequence

import numpy as np

from .._typing import Array
from ..ledger._book import Book
from ..ledger._caveats import Placed
from ..ledger._diagnostics import Diagnostic
from ..ledger._estimate import Estimate
from ..problems._base import Traits

# An estimate that is half of the truth is then at least five standard errors off.
_LARGEST_RELATIVE_ERROR = 0.2
# Other means are judged on a linear scale, and are vague only if two errors reach zero.
_LARGEST_FOR_A_MEAN = 0.5
# Fewer points cannot show the shape of the mass, however well their sets agree.
_FEWEST_EFFECTIVE_POINTS = 8.0
# A miss of this many standard errors is not by chance.
_BEYOND_CHANCE = 4.0
# Student's t with 3 degrees of freedom passes 15 in under one run in a thousand. A heavy tail needs
# less, since the error already has what its Pareto fit implies.
_WIDENINGS = {"few draws": 3.0, "heavy tail": 1.5}
# With so many effective points and so small a relative error, a wider error bar says enough.
_MANY_POINTS, _SLIGHT_ERROR = 100.0, 0.01


def effective_points(book: Book, estimate: Estimate) -> Array:
    """Return for each output the effective sample size of all single points (Kong, 1992)."""
    points, weights = book.view.points, estimate.weights[:, None]
    squares = weights**2 * (points.variance + points.mean**2) / np.maximum(points.count, 1)
    return (weights * points.mean_abs).sum(axis=0) ** 2 / np.maximum(squares.sum(axis=0), 1e-300)


def final_check(
    book: Book,
    estimate: Estimate,
    kind: Traits,
    diagnostics: list[Diagnostic],
    caveats: Sequence[Placed],
) -> list[Diagnostic]:
    """Return the diagnostics that stand, after mending the estimate's range and error.

    Its own are given only if there are no others, which would be nearer to the cause.
    """
    _allow_for_unmet_events(book, estimate, kind)
    # A limit state's corrections are bounded, and a posterior's chains may have weighed the tail.
    lead = estimate.weights.argmax()
    is_weighed = any(c.arms and c.share is not None and rows[lead] for c, rows in caveats)
    is_tail_known = kind.is_limit_state or (kind.log_domain and is_weighed)
    if diagnostics and _only_the_error_is_unsure(book, estimate, is_tail_known, diagnostics):
        estimate.error, diagnostics = _WIDENINGS[diagnostics[0].cause] * estimate.error, []
    is_judged_by_ratio = kind.is_limit_state or kind.log_domain or kind.may_be_indicator
    most = _LARGEST_RELATIVE_ERROR if is_judged_by_ratio else _LARGEST_FOR_A_MEAN
    found = [d for j in _of_one_sign(book, kind) for d in _unresolved(book, estimate, j, most)]
    if kind.is_limit_state:
        one = np.exp2(np.minimum(-estimate.exponent, 1000.0))
        excess = estimate.mean - one - _BEYOND_CHANCE * estimate.error
        if (estimate.mean < 0).any() or (excess > 1e-12 * one).any():
            found = [Diagnostic("out of range", 0)]
        estimate.mean = np.clip(estimate.mean, 0.0, one)
    return diagnostics or found[:1]


def _allow_for_unmet_events(book: Book, estimate: Estimate, kind: Traits) -> None:
    n, size = max(book.view.points.count[:, 0].sum(), 1), np.abs(estimate.mean)
    if kind.is_limit_state or kind.is_boolean:
        # An event that held at all n points may fail with a probability of about 1 / n.
        estimate.error = np.where(estimate.error == 0, size / n, estimate.error)
    if kind.rare_chances:
        chances = np.array(kind.rare_chances)
        estimate.error = np.hypot(estimate.error, size * (chances @ np.exp(-n * chances)))


def _only_the_error_is_unsure(
    book: Book, estimate: Estimate, is_tail_known: bool, diagnostics: list[Diagnostic]
) -> bool:
    """Tell whether many points fix the answer, and a few small corrections its error.

    So it is for a likely event, and for line sampling, whose checks seldom find anything.
    """
    harmless = ("few draws", "heavy tail") if is_tail_known else ("few draws",)
    return (
        len(estimate.mean) == 1
        and all(diagnostic.cause in harmless for diagnostic in diagnostics)
        and effective_points(book, estimate)[0] >= _MANY_POINTS
        and estimate.error[0] < _SLIGHT_ERROR * abs(estimate.mean[0])
    )


def _of_one_sign(book: Book, kind: Traits) -> range:
    """Return the outputs to check. Of several plain ones, some may rightly be lost in noise."""
    points = book.view.points
    n_outputs = points.mean.shape[1]
    if kind.is_limit_state or kind.log_domain:
        return range(1 if kind.first_output_leads else n_outputs)
    return range(int(n_outputs == 1 and ((points.low >= 0).all() or (points.high <= 0).all())))


def _unresolved(book: Book, estimate: Estimate, output: int, most: float) -> list[Diagnostic]:
    size, error = abs(float(estimate.mean[output])), float(estimate.error[output])
    if error > most * size:
        return [Diagnostic("vague", output, figure=error / size if size else np.inf)]
    count = float(effective_points(book, estimate)[output])
    if error > 0 and count < _FEWEST_EFFECTIVE_POINTS:
        return [Diagnostic("few points", output, figure=count)]
    return []
