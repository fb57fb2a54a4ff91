"""The Monte Carlo methods, each with its fit, its proposal or sampler, and its strategy."""
