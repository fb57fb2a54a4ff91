"""Finding an integrand's modes in normal space, and its curvature there."""

import contextlib

import numpy as np
from scipy.optimize import minimize

from .._typing import Array
from ..problems._distributions import log_standard_normal
from ._components import Components
from ._survey import Sample, Survey
from ._weights import normalised

_ANNEALING_STEPS = 25
_DIFFERENCE = 1e-7
# The fall in log density over the step that measures curvature.
_DROP = 0.02
_FLATTEST = 0.1
_MOST_MODES = 16


class _OutOfBudget(Exception):
    pass


def find_modes(
    survey: Survey, hits: Sample, n_starts: int, end: float, rng: np.random.Generator
) -> Components | None:
    """A normal at each mode that can be found before `survey.spent` reaches `end`."""
    dim = survey.dim
    heights = hits.log_f + log_standard_normal(hits.z)
    # Half of the starts are the best points; the others may lie in the basins of other modes.
    order = np.argsort(-heights)
    others = rng.permutation(order[n_starts // 2 : max(len(order) // 2, n_starts)])
    chosen = np.concatenate([order[: n_starts // 2], others])[:n_starts]
    starts, heights = np.array(hits.z[chosen], order="C"), heights[chosen]
    _anneal(survey, starts, heights, int(0.25 * (end - survey.spent) / len(starts)), rng)

    modes: list[Array] = []
    tops, covariances, repeats = [], [], 0
    for k in np.argsort(-heights):
        if end - survey.spent < 12 * dim + 3 * len(modes) + 8 or len(modes) == _MOST_MODES:
            break
        if _on_a_known_hill(survey, starts[k], heights[k], modes):
            continue
        left = end - survey.spent
        reserve = min(dim * dim + 9 * dim, left / 2) if left > 4 * dim * dim else 6 * dim
        mode, top = _climb(survey, starts[k], heights[k], end - reserve)
        gaps = [
            (mode - m) @ np.linalg.solve(c, mode - m)
            for m, c in zip(modes, covariances, strict=True)
        ]
        if min(gaps, default=np.inf) < 1 + 0.1 * dim:
            repeats += 1
            if repeats > 2:
                break
            continue
        modes.append(mode)
        tops.append(top)
        covariances.append(_covariance(survey, mode, top, end))
    if not modes:
        return None
    weights = normalised(np.array(tops) + 0.5 * np.linalg.slogdet(covariances)[1])
    found = Components.from_covariances(weights, np.array(modes), np.array(covariances))
    return found[weights > 1e-6]


def _anneal(survey: Survey, z: Array, heights: Array, most: int, rng: np.random.Generator) -> None:
    """Simulated annealing in place (survey 4), with geometric cooling and a step for each chain."""
    n_steps = min(most, _ANNEALING_STEPS)
    steps = np.full(len(z), 1 / np.sqrt(survey.dim))
    hottest = min(max(0.1 * (heights.max() - np.median(heights)), 1.0), 1e6)
    for temperature in np.geomspace(hottest, 0.3, max(n_steps, 0)):
        trials = z + steps[:, None] * rng.standard_normal(z.shape)
        trial_heights = survey.log_target(trials)
        accept = trial_heights > heights - temperature * rng.exponential(size=len(z))
        z[accept], heights[accept] = trials[accept], trial_heights[accept]
        steps *= np.where(accept, 1.3, 0.85)


def _on_a_known_hill(survey: Survey, z: Array, height: float, modes: list[Array]) -> bool:
    """Whether the way from `z` to some known mode never dips."""
    if not modes:
        return False
    fractions = np.array([0.15, 0.4, 0.7])[:, None, None]
    between = z + fractions * (np.array(modes) - z)
    heights = survey.log_target(between.reshape(-1, len(z))).reshape(3, -1)
    rising = (heights[0] >= height) & (heights[1:] >= heights[:-1]).all(axis=0)
    return bool(rising.any())


def _gradients(survey: Survey, z: Array) -> Array | None:
    """Exact gradients of the log target, if the problem has them."""
    problem = survey.problem
    x = problem.base_.from_normal(z)
    gradient = problem._log_gradient(x)
    pulled = None if gradient is None else problem.base_._pull_back(z, x, gradient)
    return None if pulled is None else np.nan_to_num(pulled) - z


def _climb(survey: Survey, start: Array, height: float, end: float) -> tuple[Array, float]:
    best, top, dim = start.copy(), height, len(start)
    exact = survey.problem._gradient is not None

    def objective(z: Array) -> tuple[float, Array]:
        nonlocal best, top, exact
        if survey.spent + (3 if exact else dim + 1) > end:
            raise _OutOfBudget
        gradient = _gradients(survey, z[None]) if exact else None
        if gradient is None and exact:
            exact = False
            return objective(z)
        heights = survey.log_target(
            z[None] if exact else z + _DIFFERENCE * np.eye(dim + 1, dim, -1)
        )
        if heights[0] > top:
            best, top = z.copy(), float(heights[0])
        if heights.min() < height - 1e12 * (1 + abs(height)):
            # Off a cliff. A finite value lets the line search back away.
            return 10 * (1 + abs(top - height)), np.zeros(dim)
        slope = (heights[1:] - heights[0]) / _DIFFERENCE if gradient is None else gradient[0]
        return height - heights[0], -slope

    options = {"maxiter": 100 + 10 * dim, "maxcor": 20, "ftol": 1e-14, "gtol": 1e-2}
    with contextlib.suppress(_OutOfBudget):
        minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
    return best, top


def _covariance(survey: Survey, mode: Array, top: float, end: float) -> Array:
    """The inverse curvature; only its diagonal if the rest cannot be afforded."""
    dim = len(mode)
    steps, drops = np.full(dim, 0.03), np.full(dim, 0.03**2 / 2)
    for attempt in range(5):
        if survey.spent + 2 * dim > end:
            break
        if attempt:
            if (np.abs(np.log(drops / _DROP)) < 1.5).all():
                break
            steps = np.minimum(steps * np.clip(np.sqrt(_DROP / drops), 1e-3, 10), 0.5)
        drops = np.clip(_drops(survey, mode, top, np.diag(steps)), 1e-12, 1e3)
    curvature = np.diag(2 * drops)
    gradients = None
    if survey.problem._gradient is not None and survey.spent + 4 * dim <= end:
        gradients = _gradients(survey, mode + np.vstack([np.diag(steps), -np.diag(steps)]))
    if gradients is not None:
        curvature = (gradients[dim:] - gradients[:dim]) / 2 * steps
        curvature = (curvature + curvature.T) / 2
    elif survey.spent + dim * (dim - 1) <= end:
        for i in range(1, dim):
            offsets = np.diag(steps)[:i]
            offsets[:, i] = steps[i]
            cross = _drops(survey, mode, top, offsets) - drops[:i] - drops[i]
            bound = 2 * np.sqrt(drops[:i] * drops[i])
            curvature[i, :i] = curvature[:i, i] = np.clip(cross, -bound, bound)
    values, axes = np.linalg.eigh(curvature / np.outer(steps, steps))
    values = np.maximum(np.abs(values), max(_FLATTEST, 1e-13 * values.max()))
    return (axes / values) @ axes.T


def _drops(survey: Survey, mode: Array, top: float, offsets: Array) -> Array:
    """The mean fall in height at plus and minus each offset; one side will do beside a cliff."""
    falls = top - survey.log_target(mode + np.vstack([offsets, -offsets])).reshape(2, -1)
    return np.where(falls.max(axis=0) < 1e30, falls.mean(axis=0), np.abs(falls.min(axis=0)))
