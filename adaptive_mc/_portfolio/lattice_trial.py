"""A trial of one large lattice on a peaked integrand.

In a few dimensions a lattice is useless until its points are dense enough to resolve the peaks,
and then, if they vanish at the faces, its error collapses. A race that starts at small sizes would
drop it before that.
"""

import math

import numpy as np

from ..problems import Problem
from ..problems._distributions import Box
from ..proposals._survey import Sample, Survey
from ..samplers import MonteCarlo

_REPLICATES = 4
_N_PROJECTED = 6
_VANISHED = math.log(1e-8)
_SMALLEST, _LARGEST = 2**11, 2**17


def vanishes_at_faces(survey: Survey, box: Box, hits: Sample) -> bool:
    """Whether the integrand has died away at the faces beside its highest points."""
    highest = np.argsort(-hits.log_f)[:_N_PROJECTED]
    x = np.tile(box.from_normal(hits.z[highest])[:, None, None], (1, 2, box.dim, 1))
    x[:, :, np.arange(box.dim), np.arange(box.dim)] = box._ends
    return bool(survey.log_f(x.reshape(-1, box.dim)).max() < hits.log_f.max() + _VANISHED)


def trial_size(allowance: float) -> int:
    """The size that the allowance buys, or 0 if that is too small to resolve anything."""
    size = min(1 << max(int(allowance / _REPLICATES).bit_length() - 1, 0), _LARGEST)
    return size if size >= _SMALLEST else 0


def lattice_loss(problem: Problem, size: int, rng: np.random.Generator) -> float:
    """Variance x cost, relative to the squared mean."""
    values = MonteCarlo("periodic-lattice", size).fit(problem).sample(_REPLICATES, rng).values
    largest = np.abs(values).max(axis=0)
    if not np.all(largest):
        return math.inf
    return float(np.max(np.var(values / largest, axis=0, ddof=1))) * size
