"""Learning a map from a standard normal to the mass, by annealing a population."""
