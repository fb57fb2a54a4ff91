"""Samplers. Once fitted, each is frozen and its draws are independent and exactly unbiased."""

from ..ledger import Draws
from ._ais import AIS
from ._amcs import AMCS
from ._base import Sampler
from ._control_variates import ControlVariates
from ._drift import DriftSampler
from ._greedy import GreedyIS
from ._grid import SamplerGrid
from ._importance import ImportanceSampler
from ._lines import LineSampler
from ._monte_carlo import MonteCarlo
from ._particle_filter import ParticleFilter
from ._polynomial import PolynomialSampler
from ._population_mc import PopulationMC
from ._rays import RaySampler
from ._rejection import RejectionSampler
from ._smc import SMC
from ._splitting import Splitting
from ._stratification import AdaptiveStratification
from ._tags import Growth, SamplerTags

__all__ = [
    "AIS",
    "AMCS",
    "SMC",
    "AdaptiveStratification",
    "ControlVariates",
    "Draws",
    "DriftSampler",
    "GreedyIS",
    "Growth",
    "ImportanceSampler",
    "LineSampler",
    "MonteCarlo",
    "ParticleFilter",
    "PolynomialSampler",
    "PopulationMC",
    "RaySampler",
    "RejectionSampler",
    "Sampler",
    "SamplerGrid",
    "SamplerTags",
    "Splitting",
]
