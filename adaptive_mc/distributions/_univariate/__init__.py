"""Numerical inversion of a CDF F gives x = F^-1(Phi(z)), a *curve* from a standard normal z to x.

SciPy's quantile functions are often slow, missing or wrong far out, and its densities seldom are.
So, as in the PINV method, a family without a closed form (`formulas`) is inverted from its density.
The log density is interpolated at Chebyshev points on adaptive `panels`, which `layout` spreads
over the support. Integrating them gives F, and so z, at each node, and `table` interpolates x
against z. Working in z and not in F keeps the relative precision of both tails. How far the mass
misses 1 is the curve's `accuracy`. A discrete distribution sums its masses instead (`steps`).

`reading` turns SciPy's objects into a `source`, `choice` picks its curve, and `marginals` puts
curves side by side. Where each point has its own shapes no table can serve, and `rowwise` finds
each quantile by itself.

References
----------
Derflinger, Hoermann and Leydold (2010). Random variate generation by numerical inversion when only
the density is known. ACM Transactions on Modeling and Computer Simulation 20(4).
"""
