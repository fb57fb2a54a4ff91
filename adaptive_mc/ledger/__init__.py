"""Draws, and the running statistics that allocators and combiners see."""

from ._draws import Draws
from ._ledger import Ledger, Outlook

__all__ = ["Draws", "Ledger", "Outlook"]
