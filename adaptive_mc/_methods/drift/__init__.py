"""Importance sampling by a drift, which is exponential tilting of normal inputs.

Shift every standard normal input by a vector m. The log of the estimate's second moment is convex
in m, and its gradient is m less the mean of the points weighted by their squared values.
`DriftProposal` descends it by Robbins-Monro steps and averages the later ones. `DriftSampler` takes
one given drift, for a bandit to choose among several.

References
----------
Glasserman, Heidelberger and Shahabuddin (1999). Asymptotically optimal importance sampling and
    stratification for pricing path-dependent options. Mathematical Finance.
Arouna (2004). Adaptative Monte Carlo method, a variance reduction technique. Monte Carlo Methods
    and Applications.
"""
