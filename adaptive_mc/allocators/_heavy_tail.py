"""The allocator for Robust UCB on a truncated mean (Bubeck, Cesa-Bianchi and Lugosi 2013)."""

from .._validation import check_real
from ._bandit import BanditAllocator
from ._rules import HEAVY_TAIL, N_LEVELS


class HeavyTailUCBAllocator(BanditAllocator):
    """``"ucb-heavy"``: an upper confidence bound for values that have no range.

    It needs only a bound u on the moment ``E |reward| ** (1 + epsilon)``. With
    ``L = ceil(2 log(t))``, an arm's i-th reward counts as 0 if its magnitude is above
    ``(u i / L) ** (1 / (1 + epsilon))``. The index is the mean of the rewards so truncated, plus
    ``4 u ** (1 / (1 + epsilon)) (L / n) ** (epsilon / (1 + epsilon))``.

    Parameters
    ----------
    epsilon : float in (0, 1], default=1.0
        For the square reward, the values need a finite moment of order ``2 + 2 epsilon``.
    moment_bound : float, optional
        u. By default it is each arm's own sample moment, which carries no guarantee.
    reward, growth, lookahead
        See `BanditAllocator`.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator
    >>> arms = [lambda n, rng: 3 * rng.standard_t(5, n), lambda n, rng: rng.standard_t(5, n)]
    >>> est = AdaptiveMCEstimator(arms, allocator=HeavyTailUCBAllocator(), random_state=0)
    >>> int(est.fit(100_000).n_samples_.argmax())
    1
    """

    _rule = HEAVY_TAIL
    _n_own = N_LEVELS
    _own_power = 1.0
    value_range, max_cost = "learn-per-arm", None

    def __init__(
        self,
        epsilon: float = 1.0,
        moment_bound: float | None = None,
        *,
        reward: str = "auto",
        growth: float = 0.0,
        lookahead: float = 0.05,
    ) -> None:
        self.epsilon = epsilon
        self.moment_bound = moment_bound
        self.reward = reward
        self.growth = growth
        self.lookahead = lookahead

    def _settings(self, horizon: float) -> tuple[float, float]:
        return check_real(self.epsilon, "epsilon", high=1.0), float(self.moment_bound is None)

    def _loss_bound(self) -> float | None:
        if self.moment_bound is None:
            return None
        return check_real(self.moment_bound, "moment_bound") ** (1 / (1 + self._settings(1)[0]))
