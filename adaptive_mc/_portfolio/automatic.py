"""Arms chosen from the problem's kind, dimension and budget."""

from typing import Any

import numpy as np

from ..problems import Problem
from ..samplers import MonteCarlo


class AutomaticArms:
    """The roster behind ``samplers="auto"``."""

    is_open = False

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def recruit(
        self, rng: np.random.Generator, situation: dict[str, Any]
    ) -> list[tuple[str, dict, Any]]:
        choices = ("iid", "sobol", "lattice") if self.problem.base_.has_map else ("iid",)
        return [(p, {"points": p}, MonteCarlo(p).fit(self.problem, rng)) for p in choices]
