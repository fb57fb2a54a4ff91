"""Ready problems. All but `BoxProbability` and `StateSpaceModel` have compiled functions."""

from ._box_probability import BoxProbability
from ._cir import CIRCaplet
from ._gaussian_mixture import GaussianMixtureEvidence
from ._logistic import LogisticEvidence
from ._peaks import SinePeaks, TwoModes
from ._robot import RobotLocalization
from ._state_space import StateSpaceModel

__all__ = [
    "BoxProbability",
    "CIRCaplet",
    "GaussianMixtureEvidence",
    "LogisticEvidence",
    "RobotLocalization",
    "SinePeaks",
    "StateSpaceModel",
    "TwoModes",
]
