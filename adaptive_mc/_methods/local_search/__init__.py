"""Importance sampling with a local search from each point, for narrow peaks in few dimensions.

A draw from the base distribution seldom lands on a narrow peak, but often lands near one. These
samplers walk on from it and average over the walk, with weights that keep the estimate unbiased:
by two Markov chains in opposite directions (`amcs`), or by steepest ascent on a grid (`greedy`).

References
----------
Neufeld, Bowling and Schuurmans (2015). Variance reduction via antithetic Markov chains. AISTATS.
Southey, Schuurmans and Ghodsi (2002). Regularized greedy importance sampling. NIPS.
"""
