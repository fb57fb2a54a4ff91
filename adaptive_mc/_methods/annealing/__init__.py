"""Samplers that move particles from the base distribution to the integrand in many small steps.

Importance weights between distant distributions are too uneven, but those between neighbours in a
sequence are not, and Markov moves let particles keep up with it. Annealed importance sampling
(`ais`) and sequential Monte Carlo (`smc`) pass through ``base * |f| ** beta``. Multilevel
splitting, or subset simulation (`splitting`), passes through ever rarer events. Tuning a run on
its own particles would bias it, so a `pilot` fixes the temperatures, levels and moves beforehand.

References
----------
Neal (2001). Annealed importance sampling. Statistics and Computing 11.
Del Moral, Doucet and Jasra (2006). Sequential Monte Carlo samplers. JRSS B 68.
Dau and Chopin (2022). Waste-free sequential Monte Carlo. JRSS B 84.
Au and Beck (2001). Estimation of small failure probabilities in high dimensions by subset
simulation. Probabilistic Engineering Mechanics 16.
"""
