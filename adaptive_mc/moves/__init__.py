"""Markov moves that leave a tempered target invariant."""

from ._base import Move
from ._gibbs import Gibbs
from ._hamiltonian import HMC, MALA
from ._metropolis import CrankNicolson, Independence, RandomWalk
from ._slice import Slice

__all__ = ["HMC", "MALA", "CrankNicolson", "Gibbs", "Independence", "Move", "RandomWalk", "Slice"]
