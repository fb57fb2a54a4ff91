"""Proposals for importance sampling, fitted on a pilot and then frozen."""

from ._base import Proposal, ProposalTags
from ._drift import DriftProposal
from ._efficient import EfficientProposal
from ._flow import FlowProposal
from ._laplace import LaplaceProposal
from ._levels import LevelProposal
from ._mixture import MixtureProposal
from ._radial import RadialProposal
from ._rotation import RotationProposal
from ._vegas import VegasProposal

__all__ = [
    "DriftProposal",
    "EfficientProposal",
    "FlowProposal",
    "LaplaceProposal",
    "LevelProposal",
    "MixtureProposal",
    "Proposal",
    "ProposalTags",
    "RadialProposal",
    "RotationProposal",
    "VegasProposal",
]
