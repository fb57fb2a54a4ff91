"""Randomised point sets in the unit cube. Every single point is exactly uniform."""

from typing import Any

from ._lattice import Lattice, PeriodicLattice
from ._sobol import Sobol
from ._stratified import Antithetic, Stratified

POINT_SETS: dict[str, Any] = {
    "iid": None,
    "antithetic": Antithetic,
    "stratified": Stratified,
    "sobol": Sobol,
    "lattice": Lattice,
    "periodic-lattice": PeriodicLattice,
}
