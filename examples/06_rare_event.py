"""
A rare event
============

Ten standard normals sum to more than 18 about once in 160 million tries. The automatic portfolio
finds the event and measures it with a million evaluations.
"""

from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Expectation

problem = Expectation(lambda x: x.sum(axis=1) > 18, [stats.norm()] * 10)
est = AdaptiveMCEstimator(problem=problem, random_state=0).fit(1_000_000)
print(est.summary())
print(f"exact: {stats.norm.sf(18 / 10**0.5):.4e}")
