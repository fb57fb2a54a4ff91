"""How the integrand behaves towards the ends of its region, and at poles inside it.

A proposal can follow a power law as far as floats go, and then converges, very precisely, on an
integral that lacks the rest. So the power is measured, and carried on past the last point that can
be evaluated. It also tells proposals how far to reach.
"""

from .findings import Ends
from .search import ends_of, look_again, look_all_round

__all__ = ["Ends", "ends_of", "look_again", "look_all_round"]
