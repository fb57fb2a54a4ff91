"""Searches that use the value of a limit state, in normal space."""
