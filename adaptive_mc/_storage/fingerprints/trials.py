"""Recognising a plain function ``(n, rng)`` by a few draws from a fixed stream."""

import time
from typing import Any

import numpy as np

from ..._engine.execution.interrupts import exposed
from ..._engine.streams import stream
from ..._exceptions import blaming
from ..._typing import Array
from ...ledger._draws import as_draws

# All plain functions together are tried for about this long, and on this part of the budget.
_SECONDS, _SHARE = 0.05, 0.01
MOST_DRAWS = 4**8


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
            slow = 16 * (time.perf_counter() - start) > share * _SECONDS
            if slow or 17 * cost > share * _SHARE * budget or n == MOST_DRAWS:
                break
            n *= 16
        trials.append(trial)
    return np.reshape(trials, (-1, 3))


def difference(functions: list[tuple[str, Any]], trials: Array, is_steady: bool) -> str | None:
    for (name, function), old in zip(functions, trials, strict=True):
        new = _trial(name, function, int(old[0]), is_steady)[0]
        same = np.allclose(new, old, rtol=1e-9, atol=1e-9, equal_nan=True)
        if not same and new == _trial(name, function, int(old[0]), is_steady)[0]:
            return f"the function {name!r} gives other draws"
    return None


def _trial(name: str, function: Any, n: int, is_steady: bool) -> tuple[list[float], float]:
    """`n`, and the logs of two sums that depend on every draw; also the cost."""
    rng = _SteadyGenerator(stream(0).bit_generator) if is_steady else stream(0)
    with blaming(name), exposed():
        draws = as_draws(function(n, rng), n)
    values = draws.values.astype(complex).ravel()
    values = values.real + 0.5 * values.imag
    with np.errstate(all="ignore"):
        sums = [np.maximum(sign * values, 0).mean() for sign in (1, -1)]
        logs = np.log(sums) + draws.log_scale
    return [float(n), *logs.tolist()], n * float(draws.costs.mean())
