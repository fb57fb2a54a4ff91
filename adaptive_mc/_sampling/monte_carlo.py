"""Sampling the base distribution."""

import dataclasses

import numpy as np

from ..problems import Problem
from ..problems._contract import typical_value
from .known_part import KnownPart
from .point_sampler import PointSampler
from .proposal import BaseProposal
from .tags import SamplerTags


class MonteCarlo(PointSampler):
    """Plain or quasi-Monte Carlo on the problem's base distribution.

    Parameters
    ----------
    points : str, default="iid"
        ``"iid"``, ``"antithetic"``, ``"stratified"``, ``"sobol"``, ``"lattice"`` (with the tent
        transform) or ``"periodic-lattice"`` (without). For a point set, one draw is the mean
        over one randomisation of it.
    n_points : int, optional
        Size of a stratified, Sobol or lattice set, a power of two. By default the estimator grows
        it with the budget.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator, Integral
    >>> est = AdaptiveMCEstimator(MonteCarlo("sobol"), problem=Integral(np.exp, (0, 1)))
    >>> round(est.fit(100_000).estimate_, 4)
    1.7183
    """

    def __init__(self, points: str = "iid", n_points: int | None = None) -> None:
        self.points = points
        self.n_points = n_points

    def pilot_key(self) -> None:
        return None

    def sampler_tags(self) -> SamplerTags:
        return dataclasses.replace(super().sampler_tags(), is_plain=True)

    def _fit(self, problem: Problem, rng: np.random.Generator) -> None:
        self._check_points()
        if self.points != "iid" and not problem.base_.has_map:
            problem.base_.from_normal(np.empty((0, 0)))
        known = None if (offset := typical_value(problem)) is None else KnownPart(offset)
        self._set_up(problem, BaseProposal().fit(problem), known)
