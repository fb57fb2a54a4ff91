"""Clean problems written as people really write them, with the true value carried along.

A disguise takes a `Case` and a generator to a new `Case`, or to None if it does not apply.
`outputs` changes what the function returns, `inputs` what it takes, `coordinates` the variables
that it is stated in, and `calling` how the estimator is used. `recipes` composes them at random.
"""

from .case import Case
from .recipes import DISGUISES, WEIGHTS, Recipe, draw, draw_pair, family_of

__all__ = ["DISGUISES", "WEIGHTS", "Case", "Recipe", "draw", "draw_pair", "family_of"]
