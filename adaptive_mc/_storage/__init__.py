"""Checkpoints, pickles, fingerprints and migrations."""
