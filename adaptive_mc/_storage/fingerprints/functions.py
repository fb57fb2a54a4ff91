"""Recognising a problem's function by its values at saved points."""

import time
from typing import Any

import numpy as np

from ..._typing import Array
from ...problems._contract import evaluator

_MOST_POINTS, _SECONDS_FOR_POINTS = 64, 10.0


def agree(old: Array, new: Array) -> Array:
    """Tell for each row whether it is the same but for rounding."""
    if old.shape != new.shape:
        return np.zeros(len(old), dtype=bool)
    with np.errstate(all="ignore"):
        finite = np.where(np.isfinite(old), old, 0)
        size = np.abs(finite)
        scale = np.minimum(size + np.median(size, axis=0), np.abs(finite - finite[0]).max(axis=0))
        close = np.abs(new - old) <= 1e-6 * scale + 1e-12 * size
    return (close | (new == old) | (np.isnan(new) & np.isnan(old))).reshape(len(old), -1).all(1)


def saved_points(problem: Any, earlier: tuple[Array, Array] | None) -> tuple[Array, Array]:
    """The most telling points that this run and `earlier` ones have seen, and the values there."""
    inner: Any = evaluator(problem)
    peaks, edges = inner.fingerprint_points.peaks, inner.fingerprint_points.edges
    probe = (0, inner.probe_points[: len(inner.probe_values)], inner.probe_values)
    groups = [*peaks[:1], *edges[:1], probe, *edges[1:], *peaks[1:]]
    if earlier is not None:
        groups.append((0, *earlier))
    points, values = (np.concatenate([group[k] for group in groups]) for k in (1, 2))
    rows = np.sort(np.unique(points, axis=0, return_index=True)[1])[:_MOST_POINTS]
    return points[rows], values[rows]


def has_other_outputs(problem: Any, old: Array) -> bool:
    new = evaluator(problem).probe_values
    return new.shape[1:] != old.shape[1:] or new.dtype != old.dtype


def clear_of(bounds: Any, points: Array) -> Array:
    """The points at which a pole on a bound would not magnify that bound's last bits."""
    limits = np.array(bounds, dtype=float, ndmin=2)
    with np.errstate(all="ignore"):
        margin = np.minimum(1e-6 * np.abs(limits), 1e-3 * np.abs(np.diff(limits)))
        return ~(np.abs(points[:, :, None] - limits) < margin).any(axis=(1, 2))


def difference(problem: Any, points: Array, old: Array) -> str | None:
    function, start, new = evaluator(problem).recheck, time.monotonic(), old.copy()
    for first in range(0, len(points), 8):
        rows = slice(first, first + 8)
        with np.errstate(all="ignore"):
            new[rows] = values = function(points[rows]).copy()
            # Where the function failed, it may have been mended since.
            if not (same := agree(old, np.where(np.isnan(old), old, new))).all():
                if not np.array_equal(function(points[rows]), values, equal_nan=True):
                    return None  # A function with noise of its own cannot be recognised.
                row = int(same.argmin())
                return (
                    f"its function gave {old[row]!s:.80} at x = {points[row].tolist()!s:.200}, "
                    f"and now gives {new[row]!s:.80}"
                )
        if time.monotonic() - start > _SECONDS_FOR_POINTS:
            break
    return None
