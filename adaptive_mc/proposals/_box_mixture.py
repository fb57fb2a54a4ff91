"""A mixture in a box's own coordinates.

Normal space skews a peak that is broad or near a face. If the peak is near normal in the box
itself, a mixture there fits far better, though it wastes the points that fall outside.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr

from .._typing import Array
from ..problems._distributions import LOG_SQRT_2PI, Box
from ._components import Components
from ._defended import DefendedMixture
from ._em import em_step
from ._survey import Sample, Survey
from ._tempering import room_for, second_moment, simplify
from ._weights import effective_size, normalised


class BoxMixture(DefendedMixture):
    """Components in the unit cube, defended by a Student and the uniform."""

    df = inflation = None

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


def box_mixture(box: Box, survey: Survey) -> BoxMixture | None:
    """Refit the survey's last mixture in the box, on the same points, if that does better."""
    if survey.last_fit is None:
        return None
    fitted, sample = survey.last_fit
    hits = sample.hits()
    scales = np.einsum("kii->ki", fitted.roots)
    # A narrow peak has the same shape in both spaces.
    if scales.max(axis=1) @ fitted.weights < 0.1:
        return None
    if room_for(effective_size(hits.log_weights), box.dim) < len(fitted) / 2:
        return None
    slopes = np.exp(-0.5 * np.minimum(fitted.means**2, 25.0) - LOG_SQRT_2PI)
    direct = Components(fitted.weights, ndtr(fitted.means), slopes[:, :, None] * fitted.roots)
    in_cube = _CubeSample(ndtr(sample.z), sample.log_f, sample.log_ratio)
    points, weights = in_cube.hits().z, normalised(hits.log_weights)
    direct = em_step(em_step(direct, points, weights), points, weights)
    if second_moment(direct, in_cube) > 1.5 * second_moment(fitted, sample):
        return None
    proposal = BoxMixture()._freeze(box, em_step(simplify(direct, in_cube), points, weights))
    proposal._overhead -= 7e-9 * box.dim
    return proposal
