"""The estimator takes parameters in, and gives fitted attributes out."""
