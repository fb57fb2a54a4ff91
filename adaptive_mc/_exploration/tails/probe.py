"""Evaluating a function where no sampler may ever go."""

import numpy as np

from ..._evaluation.floors import DEEP
from ..._typing import Array
from ...problems import NormalizingConstant
from ..survey import Survey


def probe(survey: Survey, z: Array) -> Array:
    """Log magnitudes of shape ``(n, outputs)``, with NaN where the function fails in any way."""
    size = survey.most_points
    return np.concatenate([_batch(survey, z[k : k + size]) for k in range(0, len(z), size)])


def _batch(survey: Survey, z: Array) -> Array:
    try:
        return _evaluate(survey, z)
    except Exception:
        # A simulator may refuse absurd inputs. Any other failure is the user's to see.
        if _attempt(survey, z) is not None or _attempt(survey, survey.hits.z[:1]) is None:
            raise
    refused = np.full((1, survey.problem.n_outputs_), np.nan)
    rows = [_attempt(survey, point[None]) for point in z] if len(z) > 1 else [None]
    return np.concatenate([refused if row is None else row for row in rows])


def _attempt(survey: Survey, z: Array) -> Array | None:
    try:
        return _evaluate(survey, z)
    except Exception:
        return None


def _evaluate(survey: Survey, z: Array) -> Array:
    # Over infinite limits a plateau makes the integral diverge, unless it is a mere penalty.
    highest = DEEP if isinstance(survey.problem, NormalizingConstant) else np.inf
    x = survey.problem.base_.from_normal(z)
    return survey.marked_logs(x, highest_plateau=highest).reshape(len(z), -1)
