"""A density's panels run outward from a centre, until the mass or the floats give out."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from .panels import FLOOR, NODES, SLOPE, Panels, fit_panels, frame, trusted
from .source import LARGEST, Function, Source, attempt, inner_ends

# Closer to an end than this many floats, a density is continued as a power law.
_END_MARGIN_ULPS = 1024


@dataclass(frozen=True)
class Side:
    """A side runs from `start` to `limit`, in the logarithm of the distance to `anchor`."""

    start: float
    limit: float
    anchor: float
    #: The first panel's width in that coordinate. Each further one doubles the reach.
    step: float = 0.5
    #: Whether the support goes on beyond `limit`, with mass that no other side holds.
    is_open: bool = True

    @property
    def outward(self) -> int:
        return 1 if self.limit > self.start else -1


@dataclass(frozen=True)
class Cover:
    """A cover holds panels in order, the range of x that is trusted, and the mass in doubt."""

    panels: Panels
    low: float
    high: float
    doubt: float


def sides_of(source: Source, centre: float, spread: float) -> list[Side]:
    """Return two sides for each interval between the ends of the support and the breaks."""
    breaks = {point for point in source.breaks if source.low < point < source.high}
    sides = []
    for low, high in itertools.pairwise(sorted({source.low, source.high, *breaks})):
        margins = [_margin(end) if math.isfinite(end) else 0.0 for end in (low, high)]
        if low + 1e4 * margins[0] < centre < high - 1e4 * margins[1]:
            start = centre
        elif math.isfinite(high - low):
            start = low + (high - low) / 2
        else:
            reach = max(spread, 1e6 * max(margins))
            start = low + reach if math.isfinite(low) else high - reach
        for end, margin, outward in zip((low, high), margins, (-1, 1), strict=True):
            if math.isinf(end):
                arm = min(max(spread, 1e-12 * abs(start)), start - low, high - start)
                sides.append(Side(start, outward * LARGEST, start - outward * arm))
            else:
                distance = abs(end - start)
                limit = end - outward * min(margin, distance / 2)
                sides.append(Side(start, limit, end, min(spread / distance, 1.0) / 2))
    return sides


def _margin(end: float) -> float:
    return max(_END_MARGIN_ULPS * math.ulp(end), 1 / LARGEST)


def cover(log_density: Function, sides: list[Side], landmarks: Array, slack: float = 0.0) -> Cover:
    """Fit the density on all the sides, which are in order."""
    spans = []
    for label, side in enumerate(sides):
        edges = _edges(log_density, side, landmarks)
        ones = np.ones(len(edges) - 1)
        spans.append([edges[:-1], edges[1:], side.anchor * ones, label * ones])
    panels, labels = fit_panels(log_density, np.concatenate(spans, axis=1), slack)
    parts, reached, doubt = [panels[:0]], [], 0.0
    for label, side in enumerate(sides):
        part, unfitted = trusted(panels[labels == label], side.outward)
        part = _without_subnormals(part, side)
        doubt += unfitted + float(part.errors @ part.rough_masses)
        if len(part):
            ends = part.ends
            reached += [ends[0, 0], ends[1, -1]]
            more, last = _continue(part, side, ends) if side.is_open else ([], reached[-1])
            parts += [part, *more][:: side.outward]
            reached.append(last)
    return Cover(Panels.join(parts), min(reached, default=0.0), max(reached, default=0.0), doubt)


def _edges(log_density: Function, side: Side, landmarks: Array) -> Array:
    arm = side.start - side.anchor
    whole = math.log(abs(side.limit - side.anchor)) - math.log(abs(arm))
    count = max(math.ceil(math.log2(max(abs(whole), side.step)) - math.log2(side.step)), 0)
    steps = np.ldexp(side.step, np.arange(count))
    if whole < -8:  # These show whether the density is a power law at a finite end.
        steps = np.append(steps[steps < -whole - 5], [-whole - 4, -whole - 2])
    steps = math.copysign(1, whole) * steps
    far = side.anchor + np.copysign(np.exp(steps + math.log(abs(arm))), arm)
    edges = np.append(
        np.where(np.abs(steps) < 1, side.start + arm * np.expm1(steps), far), side.limit
    )
    low, high = sorted([side.start, side.limit])
    landmarks = landmarks[(landmarks > low) & (landmarks < high)]
    if side.is_open:
        passed = (landmarks * side.outward).max(initial=-np.inf)
        edges = edges[: _count_needed(log_density, side, edges, edges * side.outward > passed)]
    return np.unique(np.concatenate([[side.start], edges, landmarks]).clip(low, high))


def _count_needed(log_density: Function, side: Side, edges: Array, may_end: Array) -> int:
    """Try the near edges first, since densities can be very slow where they are nil."""
    previous = np.inf
    for first, last in itertools.pairwise([0, min(6, len(edges)), len(edges)]):
        x = edges[first:last]
        if not len(x):
            break
        logs = attempt(log_density, x) + np.log(np.abs(x - side.anchor))
        for index, value in enumerate(logs.tolist(), first):
            if may_end[index] and not FLOOR < value < np.inf:
                return index + 1
            if may_end[index] and previous < min(value, -30):  # It has sunk into its own noise.
                return index
            previous = value if may_end[index] else np.inf
    return len(edges)


def _without_subnormals(panels: Panels, side: Side) -> Panels:
    """A heavy tail's density underflows long before its mass does, and loses digits on the way."""
    if not panels.errors.max(initial=0.0) > 1e-12:
        return panels
    panels = panels[:: side.outward]
    _, arm, start, stop, errors = panels.frames
    lowest = panels.logs.min(axis=0) - np.log(np.abs(arm)) - np.maximum(start, stop)
    noisy = (lowest < -708) & (errors > 1e-12)
    outermost = np.logical_and.accumulate((lowest < -708)[::-1])[::-1]
    return panels[~np.logical_or.accumulate(noisy & outermost)][:: side.outward]


def _continue(panels: Panels, side: Side, ends: Array) -> tuple[list[Panels], float]:
    """Extrapolate the tail beyond the last panel. Return its panels, and the last trusted x."""
    outer = 0 if side.outward < 0 else -1
    x, logs = ends[outer, :: -side.outward], panels.logs[outer, :: -side.outward]
    edge, height = float(x[0]), float(logs[0])
    places = np.log(np.abs(x - side.anchor))
    at_limit = abs(places[0] - math.log(abs(side.limit - side.anchor))) < 0.01
    receding = abs(side.limit - side.anchor) > abs(side.start - side.anchor)
    fall, is_straight = _power_law(np.abs(places - places[0]), logs)
    if not is_straight:
        slope = SLOPE[outer] @ panels.logs[:, outer] / panels.widths[outer]
        fall = fall if at_limit and fall > 0 else -side.outward * slope
    # A density that stops while it is still large has met the true end of its support.
    if height < FLOOR or not fall > 0 or not (is_straight or at_limit or height < -20):
        return [], edge
    more = []
    if is_straight and not at_limit:
        width = min(
            abs(math.log(abs(side.limit - side.anchor)) - places[0]), 700, (height - FLOOR) / fall
        )
        far = side.anchor + (edge - side.anchor) * math.exp(width if receding else -width)
        if far != edge:
            frames = frame(*np.array([[min(edge, far)], [max(edge, far)], [side.anchor]]))
            drop = fall * abs(frames[3, 0] - frames[2, 0])
            more.append(Panels(frames, (height - drop * NODES)[:: side.outward, None]))
            edge, height = far, height - drop
    drop = 40 + min(fall * math.log(_END_MARGIN_ULPS), 40)
    span = [0.0, drop / fall * (1 if receding else -1)][:: side.outward]
    frames = np.array([edge, edge - side.anchor, *span, 0.0])[:, None]
    more.append(Panels(frames, (height - drop * NODES)[:: side.outward, None]))
    if not receding and (at_limit or is_straight):
        edge = float(inner_ends(*sorted([side.start, side.anchor]))[outer])
    return more, edge


def _power_law(depths: Array, logs: Array) -> tuple[float, bool]:
    """Return the log density's rate of fall at the last edge, and whether it is a power law."""
    near = int(np.searchsorted(depths, 1.9))
    far = int(np.searchsorted(depths, depths[min(near, len(depths) - 1)] + 1.9))
    if far >= len(depths):
        return math.nan, False
    fall = (logs[near] - logs[0]) / depths[near]
    before = (logs[far] - logs[near]) / (depths[far] - depths[near])
    return float(fall), bool(abs(fall - before) < 1e-9 * fall)
