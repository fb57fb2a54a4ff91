"""One kernel, called on compiled and Python functions."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from adaptive_mc import Integral
from adaptive_mc._native import random
from adaptive_mc.models import SinePeaks
from adaptive_mc.problems._contract import evaluator
from adaptive_mc.samplers import AIS, AMCS


def twin(function=lambda x: np.prod(np.sin(x), axis=1) ** 3 / (3 * math.pi) ** 2):
    return Integral(function, [(0, 3 * math.pi)] * 2)


def draw(sampler, n=50):
    draws = sampler.sample(n, np.random.default_rng(1))
    return draws.values * math.exp(draws.log_scale), draws.costs


@pytest.mark.parametrize("make", [lambda: AIS(5), lambda: AMCS(step_size=0.5, quantile=0.5)])
def test_compiled_and_python_functions_give_the_same_chains(make):
    values, costs = draw(make().fit(SinePeaks(2, power=3), 0))
    python_values, python_costs = draw(make().fit(twin(), 0))
    np.testing.assert_array_equal(costs, python_costs)
    np.testing.assert_allclose(values, python_values, rtol=1e-9)


def test_a_long_call_gives_the_same_on_the_main_thread_and_off_it():
    sampler = AIS(1000).fit(SinePeaks(2, power=3), 0)
    with ThreadPoolExecutor(1) as pool:
        np.testing.assert_array_equal(pool.submit(draw, sampler).result(), draw(sampler))


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_passes_through_the_kernel(error):
    calls_left = [math.inf]

    def fragile(x):
        calls_left[0] -= 1
        if calls_left[0] < 0:
            raise error("midway")
        return 1 + x[:, 0]

    sampler = AIS(20).fit(twin(fragile), 0)
    calls_left[0] = 5
    with pytest.raises(error, match="midway") as caught:
        draw(sampler)
    assert caught.traceback[-1].name == "fragile"
    assert calls_left[0] == -1


@pytest.mark.parametrize("problem", [SinePeaks(2, power=3), twin()], ids=["compiled", "python"])
def test_the_halt_flag_stops_a_kernel(problem):
    def halted(handle):
        evaluator(problem).halt[0] = 1

    space = AIS(2).fit(problem, 0)._space
    with pytest.raises(KeyboardInterrupt):
        space.run(halted)
    evaluator(problem).halt[0] = 0


def test_the_generator_is_sfc64():
    state, reference = random.new_state(np.random.default_rng(0)), np.random.SFC64()
    reference.state = {**reference.state, "state": {"state": state.copy()}}
    expected = ((reference.random_raw(100) >> 12) + 0.5) * 2.0**-52
    np.testing.assert_array_equal([random.uniform(state) for _ in range(100)], expected)


def test_normal_numbers():
    state = random.new_state(np.random.default_rng(0))
    assert stats.kstest([random.normal(state) for _ in range(100_000)], "norm").pvalue > 1e-6
