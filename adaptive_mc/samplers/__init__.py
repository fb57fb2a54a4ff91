"""Samplers. Once fitted, each is frozen and its draws are independent and exactly unbiased."""

from ..ledger import Draws
from ._ais import AIS
from ._base import Sampler
from ._drift import DriftSampler
from ._grid import SamplerGrid
from ._importance import ImportanceSampler
from ._monte_carlo import MonteCarlo
from ._smc import SMC

__all__ = [
    "AIS",
    "SMC",
    "Draws",
    "DriftSampler",
    "ImportanceSampler",
    "MonteCarlo",
    "Sampler",
    "SamplerGrid",
]
