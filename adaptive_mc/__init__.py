"""Monte Carlo integration that picks its own method, with an honest error bar."""

from . import distributions, inspection
from ._estimator.comparison import compare_models
from ._estimator.estimator import AdaptiveMCEstimator
from ._estimator.integrate import integrate
from ._estimator.model_selection import WholeSample, log_evidence_scorer
from ._estimator.posterior import Posterior
from ._exceptions import CheckpointError, ReliabilityWarning
from ._table import Table
from .ledger import Draws
from .problems import (
    Evidence,
    Expectation,
    FailureProbability,
    Integral,
    NormalizingConstant,
    PosteriorExpectation,
)
from .samplers import SamplerGrid

__version__ = "0.1.0"

__all__ = [
    "AdaptiveMCEstimator",
    "CheckpointError",
    "Draws",
    "Evidence",
    "Expectation",
    "FailureProbability",
    "Integral",
    "NormalizingConstant",
    "Posterior",
    "PosteriorExpectation",
    "ReliabilityWarning",
    "SamplerGrid",
    "Table",
    "WholeSample",
    "compare_models",
    "distributions",
    "inspection",
    "integrate",
    "log_evidence_scorer",
]
