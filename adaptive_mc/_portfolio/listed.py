"""The arms that a user lists."""

import copy
import inspect
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import clone

from .._exceptions import blaming
from .._validation import MAX_ARMS, check_limit
from ..proposals._survey import Survey
from ..samplers import SamplerGrid
from ..samplers._base import FunctionSampler
from .ends import EndsSearch

_PILOT_SHARE = 0.25
# With a tolerance the budget is only a ceiling, so pilots must not scale with it for ever.
_MOST_PILOT_FOR_TOLERANCE = 30_000


def is_named(item: Any) -> bool:
    return isinstance(item, tuple) and len(item) == 2 and isinstance(item[0], str)


def is_list(samplers: Any) -> bool:
    return isinstance(samplers, list | tuple) and not is_named(samplers)


class ListedArms:
    """A roster of copies of the user's samplers, all fitted at the start."""

    is_open = False

    def __init__(self, samplers: Any, problem: Any) -> None:
        self.problem = problem
        self.caveats: dict[str, float] = {}
        items = samplers if is_list(samplers) else [samplers]
        if not items:
            raise ValueError("samplers is empty; give at least one arm, or 'auto' and a problem.")
        given = Counter(item[0] for item in items if is_named(item))
        if repeated := [name for name, count in given.items() if count > 1]:
            raise ValueError(f"Sampler names must differ; {repeated[0]!r} is repeated.")
        self.arms: list[tuple[str, dict, Any]] = []
        for item in items:
            self.arms += _expand(*(item if is_named(item) else (None, item)))
            check_limit(len(self.arms), MAX_ARMS, "arms")
        if not self.arms:
            raise ValueError("The grid of samplers is empty; give at least one arm.")
        counts = Counter(name for name, _, _ in self.arms)
        self.arms = [
            (name if counts[name] == 1 else f"{name}-{index}", params, sampler)
            for index, (name, params, sampler) in enumerate(self.arms)
        ]

    def recruit(
        self, rng: np.random.Generator, situation: dict[str, Any]
    ) -> list[tuple[str, dict, Any]]:
        keys = {_pilot_key(sampler) for _, _, sampler in self.arms} - {None}
        allowance = _PILOT_SHARE * situation["remaining"] / max(len(keys), 1)
        if situation["open_ended"]:
            allowance = min(allowance, _MOST_PILOT_FOR_TOLERANCE)
        for (name, _params, sampler), own_rng in zip(
            self.arms, rng.spawn(len(self.arms)), strict=True
        ):
            if self.problem is not None:
                self.problem.pilot_budget_ = allowance
            with blaming(name):
                sampler.fit(self.problem, own_rng)
        if self.problem is not None:
            # Only a fitted proposal can chase mass so far that its draws show no heavy tail.
            if (survey := self.problem._shared.get(Survey)) is not None:
                self.caveats = _look_at_ends(survey, situation["remaining"], rng)
            self.problem._shared.clear()
        return self.arms


def _look_at_ends(survey: Survey, horizon: float, rng: np.random.Generator) -> dict[str, float]:
    ends = EndsSearch(survey)
    ends.before_pilots(horizon / 2, rng)
    ends.after_pilots(np.empty((0, survey.dim)), horizon / 2)
    return ends.caveats()


def _pilot_key(sampler: Any) -> Any:
    return sampler._pilot_key() if hasattr(sampler, "_pilot_key") else id(sampler)


def _expand(name: str | None, item: Any) -> Iterator[tuple[str, dict, Any]]:
    if isinstance(item, SamplerGrid):
        for setting in item._settings():
            yield _label(name or type(item.sampler).__name__, setting), setting, item._make(setting)
    elif isinstance(item, type):
        raise ValueError(f"samplers holds the class {item.__name__}; pass {item.__name__}().")
    elif hasattr(item, "sample") and hasattr(item, "fit"):
        if not hasattr(item, "get_params"):
            yield name or type(item).__name__, {}, copy.copy(item)
        else:
            yield name or describe(item), item.get_params(deep=False), clone(item)
    elif callable(item):
        own_name = getattr(item, "__name__", type(item).__name__).strip("<>")
        yield name or own_name, {}, FunctionSampler(item)
    else:
        raise ValueError(
            "samplers must be 'auto', a sampler, a SamplerGrid, a function (n, rng) -> values, or "
            f"a list of these and (name, sampler) pairs; got {item!r:.80}."
        )


def _label(name: str, params: dict[str, Any]) -> str:
    return f"{name}({', '.join(f'{key}={describe(value)}' for key, value in params.items())})"


def describe(value: Any) -> str:
    """A short text for a parameter that is the same in every process."""
    if hasattr(value, "get_params") and not isinstance(value, type):
        known = {k: p.default for k, p in inspect.signature(type(value)).parameters.items()}
        params = value.get_params(deep=False).items()
        changed = {k: v for k, v in params if k not in known or repr(v) != repr(known[k])}
        return _label(type(value).__name__, changed)
    if hasattr(value, "dist") and hasattr(value, "args"):
        arguments = [
            *map(describe, value.args),
            *(f"{k}={describe(v)}" for k, v in value.kwds.items()),
        ]
        return f"{value.dist.name}({', '.join(arguments)})"
    if isinstance(value, float | np.floating):
        return f"{value:.6g}"
    if isinstance(value, str | int | np.integer | None):
        return repr(value) if isinstance(value, str) else str(value)
    if isinstance(value, list | tuple | np.ndarray) and np.iterable(value):
        return f"[{', '.join(map(describe, value[:3]))}{', ...' * (len(value) > 3)}]"
    return getattr(value, "__name__", type(value).__name__)
