"""Markov chain Monte Carlo moves that leave a tempered target invariant.

References
----------
Cotter, Roberts, Stuart and White (2013). MCMC methods for functions: modifying old algorithms to
make them faster. Statistical Science 28.
Neal (2003). Slice sampling. Annals of Statistics 31.
Neal (2011). MCMC using Hamiltonian dynamics. Handbook of Markov Chain Monte Carlo.
"""

from ._base import Move
from ._gibbs import Gibbs
from ._hamiltonian import HMC, MALA
from ._metropolis import CrankNicolson, Independence, RandomWalk
from ._slice import Slice

__all__ = ["HMC", "MALA", "CrankNicolson", "Gibbs", "Independence", "Move", "RandomWalk", "Slice"]
