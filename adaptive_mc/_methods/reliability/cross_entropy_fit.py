"""A normal that follows falling levels of a limit state, with a shift and a scale for each axis.

It needs no gradient, so noise, jumps and kinks do not stop it. Each batch is small beside the
dimension, so what noise could explain of the shifts and scales is shrunk away.
"""

import numpy as np

from ..._exploration.survey import Survey
from ..._numerics.mixtures.components import Components
from ..._numerics.normal import log_standard_normal
from ..._numerics.tempering import flattening
from ..._numerics.weights import effective_size, normalised
from ..._typing import Array
from .margins import Failures, margins_at

_ELITE, _USUAL_LEVELS = 0.2, 9
_SCALES = (0.6, 2.5)


def follow_levels(
    survey: Survey, allowance: float, rng: np.random.Generator
) -> tuple[Components, float]:
    """And the relative variance of its last batch; inf if failure was not reached."""
    end, dim = survey.spent + allowance, survey.dim
    mean, sd, loss = np.zeros(dim), np.ones(dim), np.inf
    size, n_arrived = int(min(allowance / _USUAL_LEVELS, survey.most_points, 200 * dim + 1000)), 0
    while size >= 10 and survey.spent + size <= end and n_arrived < 3:
        standard = rng.standard_normal((size, dim))
        z = mean + sd * standard
        g = margins_at(survey.problem, z)
        logs = log_standard_normal(z) - log_standard_normal(standard)
        level = max(np.quantile(g, _ELITE, method="lower"), 0.0)
        elite = g <= level if level == 0 or (g > level).any() else g < level
        if (g <= 0).any():
            survey.add(Failures(z[g <= 0][:64]))
            loss = size / effective_size(logs[g <= 0]) - 1
        n_arrived += level == 0
        if elite.sum() < 2:  # A plateau says nothing of the way, so look further all round.
            sd = np.minimum(1.4 * sd, 2 * _SCALES[1])
            continue
        weights = normalised(flattening(logs[elite], 0.4 * elite.sum()) * logs[elite])
        mean, sd = _moments(z[elite], weights)
    return Components(np.ones(1), mean[None], np.diag(sd)[None]), loss


def _moments(z: Array, weights: Array) -> tuple[Array, Array]:
    noise, mean = weights @ weights, weights @ z
    variances = weights @ (z - mean) ** 2 / max(1 - noise, 0.1)
    logs = _shrunk(
        0.5 * np.log(np.maximum(variances, 1e-6)) + noise / 2, np.full(len(mean), noise / 2)
    )
    sd = np.exp(logs).clip(*_SCALES)
    mean = _shrunk(mean, noise * variances)
    # Along the way to failure, a narrow fit would stall.
    return mean, np.where(mean**2 > 0.1 * (mean @ mean), np.maximum(sd, 1.0), sd)


def _shrunk(values: Array, noise: Array) -> Array:
    """Towards their median, but for those that stand well clear of it."""
    gaps = values - np.median(values)
    is_slight = gaps**2 < 9 * noise
    if is_slight.sum() < 4:
        return values
    common = values[is_slight].mean()
    kept = max(
        1 - noise[is_slight].sum() / max(np.sum((values[is_slight] - common) ** 2), 1e-300), 0.0
    )
    return np.where(is_slight, common + kept * (values - common), values)
