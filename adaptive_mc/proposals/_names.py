"""The names by which proposals can be given."""

from typing import Any

from ._drift import DriftProposal
from ._efficient import EfficientProposal
from ._flow import FlowProposal
from ._laplace import LaplaceProposal
from ._mixture import MixtureProposal
from ._radial import RadialProposal
from ._rotation import RotationProposal
from ._vegas import VegasProposal

PROPOSALS: dict[str, Any] = {
    "laplace": LaplaceProposal,
    "vegas": VegasProposal,
    "mixture": MixtureProposal,
    "flow": FlowProposal,
    "rotation": RotationProposal,
    "radial": RadialProposal,
    "efficient": EfficientProposal,
    "drift": DriftProposal,
}
