import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from adaptive_mc import AdaptiveMCEstimator, Integral
from adaptive_mc.points import POINT_SETS, _sobol
from adaptive_mc.samplers import MonteCarlo

REGULAR = ["stratified", "sobol", "lattice", "periodic-lattice"]


def make(name, dim, size, n_sets, seed, count=None):
    points = POINT_SETS[name](dim, size, n_sets, np.random.default_rng(seed))
    pieces = [np.empty((dim, n_sets, count or size)) for _ in range(size // (count or size))]
    for index, piece in enumerate(pieces):
        points.fill(index * piece.shape[2], piece)
    return np.concatenate(pieces, axis=2)


def test_direction_numbers_give_scipys_points():
    table = _sobol.directions()
    truth = stats.qmc.Sobol(len(table), scramble=False, bits=32).random(2**12)
    # In Gray-code order, point 2^(k+1) - 1 is direction number k.
    np.testing.assert_array_equal(table[:, :12].T / 2**32, truth[2 ** np.arange(1, 13) - 1])


@pytest.mark.parametrize("name", ["sobol", "lattice"])
@given(dim=st.integers(1, 150), bits=st.integers(1, 11), seed=st.integers(0, 2**32))
def test_pieces_make_the_same_set_inside_the_cube(name, dim, bits, seed):
    whole = make(name, dim, 2**bits, 2, seed)
    np.testing.assert_array_equal(whole, make(name, dim, 2**bits, 2, seed, 2 ** (bits // 2 + 1)))
    assert whole.min() > 0 and whole.max() < 1


@pytest.mark.parametrize("name", ["sobol", "periodic-lattice"])
@given(bits=st.integers(1, 12), seed=st.integers(0, 2**32))
def test_each_coordinate_has_one_point_in_each_cell(name, bits, seed):
    cells = np.sort((make(name, 20, 2**bits, 1, seed) * 2**bits).astype(int), axis=2)
    assert (cells == np.arange(2**bits)).all()


def test_the_scramble_keeps_a_net():
    u = make("sobol", 2, 2**10, 1, 0)[:, 0]
    for bits in range(11):
        boxes = (u[0] * 2**bits).astype(int) * 2 ** (10 - bits) + (u[1] * 2 ** (10 - bits)).astype(
            int
        )
        assert len(set(boxes)) == 2**10


@pytest.mark.parametrize("name", [*REGULAR, "antithetic"])
def test_a_random_point_of_a_set_is_uniform(name):
    size, n_sets = POINT_SETS[name].fixed_size or 16, 20_000
    chosen = np.random.default_rng(1).integers(size, size=n_sets)
    u = make(name, 3, size, n_sets, 0)[:, np.arange(n_sets), chosen]
    counts = np.histogramdd(u.T, bins=5, range=[(0, 1)] * 3)[0]
    assert stats.chisquare(counts.ravel()).pvalue > 1e-6


@pytest.mark.parametrize(("name", "power"), [("stratified", 1.7), ("sobol", 2.4), ("lattice", 3.0)])
def test_variance_falls_faster_than_one_over_n(name, power):
    problem = Integral(lambda x: np.exp(x[:, 0] * x[:, 1]), [(0, 1)] * 2)
    rng = np.random.default_rng(0)
    small, large = (
        MonteCarlo(name, size).fit(problem).sample(64, rng).values.var() for size in (2**6, 2**14)
    )
    assert np.log2(small / large) / 8 > power


@pytest.mark.parametrize("name", REGULAR)
def test_replicates_disagree_about_a_jump_at_the_edge_of_a_cell(name):
    """Unwarped, nearly every replicate would count the same points and the error would be 0."""
    edge = (300 + 0.001) / 1024
    sampler = MonteCarlo(name, 1024).fit(Integral(lambda x: x < edge, (0, 1)))
    values = sampler.sample(4000, np.random.default_rng(0)).values
    assert np.median(values.reshape(-1, 8).std(axis=1)) > 0.5 * values.std()
    assert abs(values.mean() - edge) < 5 * values.std() / np.sqrt(len(values))


def test_sets_grow_with_the_budget_and_leave_replicates():
    problem = Integral(lambda x: np.exp(x.sum(axis=1)), [(0, 1)] * 3)
    fits = [
        AdaptiveMCEstimator(MonteCarlo("sobol"), problem=problem, random_state=0).fit(budget)
        for budget in (10_000, 1_000_000)
    ]
    assert fits[1].std_error_ < fits[0].std_error_ / 100
    for est in fits:
        assert est.n_samples_.shape == (1,) and est.arm_results_["status"][0] == "trusted"
        assert est.cost_ / 20 < est.arm_results_["cost"][0] <= est.cost_ / 7
        assert abs(est.estimate_ - (np.e - 1) ** 3) < 5 * est.std_error_


def test_memory_does_not_grow_with_the_set():
    problem = Integral(lambda x: x.sum(axis=1), [(0, 1)] * 4)
    MonteCarlo("sobol", 2).fit(problem).sample(1, np.random.default_rng(0))
    tracemalloc.start()
    draws = MonteCarlo("sobol", 2**23).fit(problem).sample(1, np.random.default_rng(0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6 and draws.values[0] == pytest.approx(2, abs=1e-8)


@pytest.mark.parametrize(
    ("sampler", "message"),
    [(MonteCarlo("halton"), "points must be one of"), (MonteCarlo("sobol", 1000), "power of two")],
)
def test_bad_parameters(sampler, message):
    with pytest.raises(ValueError, match=message):
        sampler.fit(Integral(np.exp, (0, 1)))
