import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from adaptive_mc import AdaptiveMCEstimator, Integral
from adaptive_mc._evaluation.store import PointStore
from adaptive_mc.problems._contract import evaluator


@given(st.lists(st.lists(st.integers(-4, 4), min_size=1), min_size=1), st.integers(0, 12))
def test_no_stored_point_is_evaluated_again(batches, capacity):
    store, seen = PointStore(capacity), []

    def signed(x):
        seen.extend(x[:, 0].tolist())
        return np.column_stack([x[:, 0] ** 3, -x[:, 1]])

    for batch in batches:
        x = np.column_stack([batch, np.ones(len(batch))])
        assert np.array_equal(store.values_at(x, signed), x**3 * [1, -1])
    points, values = store.pairs()
    assert len(store) == len(points) == min(capacity, len(set(seen)))
    for point, value in zip(points, values, strict=True):
        assert seen.count(point[0]) == 1 and value[0] == point[0] ** 3


def test_a_store_holds_the_rest_of_a_run_and_changes_no_bit():
    def f(x):
        return np.sin(7 * x[:, 0]) * x[:, 1] - 0.1

    problem = Integral(f, [(0, 1)] * 2)
    plain, stored = (AdaptiveMCEstimator(problem=problem, random_state=0).fit(500) for _ in "ab")
    store = evaluator(stored.problem_).store = PointStore(10_000)
    assert plain.partial_fit(2000).estimate_ == stored.partial_fit(2000).estimate_
    points, values = store.pairs()
    assert len(points) > 1500 and values.min() < 0 and np.allclose(values, f(points))
