"""A bandit rule in play: its buffers, its units and its ranges.

All that changes lives in one dict of numeric arrays, so a run can be saved and resumed.
"""

import math
from typing import Any, Protocol

import numpy as np

from .._ranges import as_floats, check_one_each, check_within, range_of_each, stated_range
from .._typing import Array
from .._validation import check_option, check_real
from . import _loop as loop
from ._rules import BOUND, HEAVY_TAIL, M2, MEAN, N_COLUMNS

_GROUPS = {"auto": 0, "square": 1, "pair": 2, "triple": 3}
# Values may be this many binary orders above their unit; the table holds their fourth powers.
_HEADROOM = 40
_LOOP_ARRAYS = (
    "settings", "table", "own", "widths", "values", "costs", "units", "cursors", "held", "clock",
    "purse",
)  # fmt: skip


class Rule(Protocol):
    """What a player reads of a `BanditAllocator`."""

    reward: str
    value_range: Any
    max_cost: Any
    growth: float
    lookahead: float
    _rule: int
    _n_own: int
    _own_power: float

    def _settings(self, horizon: float) -> tuple[float, float]: ...

    def _loss_bound(self) -> float | None: ...


class Player:
    """Checks a rule's parameters, and runs it on the arrays in `state`."""

    def __init__(self, rule: Rule, state: dict[str, Array]) -> None:
        self.rule, self.state = rule, state
        self._group = _GROUPS[check_option(rule.reward, "reward", _GROUPS)]
        self._growth = check_real(rule.growth, "growth", closed=True)
        self.lookahead = check_real(rule.lookahead, "lookahead", high=1.0, closed=True)
        self._range, self._max_cost = stated_range(rule.value_range), _max_cost(rule.max_cost)
        self._loss_bound = rule._loss_bound()
        rule._settings(1.0)
        if self._range is None:
            self._per_arm = rule.value_range == "learn-per-arm"
        else:
            self._per_arm = self._range.ndim == 2

    def start(self, n_outputs: int, capacity: int, group: int) -> None:
        """Set up for no arms yet. `group` is the draws in a reward if the rule leaves it open."""
        exponent = -math.inf
        if self._range is not None:
            exponent = math.frexp(np.abs(self._range).max())[1]
        elif self._loss_bound is not None:
            exponent = math.frexp(self._loss_bound)[1] // 2
        self.state.update(
            settings=np.zeros(4),
            table=np.zeros((0, N_COLUMNS)),
            own=np.zeros((0, self.rule._n_own)),
            widths=np.zeros(0),
            values=np.zeros((0, capacity, n_outputs)),
            costs=np.zeros((0, capacity)),
            log_scales=np.zeros(0),
            units=np.zeros((0, n_outputs)),
            exponents=np.full(n_outputs, float(exponent)),
            cursors=np.zeros((0, 3), dtype=np.int64),
            held=np.zeros(n_outputs + 2),
            clock=np.zeros(6, dtype=np.int64),
            purse=np.zeros(3),
        )
        self.state["clock"][loop.GROUP] = self._group or group

    def make_room(self, n_arms: int) -> None:
        """Extend the state to `n_arms`."""
        state, known = self.state, len(self.state["table"])
        if self._max_cost is not None and self._max_cost.ndim:
            check_one_each(self._max_cost, n_arms, "max_cost")
        if self._range is not None:
            range_of_each(self._range, n_arms)
        for name in ("table", "own", "widths", "values", "costs", "log_scales", "units", "cursors"):
            old = state[name]
            state[name] = np.zeros((n_arms, *old.shape[1:]), dtype=old.dtype)
            state[name][:known] = old

    def set_bounds(self) -> None:
        """Set the bounds that are known beforehand, and share a learnt one with new arms."""
        state = self.state
        bounds = state["table"][:, BOUND]
        if self._loss_bound is not None:
            bounds[:] = math.ldexp(self._loss_bound, -2 * int(state["exponents"][0]))
        elif self._range is not None:
            ends = range_of_each(self._range, len(bounds))
            low, high = np.ldexp(ends, -int(state["exponents"][0])).T
            state["widths"][:], state["settings"][loop.ANCHOR] = high - low, low.min()
            if state["clock"][loop.GROUP] == 1:
                bounds[:] = (high - low.min()) ** 2
            elif self._max_cost is not None:
                bounds[:] = 0.5 * self._max_cost * (high - low) ** 2
        if not self._per_arm and self._follows != loop.NOTHING:
            bounds[:] = bounds.max()

    @property
    def _follows(self) -> int:
        if self.rule._rule == HEAVY_TAIL:
            return loop.NOTHING
        if self._range is None:
            return loop.LOSSES
        needs_costs = self.state["clock"][loop.GROUP] > 1 and self._max_cost is None
        return loop.COSTS if needs_costs else loop.NOTHING

    def expect(self, n_draws: float) -> None:
        """Tell the rule how many draws the whole run is likely to take."""
        own = self.rule._settings(max(n_draws / self.state["clock"][loop.GROUP], 1.0))
        self.state["settings"][: loop.ANCHOR] = *own, self._growth

    def fill(self, arm: int, values: Array, costs: Array, log_scale: float = 0.0) -> None:
        """Replace an arm's buffer by real, finite `values` of shape ``(n, outputs)``."""
        state, n = self.state, len(values)
        if self._range is not None:
            with np.errstate(over="ignore"):
                least, greatest = np.array([values.min(), values.max()]) * np.exp(
                    min(log_scale, 709.0)
                )
            check_within(least, greatest, self._range[arm] if self._per_arm else self._range, arm)
        elif self._loss_bound is None:
            self._fit_units(np.abs(values).max(axis=0), log_scale)
        if self._max_cost is not None:
            most = self._max_cost[arm] if self._max_cost.ndim else self._max_cost
            if costs.max() > most:
                raise ValueError(
                    f"A draw of arm {arm} cost {costs.max():g}, which is above its max_cost of "
                    f"{most:g}. Raise max_cost, or leave it out to have it learnt."
                )
        state["values"][arm, :n], state["costs"][arm, :n] = values, costs
        state["log_scales"][arm], state["cursors"][arm] = log_scale, (0, 0, n)
        state["units"][arm] = self._units(np.array(log_scale))

    def _units(self, log_scales: Array) -> Array:
        # An output with no unit yet has only been zero, so any finite factor serves.
        return np.exp2(
            np.minimum(log_scales[..., None] / math.log(2) - self.state["exponents"], 1000.0)
        )

    def _fit_units(self, largest: Array, log_scale: float) -> None:
        """Give an output its first magnitude as its unit, and change all units before overflow."""
        state, exponents = self.state, self.state["exponents"]
        needed = np.where(
            largest > 0, np.frexp(largest)[1] + round(log_scale / math.log(2)), -np.inf
        )
        if (needed <= exponents + _HEADROOM).all():
            return
        unset = exponents == -np.inf
        excess = (needed[~unset] - exponents[~unset]).max(initial=0.0)
        if excess > _HEADROOM:
            exponents += excess
            factor = 2.0**-excess
            state["table"][:, [MEAN, BOUND]] *= factor**2
            state["table"][:, M2] *= factor**4
            state["own"] *= factor ** (2 * self.rule._own_power)
            state["held"][:-2] *= factor
        exponents[unset] = needed[unset]
        state["units"][:] = self._units(state["log_scales"])

    def play(self, choices: Array, rng: np.random.Generator) -> int:
        """Take up to ``len(choices)`` draws. Returns the arm that ran out, or the loop's status."""
        arrays = (self.state[name] for name in _LOOP_ARRAYS)
        return loop.play(self.rule._rule, self._follows, self._per_arm, *arrays, choices, rng)


def steps_in_a_call(n_arms: int) -> int:
    """Few enough that an interrupt is heard promptly."""
    return max(2**20 // n_arms, 16)


def _max_cost(value: Any) -> Array | None:
    if value is None:
        return None
    costs = as_floats(value)
    if costs.ndim > 1 or not (np.isfinite(costs) & (costs > 0)).all():
        raise ValueError(
            f"max_cost must be a finite number > 0, or one for each arm; got {value!r:.80}."
        )
    return costs


def replay(rule: Rule, values: Any, costs: Any, rng: np.random.Generator) -> Array:
    """The arms that `rule` chooses on recorded draws."""
    player, values = Player(rule, {}), as_floats(values)
    if values.ndim != 2 or not values.size or not np.isfinite(values).all():
        raise ValueError("values must be finite real numbers of shape (n_arms, n_draws).")
    n_arms, n_draws = values.shape
    costs = np.ones(n_arms) if costs is None else as_floats(costs)
    if costs.shape not in ((n_arms,), values.shape) or not (np.isfinite(costs) & (costs > 0)).all():
        raise ValueError(f"costs must be finite, > 0 and of shape ({n_arms},) or {values.shape}.")
    player.start(1, n_draws, 3 if costs.ndim == 2 else 2 if np.ptp(costs) else 1)
    player.make_room(n_arms)
    player.set_bounds()
    player.expect(n_draws)
    player.state["purse"][[loop.PAUSE, loop.BUDGET]] = math.inf
    for arm in range(n_arms):
        player.fill(arm, values[arm, :, None], costs[arm])
    choices, size = np.empty(n_draws, dtype=np.int64), steps_in_a_call(n_arms)
    for start in range(0, n_draws, size):
        player.play(choices[start : start + size], rng)
    return choices
