"""Multistart search for the modes of an integrand, in normal space.

Starts come in waves. A wave takes a few steps of gradient ascent together, which needs few calls.
The hill-valley test then assigns each point to a known mode if the straight way there never dips.
Only the others get a full local optimisation, and each new mode a Hessian. Waves go on while they
find modes, or one has been reached by just a few starts: then others may not have been reached.

References
----------
Rinnooy Kan and Timmer (1987). Stochastic global optimization methods, part I: clustering methods.
    Mathematical Programming.
Ursem (1999). Multinational evolutionary algorithms. Congress on Evolutionary Computation.
"""
