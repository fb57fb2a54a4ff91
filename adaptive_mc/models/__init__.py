"""Ready problems. All but `StateSpaceModel` have compiled functions."""

from ._cir import CIRCaplet
from ._gaussian_mixture import GaussianMixtureEvidence
from ._logistic import LogisticEvidence
from ._robot import RobotLocalization
from ._sine import SinePeaks
from ._state_space import StateSpaceModel
from ._two_modes import TwoModes

__all__ = [
    "CIRCaplet",
    "GaussianMixtureEvidence",
    "LogisticEvidence",
    "RobotLocalization",
    "SinePeaks",
    "StateSpaceModel",
    "TwoModes",
]
