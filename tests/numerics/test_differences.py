"""Finite differences are exact on a quadratic, up to their known truncation error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adaptive_mc._numerics.differences import (
    central_jacobian,
    forward_gradients,
    hessian_from,
    on_both_sides,
)

seeds, dims = st.integers(0, 2**32 - 1), st.integers(1, 7)


class Quadratic:
    def __init__(self, dim, rng):
        half = rng.standard_normal((dim, dim))
        self.hessian, self.slope, self.batches = half + half.T, rng.standard_normal(dim), []

    def __call__(self, z):
        self.batches.append(len(z))
        return z @ self.slope + 0.5 * ((z @ self.hessian) * z).sum(axis=1)

    def gradient(self, z):
        return self.slope + z @ self.hessian


@given(seeds, dims, st.integers(0, 5), st.booleans())
def test_forward_gradients(seed, dim, n, is_known):
    rng = np.random.default_rng(seed)
    f, z = Quadratic(dim, rng), rng.standard_normal((n, dim))
    steps, truth = rng.choice([-0.1, 0.01], z.shape), f(z)
    values, gradients = forward_gradients(f, z, steps, truth if is_known else None)
    assert values == pytest.approx(truth)
    assert gradients == pytest.approx(f.gradient(z) + steps * np.diag(f.hessian) / 2, abs=1e-9)
    assert sum(f.batches[1:]) == n * (dim + (not is_known))


@given(seeds, dims)
def test_central_jacobian(seed, dim):
    rng = np.random.default_rng(seed)
    f, z, ways = Quadratic(dim, rng), rng.standard_normal(dim), rng.standard_normal((3, dim))
    jacobian = central_jacobian(lambda x: np.column_stack([f(x), x[:, 0]]), z, ways)
    assert jacobian == pytest.approx(np.array([ways @ f.gradient(z), ways[:, 0]]), abs=1e-9)


@given(seeds, st.sampled_from([1, 2, 5, 110]), st.sampled_from([1.0, 0.5**0.5]))
def test_hessian(seed, dim, scale):
    rng = np.random.default_rng(seed)
    f, z, steps = Quadratic(dim, rng), rng.standard_normal(dim), rng.standard_normal((dim, dim))
    centre = f(z[None])

    def second(offsets):
        return on_both_sides(f, z, offsets).sum(axis=0) - 2 * centre

    found = hessian_from(second, steps, second(steps), scale)
    np.testing.assert_allclose(found, steps @ f.hessian @ steps.T, atol=1e-8)
    assert sum(f.batches) == 1 + dim * (dim + 1) and max(f.batches) * dim <= 2**20


def test_many_gradients_come_in_bounded_batches():
    f, z = Quadratic(200, np.random.default_rng(0)), np.random.default_rng(1).random((60, 200))
    np.testing.assert_allclose(forward_gradients(f, z, 1e-6)[1], f.gradient(z), atol=1e-4)
    assert len(f.batches) > 1 and max(f.batches) * 200 <= 2**20


@pytest.mark.filterwarnings("error")
def test_infinite_values_pass_through_quietly():
    _, gradients = forward_gradients(lambda z: np.full(len(z), -np.inf), np.zeros((1, 2)), 0.1)
    assert np.isnan(gradients).all()
