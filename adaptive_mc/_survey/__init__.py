"""What pilots learn of a problem, and the searches by which they learn it."""
