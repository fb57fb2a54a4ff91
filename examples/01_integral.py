"""
A plain integral
================

``integrate`` needs only the function and its bounds. The table shows which method won.
"""

import numpy as np

from adaptive_mc import integrate

est = integrate(lambda x: np.exp(-(x**2).sum(axis=1)), [(0, 1)] * 6, rtol=1e-7, random_state=0)
print(est.summary())

# %%
# Limits may be infinite, and a function may have several outputs.


def moments(x: np.ndarray) -> np.ndarray:
    return np.exp(-x) * x ** np.arange(4)


print(integrate(moments, (0, np.inf), random_state=0).estimate_)
