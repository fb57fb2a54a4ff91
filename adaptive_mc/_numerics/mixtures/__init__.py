"""Mixtures of normal distributions, and their fit by weighted EM."""
