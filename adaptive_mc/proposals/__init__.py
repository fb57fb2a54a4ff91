"""Proposals for importance sampling."""

from ._base import Proposal

_PROPOSALS: dict[str, type[Proposal]] = {}

__all__ = ["Proposal"]
