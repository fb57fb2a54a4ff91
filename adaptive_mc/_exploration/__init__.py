"""What all methods share of a problem: a scan of the base, its tails, and its modes."""
