"""Ready problems. All but `StateSpaceModel` have compiled functions."""

from ._cir import CIRCaplet
from ._gaussian_mixture import GaussianMixtureEvidence
from ._logistic import LogisticEvidence
from ._peaks import SinePeaks, TwoModes
from ._robot import RobotLocalization
from ._state_space import StateSpaceModel

__all__ = [
    "CIRCaplet",
    "GaussianMixtureEvidence",
    "LogisticEvidence",
    "RobotLocalization",
    "SinePeaks",
    "StateSpaceModel",
    "TwoModes",
]
