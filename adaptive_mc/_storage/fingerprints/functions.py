"""A problem's function is known by its values at saved points, and a plain one by seeded draws."""

import time
from typing import Any

import numpy as np

from ..._engine.execution.interrupts import exposed
from ..._engine.streams import stream
from ..._exceptions import blaming
from ..._typing import Array
from ...ledger._draws import as_draws
from ...problems._contract import evaluator

# Resuming evaluates the saved points again, so their number and their time are bounded.
_MOST_POINTS, _SECONDS_FOR_POINTS = 64, 10.0
# All plain functions together are tried for about this long, and on this part of the budget.
_SECONDS_FOR_TRIALS, _SHARE_FOR_TRIALS = 0.05, 0.01
# A file that asks for a larger trial is damaged.
MOST_DRAWS = 4**8


def agree(old: Array, new: Array) -> Array:
    """Tell for each row whether it is the same but for rounding."""
    if old.shape != new.shape:
        return np.zeros(len(old), dtype=bool)
    with np.errstate(all="ignore"):
        finite = np.where(np.isfinite(old), old, 0)
        size = np.abs(finite)
        scale = np.minimum(size + np.median(size, axis=0), np.abs(finite - finite[0]).max(axis=0))
        close = np.abs(new - old) <= 1e-6 * scale + 1e-12 * size
    return (close | (new == old) | (np.isnan(new) & np.isnan(old))).reshape(len(old), -1).all(1)


def saved_points(problem: Any, earlier: tuple[Array, Array] | None) -> tuple[Array, Array]:
    """Return the most telling points of this run and `earlier` ones, and the values there."""
    inner: Any = evaluator(problem)
    peaks, edges = inner.fingerprint_points.peaks, inner.fingerprint_points.edges
    probe = (0, inner.probe_points[: len(inner.probe_values)], inner.probe_values)
    groups = [*peaks[:1], *edges[:1], probe, *edges[1:], *peaks[1:]]
    if earlier is not None:
        groups.append((0, *earlier))
    points, values = (np.concatenate([group[k] for group in groups]) for k in (1, 2))
    rows = np.sort(np.unique(points, axis=0, return_index=True)[1])[:_MOST_POINTS]
    return points[rows], values[rows]


def has_other_outputs(problem: Any, old: Array) -> bool:
    new = evaluator(problem).probe_values
    return new.shape[1:] != old.shape[1:] or new.dtype != old.dtype


def clear_of(bounds: Any, points: Array) -> Array:
    """Return the points at which a pole on a bound would not magnify that bound's last bits."""
    limits = np.array(bounds, dtype=float, ndmin=2)
    with np.errstate(all="ignore"):
        margin = np.minimum(1e-6 * np.abs(limits), 1e-3 * np.abs(np.diff(limits)))
        return ~(np.abs(points[:, :, None] - limits) < margin).any(axis=(1, 2))


def other_values(problem: Any, points: Array, old: Array) -> str | None:
    function, start, new = evaluator(problem).recheck, time.monotonic(), old.copy()
    for first in range(0, len(points), 8):
        rows = slice(first, first + 8)
        with np.errstate(all="ignore"):
            new[rows] = values = function(points[rows]).copy()
            # Where the function failed, it may have been mended since.
            if not (same := agree(old, np.where(np.isnan(old), old, new))).all():
                if not np.array_equal(function(points[rows]), values, equal_nan=True):
                    return None  # A function with noise of its own cannot be recognised.
                row = int(same.argmin())
                return (
                    f"its function gave {old[row]!s:.80} at x = {points[row].tolist()!s:.200}, "
                    f"and now gives {new[row]!s:.80}"
                )
        if time.monotonic() - start > _SECONDS_FOR_POINTS:
            break
    return None


class _SteadyGenerator(np.random.Generator):
    """NumPy's multivariate normals go through principal axes, whose signs and order can turn on
    the last bit. The symmetric root of the correlations is continuous, and gives the same law."""

    def multivariate_normal(self, mean: Any, cov: Any, size: Any = None, *_: Any, **__: Any) -> Any:
        cov = np.asarray(cov, dtype=float)
        scales = np.sqrt(np.abs(cov.diagonal()))
        units = np.where(scales > 0, scales, 1.0)
        variances, axes = np.linalg.eigh(cov / units / units[:, None])
        root = axes * np.sqrt(np.where(variances > 1e-12, variances, 0.0)) @ axes.T
        shape = () if size is None else np.atleast_1d(size).tolist()
        return np.asarray(mean) + self.standard_normal((*shape, len(cov))) @ root * scales


def first_trials(functions: list[tuple[str, Any]], budget: float) -> Array:
    """Try each function on as many draws as are nearly free: a few may all be zero."""
    trials = []
    for name, function in functions:
        n, share = 1, 1 / len(functions)
        while True:
            start = time.perf_counter()
            trial, cost = _trial(name, function, n, is_steady=True)
            slow = 16 * (time.perf_counter() - start) > share * _SECONDS_FOR_TRIALS
            if slow or 17 * cost > share * _SHARE_FOR_TRIALS * budget or n == MOST_DRAWS:
                break
            n *= 16
        trials.append(trial)
    return np.reshape(trials, (-1, 3))


def other_draws(functions: list[tuple[str, Any]], trials: Array, is_steady: bool) -> str | None:
    for (name, function), old in zip(functions, trials, strict=True):
        new = _trial(name, function, int(old[0]), is_steady)[0]
        same = np.allclose(new, old, rtol=1e-9, atol=1e-9, equal_nan=True)
        if not same and new == _trial(name, function, int(old[0]), is_steady)[0]:
            return f"the function {name!r} gives other draws"
    return None


def _trial(name: str, function: Any, n: int, is_steady: bool) -> tuple[list[float], float]:
    """Return `n`, and the logs of two sums that depend on every draw; also the cost."""
    rng = _SteadyGenerator(stream(0).bit_generator) if is_steady else stream(0)
    with blaming(name), exposed():
        draws = as_draws(function(n, rng), n)
    values = draws.values.astype(complex).ravel()
    values = values.real + 0.5 * values.imag
    with np.errstate(all="ignore"):
        sums = [np.maximum(sign * values, 0).mean() for sign in (1, -1)]
        logs = np.log(sums) + draws.log_scale
    return [float(n), *logs.tolist()], n * float(draws.costs.mean())
