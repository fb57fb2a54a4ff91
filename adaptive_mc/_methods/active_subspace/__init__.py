"""Quasi-Monte Carlo along an active subspace.

Many functions of many normal inputs, such as option payoffs, vary mostly along a few directions:
the leading eigenvectors of the mean outer product of the gradient. A standard normal is the same
after any rotation, so those directions can be given the first and most even coordinates of a point
set at no cost in weights. That lowers the effective dimension.

References
----------
Constantine (2015). Active Subspaces. SIAM.
Xiao and Wang (2019). Enhancing quasi-Monte Carlo simulation by minimizing effective dimension for
    derivative pricing. Computational Economics.
"""
