"""Bounded test arms with a given mean and variance (thesis 4.5.1)."""

import math
from typing import Any, Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf, erfinv, gammainc
from sklearn.base import BaseEstimator

from .._pickling import Portable
from .._sampling.tags import SamplerTags
from .._typing import Array
from .._validation import check_real
from ..ledger import Draws


class _TestArm(Portable, BaseEstimator):
    """A sampler that needs no problem. It is also a plain function ``(n, rng) -> values``."""

    def __init__(self, mean: float = 0.5, variance: float = 0.02, *, cost: float = 1.0) -> None:
        self.mean = mean
        self.variance = variance
        self.cost = cost

    def fit(self, problem: Any = None, rng: Any = None) -> Self:
        """Check the parameters. The problem is ignored."""
        check_real(self.mean, "mean", low=-math.inf)
        check_real(self.variance, "variance", closed=True)
        check_real(self.cost, "cost")
        return self

    def sample(self, n: int, rng: np.random.Generator) -> Draws:
        """Make `n` draws, each at the arm's cost."""
        return Draws(self.mean + self._deviations(rng.random(n)), self.cost)

    def __call__(self, n: int, rng: np.random.Generator) -> Array:
        return self.fit().sample(n, rng).values

    def _deviations(self, uniforms: Array) -> Array:
        raise NotImplementedError

    def pilot_key(self) -> None:
        return None

    def sampler_tags(self) -> SamplerTags:
        """Each stands for a different method, as a plain function does."""
        return SamplerTags(kind=repr(self))


class ScaledBernoulliArm(_TestArm):
    """``mean +- sqrt(variance)`` by a fair coin: the most variance that a range allows.

    Parameters
    ----------
    mean, variance : float, default=0.5, 0.02
        Of a draw.
    cost : float, default=1.0
        Of a draw.

    Examples
    --------
    >>> np.unique(ScaledBernoulliArm(0.5, 0.04)(100, np.random.default_rng(0)))
    array([0.3, 0.7])
    """

    def _deviations(self, uniforms: Array) -> Array:
        return np.copysign(math.sqrt(self.variance), uniforms - 0.5)


class UniformArm(_TestArm):
    """Uniform on ``mean +- sqrt(3 variance)``. The parameters are those of `ScaledBernoulliArm`.

    Examples
    --------
    >>> float(UniformArm(0.5, 0.03)(10_000, np.random.default_rng(0)).max().round(2))
    0.8
    """

    def _deviations(self, uniforms: Array) -> Array:
        return math.sqrt(12 * self.variance) * (uniforms - 0.5)


class TruncatedNormalArm(_TestArm):
    """A normal cut to ``mean +- half_width``, whose variance after the cut is `variance`.

    Parameters
    ----------
    mean, variance, cost
        As for `ScaledBernoulliArm`. The variance must be below ``half_width**2 / 3``.
    half_width : float, default=0.5
        How far a draw may be from the mean.

    Examples
    --------
    >>> float(TruncatedNormalArm(0.5, 0.06)(100_000, np.random.default_rng(0)).var().round(2))
    0.06
    """

    def __init__(
        self,
        mean: float = 0.5,
        variance: float = 0.02,
        *,
        half_width: float = 0.5,
        cost: float = 1.0,
    ) -> None:
        super().__init__(mean, variance, cost=cost)
        self.half_width = half_width

    def fit(self, problem: Any = None, rng: Any = None) -> Self:
        super().fit()
        most = check_real(self.half_width, "half_width") ** 2 / 3
        ratio = check_real(self.variance, "variance", high=most * (1 - 1e-9)) / (3 * most)

        def excess(cut: float) -> float:
            """For a standard normal cut to +-cut: its variance over cut**2, less the target."""
            return gammainc(1.5, cut**2 / 2) / gammainc(0.5, cut**2 / 2) / cut**2 - ratio

        self._cut = brentq(excess, 1e-6, 2 / math.sqrt(ratio)) / math.sqrt(2)
        return self

    def _deviations(self, uniforms: Array) -> Array:
        scaled = erfinv((2 * uniforms - 1) * erf(self._cut)) / self._cut
        return self.half_width * np.clip(scaled, -1, 1)
