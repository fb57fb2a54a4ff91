"""How the integrand behaves towards the ends of its region, and at poles inside it.

A proposal can follow a power law as far as floats go, and then converges, very precisely, on an
integral that lacks the rest. So the power is measured, and carried on past the last point that can
be evaluated. It also tells proposals how far to reach.
"""

from .findings import Tails
from .search import probe_tails, probe_tails_again, tails_of

__all__ = ["Tails", "probe_tails", "probe_tails_again", "tails_of"]
