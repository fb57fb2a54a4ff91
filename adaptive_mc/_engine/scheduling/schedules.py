"""Which loop serves an allocator."""

from collections.abc import Callable
from typing import Any

from ...allocators import BanditAllocator
from ..execution.workers import Workers
from ..state import Run
from ..stopping import StoppingRule
from . import per_draw, rounds

#: Spends one round, calling its last argument whenever the run is in a state that can be saved.
#: Returns False if nothing more can be afforded.
Schedule = Callable[[Run, StoppingRule, Workers, Callable[[], None]], bool]


def schedule_for(allocator: Any) -> Schedule:
    return per_draw.advance if isinstance(allocator, BanditAllocator) else rounds.advance
