"""Adaptive importance sampling from a mixture of normals, for peaks, ridges and rare events.

The best proposal is proportional to the integrand's magnitude. Weighted EM fits a mixture to that:
draw from the mixture, weight the points, refit, and repeat (`adaptation`). Tempering leads it from
the base distribution to peaks that the base never hits. The `pilot` starts it from the Laplace
approximations of a mode search, or from the regions of a rare event (`rare_events`).

Normal tails are light, and a proposal with too light a tail gives a low estimate with a small error
bar. So a search adds components where the tails are under-covered (`tail_cover`), and the frozen
proposal has defensive parts, which bound every weight.

References
----------
Cappe, Douc, Guillin, Marin and Robert (2008). Adaptive importance sampling in general mixture
classes. Statistics and Computing 18.
Hesterberg (1995). Weighted average importance sampling and defensive mixture distributions.
Technometrics 37.
"""
