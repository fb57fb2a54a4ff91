"""A sampler's variance x cost, measured from its own draws."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass
class Efficiency:
    """All relative to the true value."""

    mean: float
    error: float
    #: Mean squared error of a draw times its evaluations, and that figure's own relative error.
    loss: float
    loss_error: float
    cost: float
    seconds_per_evaluation: float
    pilot: int


def measure(
    sampler: Any,
    problem: Any,
    log_truth: float,
    evaluations: float,
    least_draws: int = 8,
    seed: int = 0,
) -> Efficiency:
    """Fit on the fitted `problem`, then draw for about `evaluations`, leaving compilation out."""
    rng, before = np.random.default_rng(seed), problem.n_evaluations_
    problem.pilot_budget_ = 1e6
    sampler.fit(problem, rng)
    pilot = problem.n_evaluations_ - before
    n = max(int(1e5 / np.mean(sampler.sample(4, rng).costs)), 1)
    sums, spent, start = np.zeros(4), 0.0, time.process_time()
    while spent < evaluations or sums[0] < least_draws:
        draws = sampler.sample(n, rng)
        errors = draws.values * math.exp(draws.log_scale - log_truth) - 1
        squares = errors**2
        sums += n, errors.sum(), squares.sum(), squares @ squares
        spent += float(np.broadcast_to(draws.costs, n).sum())
    seconds = time.process_time() - start
    count, (bias, square, fourth) = sums[0], sums[1:] / sums[0]
    return Efficiency(
        mean=1 + bias,
        error=math.sqrt((square - bias**2) / count),
        loss=square * spent / count,
        loss_error=math.sqrt(max(fourth / square**2 - 1, 0) / count),
        cost=spent / count,
        seconds_per_evaluation=seconds / spent,
        pilot=pilot,
    )


def grid_moments(problem: Any, lows: Any, highs: Any, shape: Any) -> tuple[float, float]:
    """The logs of the means of f and f^2 under the base, by the midpoint rule on a box."""
    widths = (np.asarray(highs) - lows) / shape
    axes = [low + w * (np.arange(n) + 0.5) for low, w, n in zip(lows, widths, shape, strict=True)]
    x = np.stack(np.meshgrid(0.0, *axes[1:], indexing="ij"), axis=-1).reshape(-1, len(axes))
    sums = []
    for value in axes[0]:
        x[:, 0] = value
        log_f, log_base = problem.log_magnitude(x), problem.base_.log_density(x)
        terms = np.array([log_f + log_base, 2 * log_f + log_base])
        top = terms.max(axis=1)
        sums.append(top + np.log(np.exp(terms - top[:, None]).sum(axis=1)))
    first, second = np.logaddexp.reduce(sums) + np.log(widths).sum()
    return float(first), float(second)


def robot_moments(problem: Any) -> tuple[float, float]:
    """`grid_moments` over the whole map, with the cells around the true pose subdivided."""
    low, high, shape = problem.base_.low, problem.base_.high, np.array([100, 100, 200])
    cell, window = (high - low) / shape, np.full(3, 16)
    corner = low + cell * (np.round((problem.pose - low) / cell) - window / 2)
    whole = grid_moments(problem, low, high, shape)
    coarse, fine = (
        grid_moments(problem, corner, corner + cell * window, window * k) for k in (1, 8)
    )
    first, second = np.log(np.exp(whole) - np.exp(coarse) + np.exp(fine))
    return float(first), float(second)
