"""The arms that a user lists."""

import contextlib
import copy
import inspect
import math
from collections import Counter
from collections.abc import Hashable, Iterator
from itertools import starmap
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
from sklearn.base import clone

from .._arm_source import NewArm, NewArms, Situation
from .._evaluation.evaluator import AllowanceExceeded
from .._exceptions import blaming
from .._exploration.survey import SHARED_KEY
from .._exploration.tails import probe_tails, probe_tails_again, tails_of
from .._nested import is_named
from .._sampling.grid import SamplerGrid, expanded
from .._sampling.sampler import FunctionSampler
from .._strategy.contract import Strategy
from .._validation import MAX_ARMS, check_limit
from ..problems import Problem
from ..problems._contract import evaluator
from ._automatic import Automatic

# With a tolerance the budget is only a ceiling, so pilots must not scale with it for ever.
_MOST_PILOT_FOR_TOLERANCE = 30_000


@runtime_checkable
class _SharesPilots(Protocol):
    def pilot_key(self) -> Hashable | None: ...


class ListedArms:
    """Copies of the user's samplers, all fitted at the start."""

    def __init__(self, items: list[Any], problem: Problem | None) -> None:
        self._problem = problem
        arms: list[NewArm] = []
        for item in items:
            arms += starmap(NewArm, _expand(*(item if is_named(item) else (None, item))))
            check_limit(len(arms), MAX_ARMS, "arms")
        counts = Counter(arm.name for arm in arms)
        self.arms = [
            arm if counts[arm.name] == 1 else arm._replace(name=f"{arm.name}-{index}")
            for index, arm in enumerate(arms)
        ]

    def __deepcopy__(self, memo: dict) -> Self:
        """They are frozen, and the user's functions may be large or hold state."""
        return self

    def fit(self, rng: np.random.Generator, situation: Situation, share: float) -> NewArms:
        """Their pilots divide this `share` of what remains."""
        problem, samplers = self._problem, [arm.sampler for arm in self.arms]
        keys = {s.pilot_key() if isinstance(s, _SharesPilots) else id(s) for s in samplers} - {None}
        allowance = share * situation.remaining / max(len(keys), 1)
        if situation.open_ended:
            allowance = min(allowance, _MOST_PILOT_FOR_TOLERANCE)
        # Only a number of evaluations is a firm budget. Time is converted by a forecast.
        end = math.inf
        if problem is not None and situation.price is None:
            end = problem.n_evaluations_ + situation.remaining
        for arm, own_rng in zip(self.arms, rng.spawn(len(self.arms)), strict=True):
            with blaming(arm.name), _pilot(problem, allowance, end):
                arm.sampler.fit(problem, own_rng)
        if problem is None:
            return NewArms(self.arms)
        survey = evaluator(problem).pilots.get(SHARED_KEY)
        evaluator(problem).pilots.clear()
        if survey is None:
            return NewArms(self.arms)
        # Only a fitted proposal can chase mass so far that its draws show no heavy tail.
        probe_tails(survey, situation.remaining / 2, rng)
        probe_tails_again(survey, np.empty((0, survey.dim)), situation.remaining / 2)
        return NewArms(self.arms, tails_of(survey).caveats(situation.remaining))


@contextlib.contextmanager
def _pilot(problem: Problem | None, allowance: float, end: float) -> Iterator[None]:
    """Tell a pilot its `allowance`, and stop it before the count of evaluations passes `end`.

    The user chose this sampler, so unlike a strategy it is not dropped for taking more.
    """
    if problem is None:
        yield
        return
    problem.pilot_budget_, left = allowance, end - problem.n_evaluations_
    try:
        with evaluator(problem).allowance(left):
            yield
    except AllowanceExceeded:
        raise ValueError(
            f"The budget is too small for a sampler's pilot, which asked for more than the "
            f"{left:,.0f} evaluations left. Raise the budget, or keep its fit within "
            "problem.pilot_budget_."
        ) from None


def _expand(name: str | None, item: Any) -> Iterator[tuple[str, dict, Any]]:
    if isinstance(item, Strategy) or isinstance(getattr(item, "sampler", None), Automatic):
        raise ValueError(
            f"samplers cannot hold {item!r:.80}. Strategies compete inside one "
            "Automatic(strategies=[...]), and GridSearchCV can vary its parameters."
        )
    if isinstance(item, SamplerGrid):
        for setting, sampler in expanded(item):
            yield _label(name or type(item.sampler).__name__, setting), setting, sampler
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
