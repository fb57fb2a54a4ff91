"""The allocator for the d-kernel population Monte Carlo rule, as the papers state it."""

import math

import numpy as np

from .._validation import check_count
from ._bandit import BanditAllocator
from ._rules import PMC

# By default the shares are updated this many times in a run.
_N_STAGES = 10


class PMCAllocator(BanditAllocator):
    """``"pmc"``: pick each draw's arm at random from a mixture that follows the weights.

    The mixture starts even. After each population, an arm's coefficient becomes proportional to
    the summed magnitudes of its draws. Costs are ignored.

    Unbiased arms with values of one sign all have the same mean magnitude, so this mixture drifts
    but does not seek low variance. It is a baseline. The form that does adapt needs the proposals'
    densities: see `adaptive_mc.evaluation.rao_blackwellised_pmc`.

    Parameters
    ----------
    population_size : int, optional
        Draws between updates. By default, a tenth of the run.
    cumulative : bool, default=True
        Sum over all populations, as in the thesis, or only the last, as in the paper.
    lookahead : float, default=0.05
        See `BanditAllocator`.

    Examples
    --------
    >>> values = np.repeat([[1.0], [0.0]], 1000, axis=1)
    >>> int(PMCAllocator(population_size=100).play(values, random_state=0)[100:].max())
    0
    """

    _rule = PMC
    _n_own = 2
    _own_power = 0.5
    reward, value_range, max_cost, growth = "square", "learn-per-arm", None, 0.0

    def __init__(
        self,
        population_size: int | None = None,
        cumulative: bool = True,
        *,
        lookahead: float = 0.05,
    ) -> None:
        self.population_size = population_size
        self.cumulative = cumulative
        self.lookahead = lookahead

    def _settings(self, horizon: float) -> tuple[float, float]:
        if not isinstance(self.cumulative, bool | np.bool_):
            raise ValueError(f"cumulative must be True or False; got {self.cumulative!r}.")
        size = self.population_size
        if size is None:
            size = math.ceil(min(horizon / _N_STAGES, 1e18))
        return check_count(size, "population_size", high=1e18), float(self.cumulative)
