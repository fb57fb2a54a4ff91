"""Markov moves that leave a tempered target invariant."""

from ._base import Move
from ._slice import Slice

_MOVES = {"slice": Slice}

__all__ = ["Move", "Slice"]
