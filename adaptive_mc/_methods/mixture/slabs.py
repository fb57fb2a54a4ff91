"""A slab is a wide peak with a narrow one, the spike, on top of it.

Every climb ends on the spike, so no search for modes finds the slab. But the mass at each distance
from the spike shows it. In d dimensions a normal peak's mass lies at about sqrt(d) of its sds, so
the density there, times the volume of that shell, estimates the mass of a peak of that width.

References
----------
Skilling (2006). Nested sampling for general Bayesian computation. Bayesian Analysis 1(4).
"""

import math

import numpy as np

from ..._exploration.survey import Survey
from ..._numerics.mixtures.components import Components

_N_DIRECTIONS = 3  # Their median passes over one that meets a ridge or another mode.
_MOST_WIDTHS = 20  # Enough to span a factor of 500 in 20 dimensions without a gap.
_LEAST_RATIO = 3.0  # The defensive Student covers a slab that is less than this much wider.
_LEAST_SHARE = 1e-3  # A lighter slab is not worth a component.
_LEAST_RISE = 1.0  # In log mass. A heavy tail falls all the way, and a slab rises after a dip.
_LEAST_WEIGHT = 0.1  # The fit needs this share of its points to learn the slab's shape.


def with_slab(
    survey: Survey, modes: Components, allowance: float, rng: np.random.Generator
) -> Components:
    """Add a wider copy of the heaviest of `modes`, if there is mass at such a width."""
    dim, k = survey.dim, int(modes.weights.argmax())
    mean, root = modes.means[k], modes.roots[k]
    widest = 1 / np.exp(np.log(root.diagonal()).mean())
    if widest < _LEAST_RATIO or allowance < _N_DIRECTIONS * _MOST_WIDTHS:
        return modes
    # A shell's log radius has an sd of 1 / sqrt(2 d), and the widths are two of those apart.
    count = math.ceil(math.log(widest) * math.sqrt(max(dim, 8) / 2)) + 1
    widths = np.geomspace(1.0, widest, min(count, _MOST_WIDTHS))
    rays = rng.standard_normal((_N_DIRECTIONS, dim))
    rays *= math.sqrt(dim) / np.linalg.norm(rays, axis=1, keepdims=True)
    z = (mean + widths[:, None, None] * (rays @ root.T)).reshape(-1, dim)
    heights = np.median(survey.log_target(z).reshape(len(widths), -1), axis=1)
    if heights[0] == -np.inf:
        return modes
    logs = np.maximum(heights - heights[0] + dim * np.log(widths), -1e300)
    logs[logs < np.minimum.accumulate(logs) + _LEAST_RISE] = -np.inf
    ratio = modes.weights[k] * math.exp(min(logs[best := int(logs.argmax())], 100.0))
    if ratio < _LEAST_SHARE:
        return modes
    slab = modes[np.array([k])].widened(widths[best])
    return modes.joined(slab, float(np.clip(ratio / (1 + ratio), _LEAST_WEIGHT, 1 - _LEAST_WEIGHT)))
