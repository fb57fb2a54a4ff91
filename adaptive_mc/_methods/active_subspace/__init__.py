"""Active subspace."""
