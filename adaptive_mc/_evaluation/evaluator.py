"""A fitted problem's function, and what the engine attaches to it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._native.bridge import CompiledFunction
from .._typing import Array
from .fingerprint_points import FingerprintPoints
from .function import BatchFunction


def new_halt() -> Array:
    return np.zeros(1, dtype=np.int64)


@dataclass
class Wiring:
    function: BatchFunction | CompiledFunction
    #: Of the function as given, with respect to x.
    gradient: Callable[[Array], Array] | None
    #: The first points tried, the values there, and the seconds and evaluations that they took.
    probe_points: Array
    probe_values: Array
    probe_seconds: float
    n_probed: int
    #: If set, evaluations go through ``route(function, x)``.
    route: Callable[[Any, Array], Array] | None = None
    #: If set, it is shown every batch, so that a checkpoint can recognise the function.
    witnesses: FingerprintPoints | None = None
    #: Set to 1 to make every worker thread give up its block.
    halt: Array = field(default_factory=new_halt)
    #: Of a limit state: its gradient, and what a search for design points has found.
    slope: Callable[[Array], Array] | None = None
    design_points: Any = None
    #: See `Problem.shared_pilot`.
    pilots: dict[Hashable, Any] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"route": None, "pilots": {}, "halt": new_halt()}

    def routed(self, function: Any, x: Array) -> Array:
        return function(x) if self.route is None else self.route(function, x)
