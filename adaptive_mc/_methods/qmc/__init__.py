"""Randomised quasi-Monte Carlo, under changes of variables that need no pilot.

Sobol points and rank-1 lattices cover the unit cube more evenly than independent points, so on a
smooth integrand their error falls faster than ``n ** -0.5``. Randomising a set makes its mean
unbiased, and a few replicates give the error. A lattice is limited by the decay of the integrand's
Fourier series, so most strategies here choose a map under which the integrand becomes periodic.

References
----------
Sloan and Joe (1994). Lattice Methods for Multiple Integration. Oxford University Press.
Dick, Kuo and Sloan (2013). High-dimensional integration: the quasi-Monte Carlo way. Acta Numerica.
Trefethen and Weideman (2014). The exponentially convergent trapezoidal rule. SIAM Review.
"""
