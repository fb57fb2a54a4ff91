"""How the integrand behaves towards the ends of its region.

A proposal can follow a power law as far as floats go, and then converges, very precisely, on an
integral that lacks the rest. So rays are laid from a typical point towards each limit, and towards
the corners that the pilots point to. Where the function grows along one, its power is measured and
carried on past the last point that can be evaluated. See `problems._reach` for depths.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np

from .._typing import Array
from ..ledger._caveats import of_output
from ..problems._reach import Reach, depth_to_normal, normal_to_depth
from ..proposals._stretch import Growth, Pole
from ..proposals._survey import Survey
from ..proposals._weights import normalised

#: The part of a budget that may go to this.
ENDS_SHARE = 0.05
# Depths of the first look and of the second, which settles most rays that grew at the first.
_NEAR, _FAR = 28.0, 112.0
_RUNGS = np.array([0, 2, 4, 8, 12, 16, 22, 30, 45, 70, 110, 160, 225, 330, 480, 1e3, 1e4, 1e6, 1e9])
_N_REFINED = 4
# Beyond this depth, a function that drops to zero has underflowed, and is not cut off on purpose.
_UNDERFLOWS = 40.0
# The log of the factor below the typical point at which a ray has died away.
_GONE = 40.0
# Rates of decay in depth. A bounded function has 1, and the integral diverges at 0.
_BOUNDED, _LEVEL = 0.95, 0.003
_LEAST_SHARE = 1e-17
_MOST_NUMBERS, _MOST_SIGNS, _MOST_FOLLOWED = 2**21, 3**6, 16


@dataclass
class Ends:
    """What the rays showed."""

    #: For each output, the mass that lies out of reach, as a share of the rest.
    missing: Array
    diverges: Array
    growths: list[Growth] = field(default_factory=list)
    poles: list[Pole] = field(default_factory=list)

    @classmethod
    def none(cls, n_outputs: int) -> "Ends":
        return cls(np.zeros(n_outputs), np.zeros(n_outputs, bool))

    @property
    def power(self) -> float:
        """The steepest growth. From 0.5 on, the base's own draws have no variance."""
        return max((growth.power for growth in [*self.growths, *self.poles]), default=0.0)

    def worst_with(self, other: "Ends") -> "Ends":
        return Ends(
            np.maximum(self.missing, other.missing),
            self.diverges | other.diverges,
            self.growths + other.growths,
            self.poles + [p for p in other.poles if not any(map(p.is_near, self.poles))],
        )

    @property
    def caveats(self) -> dict[str, float]:
        shares = {of_output("edges", j): self.missing[j] for j in np.flatnonzero(self.missing)}
        flags = {of_output("diverges", j): 1.0 for j in np.flatnonzero(self.diverges)}
        return {key: float(value) for key, value in (shares | flags).items()}


def look_at_ends(survey: Survey, hints: Array, allowance: float, all_round: bool = True) -> Ends:
    """`hints` are points in normal space that may lie on the way to an end.

    Unless `all_round`, only those are followed.
    """
    n_outputs = survey.problem._n_outputs
    ends = Ends.none(n_outputs)
    hits = survey.hits
    if not len(hits) or allowance < 8:
        return ends
    order = np.argsort(hits.log_weights)
    typical = order[np.searchsorted(np.cumsum(normalised(hits.log_weights)[order]), 0.3)]
    most = int(allowance / 3)
    if all_round:
        directions = _all_round(normal_to_depth(np.vstack([hints, hits.z[order[:-5:-1]]])), most)
    else:
        directions = _pointed(normal_to_depth(hints))
    if not len(directions):
        return ends
    rays = _Rays(survey, normal_to_depth(hits.z[typical]), survey.spent + allowance)
    ends.growths = rays.growths
    corners = np.zeros(n_outputs)
    for direction in rays.steep(directions[:most]):
        if not rays.can_follow(direction):
            break
        missing, decay = rays.follow(direction)
        ends.growths.append(Growth(direction, 1 - decay.min() / np.abs(direction).sum()))
        ends.diverges |= (decay < _LEVEL) & (missing > 1e-9)
        if np.count_nonzero(direction) == 1:
            ends.missing += missing
        else:  # Several rays may run along one ridge.
            corners = np.maximum(corners, missing)
    ends.missing += corners
    ends.missing[ends.missing < _LEAST_SHARE] = 0.0
    return ends


def _pointed(heavy: Array) -> Array:
    """Directions in which these points lie, as they are and rounded. The largest entry is 1."""
    heavy = heavy[np.abs(heavy).max(axis=1) > 2]
    pointed = heavy / np.abs(heavy).max(axis=1, keepdims=True)
    pointed = np.where(np.abs(pointed) > 0.2, pointed, 0.0)
    return _distinct(np.vstack([np.round(pointed), np.round(pointed, 2)]))


def _all_round(heavy: Array, most: int) -> Array:
    """The axes and some corners, with those first that the `heavy` points suggest."""
    dim = heavy.shape[1]
    extremes = np.concatenate([-heavy.min(axis=0, initial=0), heavy.max(axis=0, initial=0)])
    chosen = np.argsort(-extremes, kind="stable")[: _MOST_NUMBERS // dim]
    axes = np.zeros((len(chosen), dim))
    axes[np.arange(len(chosen)), chosen % dim] = np.where(chosen < dim, -1.0, 1.0)
    if dim == 1:
        return axes
    signs = np.outer([-1, 1], np.ones(dim))
    if 3 ** min(dim, 7) <= min(most, _MOST_SIGNS):
        signs = np.array(list(itertools.product((-1.0, 1.0, 0.0), repeat=dim)))
    oblique = _distinct(np.vstack([_pointed(heavy), signs]))
    oblique = oblique[np.count_nonzero(oblique, axis=1) > 1]
    return np.vstack([axes[:4], oblique[:4], axes[4:], oblique[4:]])


def _distinct(rows: Array) -> Array:
    """In the order given."""
    return rows[list({(row + 0.0).tobytes(): k for k, row in enumerate(rows)}.values())]


class _Rays:
    """A ray sets the coordinates of its direction, and leaves the others at the anchor's."""

    def __init__(self, survey: Survey, anchor: Array, end: float) -> None:
        self._survey, self._anchor, self._end = survey, anchor, end
        self.growths: list[Growth] = []
        self._reach: Reach

    def can_follow(self, direction: Array) -> bool:
        n_rungs = np.count_nonzero(self._reach.along(direction[None])[0] > _RUNGS)
        return self._survey.spent + n_rungs + 2 + _N_REFINED <= self._end

    def _logs(self, directions: Array, depths: Array) -> Array:
        """Log magnitudes of shape ``(n, outputs)``, with NaN for an invalid value."""
        problem, size = self._survey.problem, self._survey.most_points
        t = np.where(directions != 0, directions * depths[:, None], self._anchor)
        parts = []
        for start in range(0, len(t), size):
            x = problem.base_.from_normal(depth_to_normal(t[start : start + size]))
            parts.append(problem._marked_magnitudes(x, problem._call(x, strict=False)))
        return np.concatenate(parts)

    def _heights(self, directions: Array, depths: Array, logs: Array) -> Array:
        """The log density of the mass along each ray, over that at the anchor."""
        moved = np.abs(directions).sum(axis=1) * depths - (directions != 0) @ np.abs(self._anchor)
        return logs - self._at_anchor - moved[:, None]

    def _highest(self, directions: Array, depths: Array) -> Array:
        heights = self._heights(directions, depths, self._logs(directions, depths))
        return np.fmax.reduce(heights, axis=1)

    def steep(self, directions: Array) -> list[Array]:
        """The directions in which the mass may not die away within reach, the worst first."""
        depths = np.maximum(_NEAR, (directions * self._anchor).max(axis=1) + 8)
        logs = self._logs(np.vstack([0 * directions[0], directions]), np.append(0.0, depths))
        # An output that is zero at the anchor is measured against the others.
        seen = logs[0] > -np.inf
        self._at_anchor, logs = np.where(seen, logs[0], logs[0, seen].min(initial=0.0)), logs[1:]
        # A formula that fails may hide a pole.
        grows = ((logs > self._at_anchor + 1) | np.isnan(logs)).any(axis=1)
        if not grows.any():
            return []
        self._reach = Reach.of(self._survey.problem.base_)
        near = np.fmax.reduce(self._heights(directions, depths, logs), axis=1)[grows]
        directions = directions[grows] * (np.where(directions[grows] < 0, *self._reach.clear) > 0)
        clear = self._reach.along(directions)[0]
        usable = directions.any(axis=1) & (clear > _RUNGS[3])
        if not usable.any():
            return []
        directions, near, clear = directions[usable], near[usable], clear[usable]
        far = self._highest(directions, np.minimum(_FAR, clear))
        moved = np.abs(directions).sum(axis=1) * np.minimum(_FAR, clear)
        moved -= (directions != 0) @ np.abs(self._anchor)
        for k in np.flatnonzero((moved > 8) & (far > -moved)):
            self.growths.append(Growth(directions[k], 1 + far[k] / moved[k]))
        # Near a ridge that leads to a corner, a ray falls, but far less than the base does.
        sizes, oblique = np.abs(directions).sum(axis=1), np.count_nonzero(directions, axis=1) > 1
        lead = np.where(oblique & (near > -0.7 * _NEAR * sizes), near, -np.inf)
        worst = np.fmin(far, near - 0.5 * (_FAR - _NEAR) * np.isnan(far))
        order = np.argsort(-np.nan_to_num(worst, nan=-_GONE), kind="stable")
        kept = [directions[k] for k in order if not far[k] < -_GONE]
        if lead.max() > -np.inf:
            kept.insert(min(len(kept), 1), self._climb(directions[lead.argmax()]))
        oblique = np.count_nonzero(kept, axis=-1) > 1 if kept else np.zeros(0, bool)
        return [kept[k] for k in np.flatnonzero(~oblique | (oblique.cumsum() <= _MOST_FOLLOWED))]

    def _climb(self, direction: Array) -> Array:
        """Turn a direction towards the crest of its ridge, by ever smaller steps."""
        end = (self._survey.spent + self._end) / 2
        free = np.flatnonzero(direction)
        turns = np.zeros((2 * len(free) + 1, len(direction)))
        turns[np.arange(1, len(turns)), np.tile(free, 2)] = np.repeat([-1.0, 1.0], len(free))
        step, depth = 0.25, _NEAR
        while step > 1 / 300 and self._survey.spent + len(turns) <= end:
            trials = np.sign(direction) * np.maximum(np.abs(direction + step * turns), 1e-3)
            trials /= np.abs(trials).max(axis=1, keepdims=True)
            depths = np.full(len(trials), min(depth, self._reach.along(trials)[0].min()))
            heights = np.nan_to_num(self._highest(trials, depths), nan=-np.inf)
            best = int(heights.argmax())
            if heights[best] > heights[0] + 0.1:
                direction = trials[best]
            elif heights[0] < -_GONE * 8 * step - 0.3 * depth * (step < 0.1):
                break
            else:
                step /= 2
                depth = _FAR if step < 0.1 else _NEAR
        return direction

    def follow(self, direction: Array) -> tuple[Array, Array]:
        """For each output, the share of the ray's mass that is out of reach, and its decay."""
        clear, end = (float(a[0]) for a in self._reach.along(direction[None]))
        own = max(float((direction * self._anchor).max()), 0.0)
        depths = np.unique(np.append(_RUNGS[0.85 * clear > _RUNGS], [min(own, clear), clear]))
        logs = self._logs(direction[None], depths)
        heights = self._heights(direction[None], depths, logs)
        alive = (heights > -np.inf).any(axis=1) & ~np.isnan(heights).any(axis=1)
        last = len(alive) - 1 - int(alive[::-1].argmax())
        if last < len(alive) - 1 and np.nanmax(heights[last], initial=-np.inf) > -_GONE:
            more = np.linspace(depths[last], depths[last + 1], _N_REFINED + 2)[1:-1]
            found = self._heights(direction[None], more, self._logs(direction[None], more))
            depths, heights = (
                np.insert(depths, last + 1, more),
                np.insert(heights, last + 1, found, 0),
            )
        size = float(np.abs(direction).sum())
        return np.array([_beyond(depths, column, end, size) for column in heights.T]).T


def _beyond(depths: Array, heights: Array, end: float, size: float) -> tuple[float, float]:
    """Extrapolate one output's heights. `size` is the decay of the base itself along the ray."""
    alive = np.flatnonzero(heights > -np.inf)
    if len(alive) < 2:
        return 0.0, size
    last = alive[-1]
    earlier = alive[max(np.searchsorted(depths[alive], 0.75 * depths[last], "right") - 1, 0)]
    decay = (heights[earlier] - heights[last]) / (depths[last] - depths[earlier])
    fails = last < len(depths) - 1 and np.isnan(heights[last + 1])
    if last < len(depths) - 1:
        end = depths[last]
        if not fails and (end < _UNDERFLOWS or decay > _BOUNDED * size):
            return 0.0, size
    top = heights[alive].max()
    rises = np.diff(heights[alive])
    means = -np.expm1(-np.maximum(np.abs(rises), 1e-9)) / np.maximum(np.abs(rises), 1e-9)
    peaks = np.maximum(heights[alive][1:], heights[alive][:-1])
    within = np.exp(peaks - top) * means @ np.diff(depths[alive])
    rate = max(decay, _LEVEL)
    rest = np.exp(heights[last] - top - max(decay, 0.0) * (end - depths[last])) / rate
    # Where the map stands still, the draws count a bounded function in full.
    if last == len(depths) - 1:
        rest *= max(1 - rate / size, 0.0)
    return float(rest / within), float(decay)
