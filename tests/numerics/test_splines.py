import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from adaptive_mc._numerics.splines import apply_spline, spline_through


def mapped(table, values, is_inverse=False):
    values, log_slopes = values.copy(), np.zeros(len(values))
    apply_spline(table, values, log_slopes, is_inverse)
    return values, log_slopes


@settings(max_examples=30, deadline=None)
@given(st.lists(st.floats(0.05, 5), min_size=3, max_size=12))
def test_a_spline_meets_its_knots_inverts_and_knows_its_slope(rises):
    inputs, outputs = np.linspace(-2, 2, len(rises)), np.cumsum(rises)
    table, x = spline_through(inputs, outputs, 0.05), np.linspace(-6, 6, 101)
    np.testing.assert_allclose(mapped(table, inputs)[0], outputs)
    y, log_slopes = mapped(table, x)
    np.testing.assert_allclose(mapped(table, y, is_inverse=True), [x, log_slopes], atol=1e-8)
    slopes = (mapped(table, x + 1e-7)[0] - mapped(table, x - 1e-7)[0]) / 2e-7
    np.testing.assert_allclose(slopes, np.exp(log_slopes), rtol=1e-3)
