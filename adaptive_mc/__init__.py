"""Monte Carlo integration that picks its own method, with an honest error bar."""

from ._estimator.estimator import AdaptiveMCEstimator
from ._estimator.integrate import integrate
from ._estimator.model_selection import WholeSample, log_evidence_scorer
from ._exceptions import CheckpointError, ReliabilityWarning
from .ledger import Draws
from .problems import Evidence, Expectation, Integral, PosteriorExpectation
from .samplers import SamplerGrid

__version__ = "0.1.0"

__all__ = [
    "AdaptiveMCEstimator",
    "CheckpointError",
    "Draws",
    "Evidence",
    "Expectation",
    "Integral",
    "PosteriorExpectation",
    "ReliabilityWarning",
    "SamplerGrid",
    "WholeSample",
    "integrate",
    "log_evidence_scorer",
]
