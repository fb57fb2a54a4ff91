"""Refitting a mixture in the unit cube, on the points that it was fitted to in normal space."""

import numpy as np
from scipy.special import ndtr

from ..._exploration.survey import Sample
from ..._numerics.mixtures.components import Components
from ..._numerics.mixtures.em import em_step
from ..._numerics.normal import LOG_SQRT_2PI
from ..._numerics.weights import effective_size, normalised
from .adaptation import room_for, second_moment, simplify


class _CubeSample(Sample):
    @property
    def log_base(self) -> float:
        return 0.0


def refit_in_cube(fitted: Components, sample: Sample) -> Components | None:
    """None unless that does about as well or better."""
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
