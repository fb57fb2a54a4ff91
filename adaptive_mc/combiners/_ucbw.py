"""UCB-W: weights from upper confidence bounds on the variances (thesis, chapter 6)."""

import math
from typing import Any

import numpy as np

from .._ranges import check_within, range_of_each, stated_range
from .._typing import Array
from .._validation import check_option, check_real
from ..ledger import Ledger
from ..ledger._book import book_of
from ._base import Combiner, inverse_variance_weights


class UCBWCombiner(Combiner):
    """``"ucb-w"``: weight each arm by ``n / (sample variance + scale * width)``.

    The width stops an arm with a few lucky draws from taking the weight. An arm with one draw
    gets none.

    Parameters
    ----------
    width : {"hoeffding", "bernstein"}, default="hoeffding"
        With K arms, Hoeffding's is ``5 b**2 sqrt(log(4 K / delta) / (2 n))``, where b is the
        largest magnitude in the range. The empirical Bernstein width is
        ``a + sqrt(a (2 V + a))``, where ``a = r**2 log(K / delta) / (n - 1)``, r is the length of
        the range and V the sample variance. It is far narrower when V is small.
    scale : float, default=1.0
        Multiplies the width. 0 gives the Graybill-Deal weights.
    delta : float, default=0.05
        The chance allowed for any arm's bound to fail.
    value_range : str, (low, high) or list of (low, high), default="learn"
        The range of all arms' values, or of each arm's. A value outside it is an error.
        ``"learn"`` takes the extremes seen on any arm, and ``"learn-per-arm"`` each arm's own.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator
    >>> from adaptive_mc.evaluation import ScaledBernoulliArm
    >>> arms = [ScaledBernoulliArm(0.5, 0.25), ScaledBernoulliArm(0.5, 0.025)]
    >>> combiner = UCBWCombiner("bernstein", value_range=(0, 1))
    >>> est = AdaptiveMCEstimator(arms, allocator="uniform", combiner=combiner).fit(100_000)
    >>> est.weights_.round(1)
    array([0.1, 0.9])
    """

    _assesses_variance = True

    def __init__(
        self,
        width: str = "hoeffding",
        *,
        scale: float = 1.0,
        delta: float = 0.05,
        value_range: Any = "learn",
    ) -> None:
        self.width = width
        self.scale = scale
        self.delta = delta
        self.value_range = value_range

    def weights(self, ledger: Ledger) -> Array:
        kind = check_option(self.width, "width", ("hoeffding", "bernstein"))
        scale = check_real(self.scale, "scale", closed=True)
        level = math.log(len(ledger) / check_real(self.delta, "delta", high=1.0))
        view, (low, high) = book_of(ledger).view, self._ends(ledger)
        n, variance = np.maximum(view.draws.count, 2), view.draws.variance
        if kind == "hoeffding":
            width = 5 * np.maximum(low**2, high**2) * np.sqrt((level + math.log(4)) / (2 * n))
        else:
            a = (high - low) ** 2 * level / (n - 1)
            width = a + np.sqrt(a) * np.sqrt(2 * variance + a)
        bounds = view.over_outputs(variance + scale * width)
        return inverse_variance_weights(
            ledger.n_samples, np.where(ledger.n_samples > 1, bounds, np.inf)
        )

    def _ends(self, ledger: Ledger) -> tuple[Array, Array]:
        """The range of each row and output, in the ledger's units."""
        view, ends = book_of(ledger).view, stated_range(self.value_range)
        low, high, drawn = view.draws.low, view.draws.high, ledger.n_samples > 0
        if ends is None:
            common = self.value_range == "learn"
            return (low[drawn].min(axis=0), high[drawn].max(axis=0)) if common else (low, high)
        ends = range_of_each(ends, len(ledger))
        exponent = np.clip(view.exponent, -5000, 5000).astype(np.int32)
        with np.errstate(over="ignore"):
            for row in np.flatnonzero(drawn).tolist():
                least, greatest = np.ldexp(low[row], exponent), np.ldexp(high[row], exponent)
                check_within(least, greatest, ends[row], row)
            # A range this much wider than the draws already hides their variance.
            scaled = np.clip(np.ldexp(ends[..., None], -exponent), -1e40, 1e40)
        return scaled[:, 0], scaled[:, 1]
