"""The names by which point sets can be given."""

from typing import Any

from ._antithetic import Antithetic
from ._lattice import Lattice, PeriodicLattice
from ._sobol import Sobol
from ._stratified import Stratified

POINT_SETS: dict[str, Any] = {
    "iid": None,
    "antithetic": Antithetic,
    "stratified": Stratified,
    "sobol": Sobol,
    "lattice": Lattice,
    "periodic-lattice": PeriodicLattice,
}
