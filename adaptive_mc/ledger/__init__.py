"""The ledger reduces draws to the running statistics that allocators and combiners see."""

from ._book import Ledger, Outlook
from ._draws import Draws

__all__ = ["Draws", "Ledger", "Outlook"]
