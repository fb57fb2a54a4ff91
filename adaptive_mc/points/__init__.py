"""Randomised point sets in the unit cube. Every single point is exactly uniform."""

from ._antithetic import Antithetic
from ._base import PointSet
from ._lattice import Lattice, PeriodicLattice
from ._sobol import Sobol
from ._stratified import Stratified

_POINT_SETS: dict[str, type[PointSet] | None] = {
    "iid": None,
    "antithetic": Antithetic,
    "stratified": Stratified,
    "sobol": Sobol,
    "lattice": Lattice,
    "periodic-lattice": PeriodicLattice,
}
