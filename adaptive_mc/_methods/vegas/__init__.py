"""VEGAS: importance sampling from a product of one-dimensional densities.

Each coordinate has a monotone map, given by knots that bound equally likely intervals. A step
samples the present map, measures how the squared weights vary along each coordinate, denoises that
profile and multiplies it into the coordinate's density. For a separable integrand the weights tend
to a constant. The maps are smooth splines, so that point sets keep their rate.

References
----------
Lepage (1978). A new algorithm for adaptive multidimensional integration. Journal of Computational
    Physics.
"""
