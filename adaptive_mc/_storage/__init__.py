"""Runs are stored in checkpoints and pickles, and their jobs are recognised by fingerprints."""
