"""Structural reliability: the probability that a limit state g is at most 0.

These methods use the value of g, and not only its sign. They work in normal space, where most of
the probability lies round the design points, the failing points locally nearest to the origin.
Line and directional sampling integrate exactly along one dimension and sample the others. The
cross-entropy method needs no smoothness.

References
----------
Ditlevsen and Madsen (1996). Structural Reliability Methods. Wiley.
"""
