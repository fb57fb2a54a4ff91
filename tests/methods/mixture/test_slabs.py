"""A wide peak under a narrow one is found, whichever holds the mass."""

import numpy as np
import pytest
from scipy import stats

from adaptive_mc import Evidence
from tests.faults.support import fit


@pytest.mark.parametrize(
    ("dim", "spike", "slab", "share"),
    [(20, 0.02, 0.2, 0.02), (14, 0.003, 0.1, 0.5), (6, 0.001, 0.05, 0.05), (30, 0.05, 0.3, 0.9)],
)
def test_a_slab_under_a_spike_is_counted(dim, spike, slab, share):
    sds, shares = np.array([spike, slab]), np.array([1 - share, share])
    masses = stats.norm.logpdf(0.3, 0, np.hypot(1, sds)) * dim

    def log_likelihood(x):
        squares = ((x - 0.3) ** 2).sum(axis=1, keepdims=True)
        peaks = -squares / (2 * sds**2) - dim * np.log(sds * np.sqrt(2 * np.pi))
        return np.logaddexp(*(peaks + np.log(shares) - masses).T)

    est = fit(Evidence(log_likelihood, [stats.norm()] * dim), 100_000)
    assert abs(est.log_estimate_) < 5 * est.log_std_error_ < 0.02
