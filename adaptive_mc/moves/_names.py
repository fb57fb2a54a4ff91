"""The names by which moves can be given."""

from typing import Any

from ._hamiltonian import HMC, MALA
from ._metropolis import CrankNicolson, Independence, RandomWalk
from ._slice import Slice

MOVES: dict[str, Any] = {
    "slice": Slice,
    "random-walk": RandomWalk,
    "independence": Independence,
    "crank-nicolson": CrankNicolson,
    "mala": MALA,
    "hmc": HMC,
}
