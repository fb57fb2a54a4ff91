"""The failing mass on many lines or rays, without bias.

A few values on each line predict where it fails, and that set's mass is known exactly. Then the
prediction is checked at a random place, drawn from a density that covers the whole line, and the
weighted difference is added. So a missed crossing costs variance only.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._numerics.normal import LOG_SQRT_2PI
from ..._typing import Array
from ...problems import Problem
from .crossings import Setting, insert, locate_roots
from .texture import Texture

_MOST_ROUNDS = 9  # Of root finding; a secant method has converged long before.
_DEPTH = 0.6  # Most of a tail's mass lies this near to its start.
_NEAR = 0.03  # The least sd of the checks between those at a root and those of the whole set.
_WIDE = 2.0  # The sd of the checks that go anywhere: wider than the base, so weights are bounded.
_DITHER = 0.1  # Roots move at random by this part of their error, so the draws' spread shows it.


class _Plan(NamedTuple):
    """How lines are checked."""

    #: The share of the lines that get a check.
    checked: float
    #: The sd of a check at a root, over that root's error.
    width: float
    #: The shares of the checks that look for a root's own error; for a larger one, as at a kink;
    #: for safe gaps in the failing set; for a missed crossing as near as the design point, which
    #: would matter most; and anywhere.
    shares: tuple[float, ...]


# A smooth root is seldom as far off as its error allows, and checks add a sixth to the cost.
_SMOOTH = _Plan(0.5, 2.0, (0.22, 0.15, 0.2, 0.25, 0.18))
# A blurred one always is, and rare checks would correct it by a few large terms.
_BLURRED = _Plan(1.0, 1.4, (0.55, 0.12, 0.1, 0.13, 0.1))


def _plan(texture: Texture) -> _Plan:
    return _BLURRED if texture.grain else _SMOOTH


class Checks(NamedTuple):
    """The checked points that failed, as rows of normal space, with their lines and weights."""

    z: Array
    rows: Array
    weights: Array


class Lines:
    """The points ``origins + t * directions`` from `lows` on. Either may be one row for all."""

    def __init__(
        self, problem: Problem, texture: Texture, origins: Array, directions: Array, lows: Array,
        setting: Setting, n_first: int,
    ) -> None:  # fmt: skip
        self._problem, self._texture, self._lows, self._dof = problem, texture, lows, setting.dof
        self._origins, self._directions = np.broadcast_arrays(origins, directions)
        self._setting = setting._replace(grain=texture.grain, is_stepped=texture.is_stepped)
        self._places, self._values = np.zeros((2, len(lows), n_first + _MOST_ROUNDS))
        self._counts = np.zeros(len(lows), np.int64)

    def _points(self, rows: Array, t: Array) -> Array:
        return self._origins[rows] + t[:, None] * self._directions[rows]

    def add_values(self, rows: Array, t: Array, g: Array | None = None) -> None:
        """Evaluate at these places, unless the values `g` are known."""
        g = self._texture.margins(self._problem, self._points(rows, t)) if g is None else g
        insert(self._places, self._values, self._counts, rows, t, g)
        self.roots, self._errors, self._starts_failed, self.risks, self._nexts = locate_roots(
            self._places, self._values, self._counts, self._lows, self._setting
        )

    def refine(self, schedule: tuple[float, ...], size: int, weights: Array) -> None:
        """In each round, that share of every `size` lines gets a value: the least certain."""
        for share in schedule:
            count, risks = math.ceil(share * size), (self.risks * weights).reshape(-1, size)
            chosen = np.argpartition(-risks, count - 1, axis=1)[:, :count]
            rows = (chosen + size * np.arange(len(risks))[:, None]).ravel()
            self.add_values(rows, self._nexts[rows])

    def find_schedule(self, weights: Array, tolerance: float, most: float) -> tuple[float, ...]:
        """Refine until little of the mean mass is uncertain on any line, in `most` evaluations."""
        schedule: list[float] = []
        while len(schedule) < _MOST_ROUNDS:
            risks = self.risks * weights
            scale = max(np.mean(self.masses() * weights), 0.1 * risks.mean())
            rows = np.flatnonzero(risks > tolerance * scale)
            share = min(1.1 * len(rows) / len(risks), 1.0)
            if len(rows) > most:  # The run can afford what the pilot cannot.
                schedule.append(share)
            if not len(rows) or len(rows) > most:
                break
            self.add_values(rows, self._nexts[rows])
            schedule.append(share)
            most -= len(rows)
        # Lines that the pilot was too small to meet may need more.
        return (*schedule, 1 / 16, 1 / 32)[:_MOST_ROUNDS]

    def _beyond(self, t: Array) -> Array:
        if self._dof:
            return special.gammaincc(self._dof / 2, np.maximum(t, 0.0) ** 2 / 2)
        return special.ndtr(-t)

    def masses(self) -> Array:
        """Return the probabilities of the predicted failing sets."""
        tails = self._beyond(np.maximum(self.roots, self._lows[:, None]))
        turns = tails[:, ::2].sum(axis=1) - tails[:, 1::2].sum(axis=1)
        return np.where(self._starts_failed, self._beyond(self._lows) - turns, turns)

    def check_variances(self) -> Array:
        """Forecast the variance that its check will add to each line."""
        if not self._texture.grain:
            return self.risks**2
        # About one check in six falls between a blurred root and the true one.
        return 6 * (self._errors * self._density(self.roots.clip(None, 40.0))).sum(axis=1) ** 2

    def checked_masses(
        self, size: int, centre: float, rng: np.random.Generator
    ) -> tuple[Array, Checks]:
        """Return unbiased masses, for one evaluation on a random part of every `size` lines."""
        self.roots = np.sort(
            self.roots + _DITHER * self._errors * rng.uniform(-1, 1, self.roots.shape)
        )
        masses, count = self.masses(), math.ceil(_plan(self._texture).checked * size)
        chosen = rng.random((len(masses) // size, size)).argsort(axis=1)[:, :count]
        rows = (chosen + size * np.arange(len(chosen))[:, None]).ravel()
        t, density = self._check_places(rows, centre, rng)
        z = self._points(rows, t)
        fails = self._texture.margins(self._problem, z) <= 0
        predicted = self._starts_failed[rows] ^ (
            (self.roots[rows] <= t[:, None]).sum(axis=1) % 2 > 0
        )
        weights = np.where(t >= self._lows[rows], self._density(t) / density * size / count, 0.0)
        masses[rows] += weights * (fails * 1.0 - predicted)
        kept = fails != self._texture.is_complement
        return masses, Checks(z[kept], rows[kept], weights[kept])

    def _density(self, t: Array) -> Array:
        if not self._dof:
            return np.exp(-0.5 * t * t - LOG_SQRT_2PI)
        logs = special.xlogy(self._dof - 1, t) - 0.5 * t * t - math.lgamma(self._dof / 2)
        return np.exp(logs - (self._dof / 2 - 1) * math.log(2))

    def _check_places(
        self, rows: Array, centre: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Draw from a mixture of normals, folded at zero for rays, and return the density too."""
        roots, n, plan = self.roots[rows], len(rows), _plan(self._texture)
        has_root = roots < np.inf
        at_roots = plan.shares[0] * has_root / np.maximum(has_root.sum(axis=1, keepdims=True), 1)
        starts_failed = self._starts_failed[rows]
        entry = np.maximum(np.where(starts_failed, 0.0, roots[:, 0]), self._lows[rows]).clip(0.0)
        entry = np.where(entry < np.inf, entry, centre)
        length = np.where(starts_failed, roots[:, 0], roots[:, 1]) - entry
        depth = np.where(length > 0, np.minimum(length, _DEPTH), _DEPTH)
        others = np.full((n, 2), (centre + 0.4 * _DEPTH, 0.4 * centre))
        # The density falls across a root, so an error on its near side holds more mass.
        likeliest = np.where(has_root, roots, 0.0) / (1 + self._errors[rows] ** 2)
        means = np.column_stack([likeliest, entry, entry + 0.4 * depth, others])
        widths = plan.width * np.maximum(self._errors[rows], 1e-9)
        between = np.sqrt(depth * widths[:, 0].clip(_NEAR**2 / _DEPTH, _DEPTH))
        sds = np.column_stack([widths, between, depth, np.full((n, 2), (_DEPTH, _WIDE))])
        shares = np.column_stack([at_roots, np.full((n, 4), plan.shares[1:])])
        shares /= shares.sum(axis=1, keepdims=True)
        picks = (rng.random((n, 1)) > shares.cumsum(axis=1)[:, :-1]).sum(axis=1)
        t = means[np.arange(n), picks] + sds[np.arange(n), picks] * rng.standard_normal(n)
        images = [t := np.abs(t), -t] if self._dof else [t]
        bells = sum(np.exp(-0.5 * ((image[:, None] - means) / sds) ** 2) for image in images)
        return t, (shares * bells / sds).sum(axis=1) / math.sqrt(2 * math.pi)


def least_tolerance(texture: Texture, n_lines: int) -> float:
    """Bisection gains little a step, so a run whose pilot has few lines cannot afford much."""
    return 1 / n_lines if texture.grain else 0.0


def cost_of(size: int, n_first: int, schedule: tuple[float, ...], texture: Texture) -> int:
    """Count the evaluations for `size` lines."""
    shares = *schedule, _plan(texture).checked
    return size * n_first + sum(math.ceil(share * size) for share in shares)
