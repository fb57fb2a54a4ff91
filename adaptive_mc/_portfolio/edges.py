"""The mass that lies closer to a bound than a float can get.

A proposal can follow a singularity such as ``(1 - x) ** -0.5`` to the last float before 1, and
then converges, very precisely, on an integral that lacks the rest. The rest belongs in the error.
"""

import math

import numpy as np

from ..problems import Problem
from ..problems._distributions import Box
from ..proposals._components import Components
from ..proposals._survey import Sample, Survey

_LEVER = 1024.0
# The map to an infinite limit stops at 1e100, which is 21 in normal space.
_END_OF_THE_MAP = 20.0


def unreachable_share(survey: Survey, box: Box, hits: Sample) -> float:
    """Extrapolate a power law at each face, from a typical point. It takes 4 dim evaluations."""
    typical = np.argsort(hits.log_f)[len(hits) // 2]
    dim, faces = box.dim, np.array([box.low, box.high])
    gaps = box._ends - faces
    x = np.tile(box.from_normal(hits.z[typical : typical + 1]), (2, 2, dim, 1))
    x[0][:, np.arange(dim), np.arange(dim)] = box._ends
    x[1][:, np.arange(dim), np.arange(dim)] = np.clip(faces + _LEVER * gaps, *box._ends)
    near, far = survey.log_f(x.reshape(-1, dim)).reshape(2, 2, dim)
    both = (near > -np.inf) & (far > -np.inf)
    powers = np.clip((near[both] - far[both]) / math.log(_LEVER), 0.0, 0.999)
    logs = near[both] - hits.log_f[typical] + np.log(np.abs(gaps) / box.width)[both]
    singular = powers > 0.02
    return float((np.exp(np.minimum(logs, 5.0)) * powers / (1 - powers))[singular].sum())


def runs_off_to_infinity(problem: Problem, fitted: Components) -> bool:
    """Whether a mixture has chased the mass of an improper integral as far as points can go."""
    is_improper = not getattr(problem, "_is_finite", True)
    return is_improper and bool(np.abs(fitted.means).max() > _END_OF_THE_MAP)
