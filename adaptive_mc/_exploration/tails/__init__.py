"""Probes of the integrand's tails, its boundary singularities and its poles.

A proposal can follow a power law as far as floats go, and then converges, very precisely, on an
integral that lacks the rest. So the power is measured along rays, and extrapolated past the last
point that can be evaluated. It also sets a change of variables that tames the singularity.

References
----------
Duffy (1982). Quadrature over a pyramid or cube of integrands with a singularity at a vertex. SIAM
    Journal on Numerical Analysis.
Owen (2006). Halton sequences avoid the origin. SIAM Review.
"""

from .findings import Tails
from .search import probe_tails, probe_tails_again, tails_of

__all__ = ["Tails", "probe_tails", "probe_tails_again", "tails_of"]
