"""Proposals for importance sampling, fitted on a pilot and then frozen."""

from .._methods.active_subspace.proposal import RotationProposal
from .._methods.drift import DriftProposal
from .._methods.efficient import EfficientProposal
from .._methods.flow.proposal import FlowProposal
from .._methods.laplace import LaplaceProposal
from .._methods.mixture.proposal import MixtureProposal
from .._methods.qmc.radial import RadialProposal
from .._methods.reliability.cross_entropy import LevelProposal
from .._methods.vegas.proposal import VegasProposal
from .._numerics.mixtures.components import Components
from .._sampling.proposal import Proposal, ProposalTags

__all__ = [
    "Components",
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
