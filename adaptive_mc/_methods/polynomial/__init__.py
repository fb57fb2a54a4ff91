"""A sparse polynomial expansion as a control variate.

A pilot fits a sum of products of Chebyshev polynomials on the unit cube, by forward selection and
least squares. Its integral is exact, so a point set need integrate only the residual. The estimate
is unbiased however poor the fit, and gains on a lattice alone if very little variance is left.

References
----------
Blatman and Sudret (2011). Adaptive sparse polynomial chaos expansion based on least angle
    regression. Journal of Computational Physics.
Nakatsukasa (2018). Approximate and integrate: variance reduction in Monte Carlo integration via
    function approximation. arXiv:1806.05492.
"""
