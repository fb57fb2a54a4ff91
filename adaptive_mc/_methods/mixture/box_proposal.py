"""A mixture in a box's own coordinates.

Normal space skews a peak that is broad or near a face. If the peak is near normal in the box
itself, a mixture there fits far better, though it wastes the points that fall outside.
"""

from typing import Any

import numpy as np

from ..._numerics.normal import LOG_SQRT_2PI
from ..._sampling.defensive_mixture import DefensiveMixture
from ..._sampling.proposal import ProposalTags
from ..._typing import Array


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
