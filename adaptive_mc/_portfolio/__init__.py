"""Where a run's arms come from: the user's list, or a portfolio built for the problem."""
