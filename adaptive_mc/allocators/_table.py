"""What a bandit rule knows of each arm: one row of a table.

The rules are written in terms of the *loss*, which is minus the papers' reward. An arm's losses
lie in ``[0, BOUND]``, so the reward in [0, 1] that a rule expects is ``1 - loss / BOUND``. An upper
confidence bound U on that reward is compared between arms as ``BOUND * (U - 1)`` (App. B).
"""

from .._native.jit import inline
from .._typing import Array

# COUNT, MEAN and M2 are of the losses; DRAWS and SPENT are of the draws that made them.
COUNT, MEAN, M2, BOUND, DRAWS, SPENT = range(6)
N_COLUMNS = 6

# The rules that the compiled loop knows.
UCB1, UCBV, KLUCB, MOSS, BETA_THOMPSON, HEAVY_TAIL, PMC = range(7)


@inline
def beats(table: Array, arm: int, index: float, leader: int, leading_index: float) -> bool:
    """Ties go to the arm played less, so that arms that only return zeros all get their turn."""
    if index != leading_index:
        return index > leading_index
    return table[arm, COUNT] < table[leader, COUNT]
