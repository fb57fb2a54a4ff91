"""The shape of an arm's tail, from its largest magnitudes."""

import math

import numpy as np

from .._typing import Array

_FEWEST = 15


def pareto_k(log_magnitudes: Array, count: float) -> float:
    """Shape of a generalised Pareto fit to the largest of `count` values; nan if too few differ.

    The variance is infinite above 0.5 and the mean above 1. The fit is the posterior mean of
    Zhang and Stephens (2009).
    """
    logs = np.sort(log_magnitudes[np.isfinite(log_magnitudes)])[-max(int(count / 5), 1) :]
    if len(logs) <= _FEWEST:
        return math.nan
    values = np.exp(logs - logs[-1])
    excess = values[1:] - values[0]
    n = len(excess)
    quartile = excess[n // 4]
    if not quartile > max(1e-11 * values[0], 1e-280):
        return math.nan
    grid = np.arange(1, 41) - 0.5
    rates = 1 / excess[-1] + (1 - np.sqrt(len(grid) / grid)) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        fit = np.nan_to_num(n * (np.log(-rates / shapes) - shapes - 1), nan=-np.inf)
    posterior = np.exp(fit - fit.max())
    return float(np.log1p(-(posterior @ rates) / posterior.sum() * excess).mean())
