"""Recognising the job that a checkpoint belongs to.

Parameters and data are compared as text. Functions are compared by what they return, so a script
that was moved, or mended after an exception, still resumes.
"""

import hashlib
import inspect
import time
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._engine.state import Run
from .._engine.streams import stream
from .._exceptions import blaming
from .._portfolio.listed import ListedArms, describe
from .._typing import Array
from ..ledger._draws import as_draws
from ..problems import Integral as BoxIntegral
from ..problems._function import BatchFunction
from ..problems._witnesses import Witnesses
from ..samplers._base import FunctionSampler

# These only say how to call the function, whose values are compared in any case.
_CALLING = ("vectorized", "args", "gradient")
_MOST_WITNESSES, _SECONDS_FOR_WITNESSES = 64, 10.0
# All plain functions together are tried for about this long, and on this part of the budget.
_SECONDS_FOR_TRIALS, _SHARE_FOR_TRIALS = 0.05, 0.01
_MOST_TRIAL_DRAWS = 4**8


def digest(numbers: Any) -> str:
    """Of the shape and the first 32 bits of each number, as the last ones vary between machines."""
    array = np.asarray(numbers, dtype=float, order="C") + 0.0
    rounded = (np.atleast_1d(array).view(np.int64) + 2**19) >> 20
    text = hashlib.sha256(rounded.astype("<i8").tobytes()).hexdigest()[:32]
    return f"{'x'.join(map(str, array.shape))}:{text}"


def _text(value: Any) -> str:
    if isinstance(value, Real | np.bool_):
        return repr(float(value))
    if isinstance(value, str | None):
        return repr(value)
    if hasattr(value, "support"):  # The density is compared as well.
        return f"distribution on {digest(value.support())}"
    if hasattr(value, "rvs") or callable(value):
        return "object"
    try:
        array = np.asarray(value, dtype=float)
        # Small arrays are bounds and the like, in which every bit may count.
        return repr(array.ravel().tolist()) if array.size <= 32 else digest(array)
    except (TypeError, ValueError):
        return f"[{', '.join(map(_text, value))}]" if isinstance(value, list | tuple) else "object"


def _agree(old: Array, new: Array) -> Array:
    """For each row, whether it is the same but for rounding."""
    if old.shape != new.shape:
        return np.zeros(len(old), dtype=bool)
    with np.errstate(all="ignore"):
        finite = np.where(np.isfinite(old), old, 0)
        size = np.abs(finite)
        scale = np.minimum(size + np.median(size, axis=0), np.abs(finite - finite[0]).max(axis=0))
        close = np.abs(new - old) <= 1e-6 * scale + 1e-12 * size
    return (close | (new == old) | (np.isnan(new) & np.isnan(old))).reshape(len(old), -1).all(1)


class JobIdentity:
    def __init__(self, run: Run, random_state: Any, data: str | None, budget: float) -> None:
        problem = self._problem = run.problem
        listed = run.roster.arms if isinstance(run.roster, ListedArms) else None
        self._functions = [
            (name, sampler) for name, _, sampler in listed or () if type(sampler) is FunctionSampler
        ]
        params = {} if problem is None else problem.get_params(deep=False)
        self._facts: dict[str, Any] = {
            "problem": None if problem is None else type(problem).__name__,
            "dimensions": None if problem is None else problem.base_.dim,
            "parameters": {k: _text(v) for k, v in params.items() if k not in _CALLING},
            "data": data,
            "arms": "auto" if listed is None else [_arm_text(n, s) for n, _, s in listed],
            "cost": run.unit,
            "random_state": str(random_state) if isinstance(random_state, Integral) else None,
        }
        self._trial_budget = _SHARE_FOR_TRIALS * budget if run.unit == "evals" else np.inf
        self._saved: dict[str, Any] = {}
        self._arrays: dict[str, Array] = {}
        if isinstance(getattr(problem, "_function", None), BatchFunction):
            problem._witnesses = problem._witnesses or Witnesses()

    def to_record(self) -> tuple[dict[str, Any], dict[str, Array]]:
        arrays, problem = self._arrays, self._problem
        if "trials" not in arrays:
            arrays["trials"] = np.reshape([self._first_trial(*f) for f in self._functions], (-1, 3))
        if problem is not None and "base/points" not in arrays:
            arrays["base/points"] = problem._probe_points
            arrays["base/log_density"] = self._log_density(problem._probe_points)
        if problem is None or problem._witnesses is None:
            return self._facts, arrays
        peaks, edges = problem._witnesses.peaks, problem._witnesses.edges
        probe = (0, problem._probe_points[: len(problem._probe_values)], problem._probe_values)
        groups = [*peaks[:1], *edges[:1], probe, *edges[1:], *peaks[1:]]
        if "witnesses/points" in arrays:
            groups.append((0, arrays["witnesses/points"], arrays["witnesses/values"]))
        points, values = (np.concatenate([group[k] for group in groups]) for k in (1, 2))
        rows = np.sort(np.unique(points, axis=0, return_index=True)[1])[:_MOST_WITNESSES]
        return self._facts, arrays | {
            "witnesses/points": points[rows],
            "witnesses/values": values[rows],
        }

    def read(self, header: dict[str, Any], arrays: dict[str, Array]) -> None:
        self._saved = {name: header[name] for name in self._facts}
        self._saved["parameters"] = dict(header["parameters"])
        names = ["trials"]
        if header["problem"] is not None:
            names += ["base/points", "base/log_density"]
        if "witnesses/points" in arrays:
            names += ["witnesses/points", "witnesses/values"]
        self._arrays = {name: arrays[name] for name in names}
        for points, values in zip(names[1::2], names[2::2], strict=True):
            if arrays[points].shape != (len(arrays[values]), header["dimensions"]):
                raise ValueError(f"{points} is misshapen")
        sizes = arrays["trials"].reshape(-1, 3)[:, 0]
        if not ((sizes >= 1) & (sizes <= _MOST_TRIAL_DRAWS)).all():
            raise ValueError("trials is misshapen")

    def difference(self) -> str | None:
        old, new = self._saved, self._facts
        if old["problem"] != new["problem"]:
            return f"is from another problem: {old['problem']!r:.60}, not {new['problem']!r}"
        if old["data"] != new["data"]:
            return "is from another data set"
        for name, text in new["parameters"].items():
            # A parameter that a later release added was at its default.
            known = inspect.signature(type(self._problem)).parameters[name]
            if old["parameters"].get(name, _text(known.default)) != text:
                return f"is from another problem: its {name} differs"
        if old["dimensions"] != new["dimensions"]:
            return "is from another problem: its number of dimensions differs"
        if old["arms"] != new["arms"] or len(self._arrays["trials"]) != len(self._functions):
            return f"is from another list of arms: {old['arms']!r:.200}"
        if old["cost"] != new["cost"]:
            return f"counts cost={old['cost']!r:.20}, not {new['cost']!r}"
        if new["random_state"] not in (None, old["random_state"]):
            return f"is from another random_state ({old['random_state']!s:.40})"
        new["random_state"] = old["random_state"]
        return self._other_problem() or self._other_function()

    def _log_density(self, points: Array) -> Array:
        """An integral's base is this package's choice, which a later release may make otherwise."""
        if isinstance(self._problem, BoxIntegral):
            return np.zeros(len(points))
        try:
            with np.errstate(all="ignore"):
                return np.asarray(self._problem.base_.log_density(points), dtype=float)
        except (AttributeError, NotImplementedError, ValueError):  # It can only be drawn from.
            return np.zeros(len(points))

    def _other_problem(self) -> str | None:
        arrays = self._arrays
        if self._problem is None:
            return None
        if not _agree(arrays["base/log_density"], self._log_density(arrays["base/points"])).all():
            return "is from another problem: its distribution differs"
        if "witnesses/points" not in arrays:
            return None
        function, start = self._problem._function, time.monotonic()
        points, old = arrays["witnesses/points"], arrays["witnesses/values"]
        new = old.copy()
        for first in range(0, len(points), 8):
            rows = slice(first, first + 8)
            with np.errstate(all="ignore"):
                values = function(points[rows]).copy()
                if values.shape != old[rows].shape or values.dtype != old.dtype:
                    return "is from another problem: its function has other outputs"
                new[rows] = values
                if not (same := _agree(old, new)).all():
                    if not np.array_equal(function(points[rows]), values, equal_nan=True):
                        return None  # A function with noise of its own cannot be recognised.
                    row = int(same.argmin())
                    return (
                        f"is from another problem: its function gave {old[row]!s:.80} at x = "
                        f"{points[row].tolist()!s:.200}, and now gives {new[row]!s:.80}"
                    )
            if time.monotonic() - start > _SECONDS_FOR_WITNESSES:
                break
        return None

    def _other_function(self) -> str | None:
        for (name, function), old in zip(self._functions, self._arrays["trials"], strict=True):
            new = _trial(name, function, int(old[0]))[0]
            same = np.allclose(new, old, rtol=1e-9, atol=0, equal_nan=True)
            if not same and new == _trial(name, function, int(old[0]))[0]:
                return f"is from another list of arms: the function {name!r} gives other draws"
        return None

    def _first_trial(self, name: str, function: Any) -> list[float]:
        """As many draws as are nearly free, since a few draws of a rare event are all zero."""
        n, share = 1, 1 / len(self._functions)
        while True:
            start = time.perf_counter()
            trial, cost = _trial(name, function, n)
            slow = 16 * (time.perf_counter() - start) > share * _SECONDS_FOR_TRIALS
            if slow or 17 * cost > share * self._trial_budget or n == _MOST_TRIAL_DRAWS:
                return trial
            n *= 16


def _trial(name: str, function: Any, n: int) -> tuple[list[float], float]:
    """`n`, and the logs of two sums that depend on every draw; also the cost."""
    with blaming(name):
        draws = as_draws(function(n, stream(0)), n)
    values = draws.values.astype(complex).ravel()
    values = values.real + 0.5 * values.imag
    with np.errstate(all="ignore"):
        sums = [np.maximum(sign * values, 0).mean() for sign in (1, -1)]
        logs = np.log(sums) + draws.log_scale
    return [float(n), *logs.tolist()], n * float(draws.costs.mean())


def _arm_text(name: str, sampler: Any) -> str:
    if type(sampler) is FunctionSampler:
        return name
    text = describe(sampler)
    if not hasattr(sampler, "get_params"):
        given = inspect.signature(type(sampler)).parameters
        text += f"({', '.join(describe(getattr(sampler, key, None)) for key in given)})"
    return name if name == text else f"{name}: {text}"
