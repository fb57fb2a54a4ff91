"""Proposals for importance sampling, fitted on a pilot and then frozen."""

from ._base import Proposal
from ._laplace import LaplaceProposal
from ._mixture import MixtureProposal
from ._vegas import VegasProposal

_PROPOSALS = {"laplace": LaplaceProposal, "vegas": VegasProposal, "mixture": MixtureProposal}

__all__ = ["LaplaceProposal", "MixtureProposal", "Proposal", "VegasProposal"]
