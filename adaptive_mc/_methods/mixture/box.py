"""A mixture in a box's own coordinates.

Normal space skews a peak that is broad or near a face. If the peak is near normal in the box
itself, a mixture there fits far better, though it wastes the points that fall outside.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr

from ..._exploration.survey import Sample
from ..._numerics.mixtures.components import Components
from ..._numerics.mixtures.em import em_step
from ..._numerics.normal import LOG_SQRT_2PI
from ..._numerics.weights import effective_size, normalised
from ..._sampling.defensive_mixture import DefensiveMixture
from ..._sampling.proposal import ProposalTags
from ..._typing import Array
from .adaptation import room_for, second_moment, simplify


class BoxMixture(DefensiveMixture):
    """Components in the unit cube, defended by a Student and the uniform."""

    df = inflation = None

    def proposal_tags(self) -> ProposalTags:
        tags = super().proposal_tags()
        tags.overhead -= 7e-9 * self._parts.dim
        return tags

    def transform(self, u: Array, part: int) -> tuple[Array, Any]:
        if part == len(self.shares_) - 1:
            z = standard = np.ascontiguousarray(u.T)
        else:
            z, standard = self._place(u, part)
        # At this squared distance a standard normal has the uniform's density of 1.
        log_weights = self._split(z, standard, part, -2 * len(z) * LOG_SQRT_2PI)
        log_weights += len(z) * LOG_SQRT_2PI
        outside = np.flatnonzero((z.min(axis=0) <= 0) | (z.max(axis=0) >= 1))
        # Giving these no weight at some point inside is quicker than taking them out.
        z[:, outside], log_weights[outside] = u[outside, : len(z)].T, -np.inf
        return self._base.from_unit(z.T), log_weights


class _CubeSample(Sample):
    @property
    def log_base(self) -> float:
        return 0.0


def refit_in_cube(fitted: Components, sample: Sample) -> Components | None:
    """Refit a mixture in the unit cube; None unless it does about as well there or better."""
    hits = sample.hits()
    scales = np.einsum("kii->ki", fitted.roots)
    # A narrow peak has the same shape in both spaces.
    if scales.max(axis=1) @ fitted.weights < 0.1:
        return None
    if room_for(effective_size(hits.log_weights), fitted.dim) < len(fitted) / 2:
        return None
    slopes = np.exp(-0.5 * np.minimum(fitted.means**2, 25.0) - LOG_SQRT_2PI)
    direct = Components(fitted.weights, ndtr(fitted.means), slopes[:, :, None] * fitted.roots)
    in_cube = _CubeSample(ndtr(sample.z), sample.log_f, sample.log_ratio)
    points, weights = in_cube.hits().z, normalised(hits.log_weights)
    direct = em_step(em_step(direct, points, weights), points, weights)
    if second_moment(direct, in_cube) > 1.5 * second_moment(fitted, sample):
        return None
    return em_step(simplify(direct, in_cube), points, weights)
