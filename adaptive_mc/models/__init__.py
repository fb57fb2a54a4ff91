"""Ready problems with compiled functions."""

from ._cir import CIRCaplet
from ._logistic import LogisticEvidence

__all__ = ["CIRCaplet", "LogisticEvidence"]
