"""The shift reaches every kind of seed, and leaves alone what defines a problem."""

import json
import os
import subprocess
import sys

import pytest

from tests import seeds

SCRIPT = """
import json, os, sys
import numpy as np
from scipy import stats
from adaptive_mc import Expectation, integrate
from adaptive_mc.samplers import MonteCarlo
from benchmarks.problems import genz, more_posteriors

def estimate():
    return integrate(np.exp, (0, 1), samplers=MonteCarlo(), budget=500, random_state=0).estimate_

class Recorder(MonteCarlo):
    def _fit(self, problem, rng):
        self.first = rng.random()

def first_probe():
    seen = []
    Expectation(lambda x: seen.append(x.sum()) or x[:, 0], [stats.norm()] * 2).fit()
    return seen[0]

def draws():
    problem = Expectation(np.exp, stats.norm()).fit()
    return {
        "estimator": float(estimate()),
        "sampler": Recorder().fit(problem, 0).first,
        "default_rng": np.random.default_rng(0).random(),
        "list": np.random.default_rng([0, 1]).random(),
        "rvs": stats.norm.rvs(random_state=0),
        "qmc": stats.qmc.Sobol(1, seed=0).random(1).item(),
        "package": first_probe(),
        "problem": genz.problems(seed=0)["continuous-8"].value,
        "problem by SciPy": more_posteriors._turn(3, 0)[0, 0],
    }

found = []
for shift in "0121":
    os.environ[sys.argv[1]] = shift
    found.append(draws())
print(json.dumps(found))
"""
FIXED = ("package", "problem", "problem by SciPy")


def test_a_child_process_shifts_the_seeds_of_tests_and_no_others():
    folders = os.pathsep.join([str(seeds.TESTS / "child_site"), str(seeds.TESTS.parent)])
    command, env = [sys.executable, "-c", SCRIPT, seeds.VARIABLE], {"PYTHONPATH": folders}
    done = subprocess.run(command, env=os.environ | env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    plain, first, second, first_again = json.loads(done.stdout)
    assert first == first_again
    for name in plain:
        assert len({plain[name], first[name], second[name]}) == (1 if name in FIXED else 3), name


@pytest.mark.recorded_seed
def test_a_marked_test_is_exempt():
    assert seeds.shifted(7) == 7


def test_a_bad_shift_is_refused(monkeypatch):
    monkeypatch.setenv(seeds.VARIABLE, "-1")
    with pytest.raises(ValueError, match="whole number"):
        seeds.shift()
