"""A fingerprint is a tree of texts and arrays, which tells a change from another CPU's rounding.

A hash cannot: among many numbers, some always lie at the edge of any rounding. So an array is kept
as a few thousand weighted sums, each with the *slack* that rounding could account for. Weights of
random sign make rounding grow only as the root of the entries in a sum, while a change to one entry
shows in full.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._typing import Array

# This bounds an array's fingerprint at about 100 kB.
_MOST_SUMS = 4096
#: The part of a parameter that rounding may change.
LAST_BITS = 1e-12
# Data may come out of an optimiser or an eigensolver, which lose half of the digits. This is a part
# of the column's spread, and single precision gets `_SINGLE_FACTOR` times as much.
_DATA_SLACK, _SINGLE_FACTOR = 2e-7, 500.0
# A sum has relative rounding of its own, and numbers near underflow have lost their digits.
_SUM_SLACK, _NEARLY_ZERO = 1e-14, 1e-305
# A slack needs only a rough spread, which a subsample gives quickly.
_ROWS_FOR_A_SPREAD = 1024
# A longer list is packed into one array, so that the header stays small.
_MOST_PARTS = 64


@dataclass
class ArrayFingerprint:
    #: What must be equal exactly, such as the shape.
    form: str
    sums: Array
    slack: Array
    #: The slack if both sides turn out to be in single precision; None if this one is not.
    single_slack: Array | None = None

    def agrees_with(self, other: "ArrayFingerprint") -> bool:
        if self.form != other.form or self.sums.shape != other.sums.shape:
            return False
        slack = np.maximum(self.slack, other.slack)
        if self.single_slack is not None and other.single_slack is not None:
            slack = np.maximum(self.single_slack, other.single_slack)
        with np.errstate(all="ignore"):
            close = np.abs(self.sums - other.sums) <= slack + _NEARLY_ZERO
        lost = np.isnan(self.sums) & np.isnan(other.sums)
        return bool((close | lost | (self.sums == other.sums)).all())


def fingerprint_numbers(values: Any, slack: Any = None) -> ArrayFingerprint:
    """Fingerprint numbers that each have a meaning, and perhaps a scale, of their own."""
    values = np.asarray(values, dtype=float)
    finite = np.where(np.isfinite(values), values, 0.0)
    if slack is None:
        slack = np.where(_is_whole(finite), 0.0, LAST_BITS * np.abs(finite))
    slack = np.broadcast_to(np.where(np.isfinite(slack), slack, 0.0), values.shape)
    single = slack + 1e-6 * np.abs(finite) * ~_is_whole(finite) if _is_single(finite) else None
    return condensed(str(values.shape), values, slack, single)


def fingerprint_table(values: Any) -> ArrayFingerprint:
    """Fingerprint a table whose variables are its columns, or its rows if it is very wide."""
    values = np.asarray(values, dtype=float)
    if not values.size:
        return fingerprint_numbers(values)
    table = values.reshape(len(values), -1)
    columns = table if table.shape[1] > 10 * len(table) else table.T
    finite = np.where(np.isfinite(columns), columns, 0.0)
    sample = finite[:, :: max(finite.shape[1] // _ROWS_FOR_A_SPREAD, 1)]
    with np.errstate(all="ignore"):
        centre = np.median(sample, axis=1, keepdims=True)
        # A quantile, so that one huge entry does not excuse changes in all the others.
        spread = np.quantile(np.abs(sample - centre), 0.75, axis=1, keepdims=True)
        # A column may be all rounding, as is the last principal component of dependent ones.
        floor = _SUM_SLACK * spread.max()
        slack = _DATA_SLACK * (np.abs(finite - centre) + spread) + floor * (spread < floor)
        slack += LAST_BITS * np.abs(finite)
    slack[_is_whole(finite).all(axis=1)] = 0.0
    single = (
        _SINGLE_FACTOR * slack + 1e-6 * np.abs(finite) * (slack > 0) if _is_single(finite) else None
    )
    return condensed(str(values.shape), columns, slack, single, len(columns))


def condensed(
    form: str, values: Array, slack: Array, single: Array | None, n_columns: int = 1
) -> ArrayFingerprint:
    """Sum long runs of `values`, but never across the end of a column, since scales differ."""
    values, slack = values.flatten(), slack.flatten()
    if len(values) <= _MOST_SUMS:
        return ArrayFingerprint(form, values, slack, None if single is None else single.flatten())
    length, each = len(values) // n_columns, _MOST_SUMS // n_columns
    if each:
        starts = (length * np.arange(n_columns)[:, None] + length * np.arange(each) // each).ravel()
    else:
        starts = len(values) * np.arange(_MOST_SUMS) // _MOST_SUMS
    if (lost := ~np.isfinite(values)).any():
        kinds = np.nan_to_num(values[lost], nan=0, posinf=1, neginf=2)
        form += " " + hashed(np.column_stack([np.flatnonzero(lost), kinds]).astype("<i8").tobytes())
        values[lost] = 0.0
    weights = _weights(len(values))
    with np.errstate(all="ignore"):
        terms = weights * values
        summing = _SUM_SLACK * np.hypot.reduceat(np.abs(terms), starts)

        def total(part: Array) -> Array:
            return np.hypot.reduceat(np.abs(weights) * part.ravel(), starts) + summing

        sums = np.add.reduceat(terms, starts)
        return ArrayFingerprint(form, sums, total(slack), None if single is None else total(single))


def hashed(data: bytes | str) -> str:
    data = data.encode(errors="backslashreplace") if isinstance(data, str) else data
    return hashlib.sha256(data).hexdigest()[:32]


def _weights(n: int) -> Array:
    """Make weights of either sign and size 0.5 to 1.5, the same on every machine."""
    words = np.arange(1, n + 1, dtype=np.uint64)
    for _ in range(3):
        words *= np.uint64(0x9E3779B97F4A7C15)
        words ^= words >> np.uint64(32)
    uniform = (words >> np.uint64(11)) * 2.0**-52 - 1.0
    return uniform + np.copysign(0.5, uniform)


def _is_whole(values: Array) -> Array:
    """Counts and labels are never rounded."""
    return (values == np.rint(values)) & (np.abs(values) < 2**53)


def _is_single(values: Array) -> bool:
    """Detect single precision by the values, since a conversion to double hides the type."""
    with np.errstate(all="ignore"):
        return bool((values.astype(np.float32) == values).all())


@dataclass
class Branch:
    kind: str
    #: A part that only one side has is passed over, since releases add and drop attributes.
    parts: dict[str, "Fingerprint"] = field(default_factory=dict)
    #: For parameters, those that are at their defaults. A new one must be.
    defaults: list[str] | None = None


Fingerprint = str | ArrayFingerprint | Branch


def collection(kind: str, parts: dict[str, Fingerprint]) -> Fingerprint:
    """Return a branch whose every part counts."""
    branch = Branch(f"{kind} {hashed(repr(list(parts)))}", parts)
    if len(parts) <= _MOST_PARTS:
        return branch
    leaves = list(_leaves(branch))
    form = hashed(repr([leaf if isinstance(leaf, str) else leaf.form for leaf in leaves]))
    arrays = [leaf for leaf in leaves if isinstance(leaf, ArrayFingerprint)]
    if not arrays:
        return form
    sums = np.concatenate([array.sums for array in arrays])
    return condensed(form, sums, np.concatenate([array.slack for array in arrays]), None)


def _leaves(fingerprint: Fingerprint) -> Iterator[str | ArrayFingerprint]:
    if not isinstance(fingerprint, Branch):
        yield fingerprint
        return
    yield fingerprint.kind
    for part in fingerprint.parts.values():
        yield from _leaves(part)


def difference(
    old: Fingerprint, new: Fingerprint, excuse_defaults: bool = False
) -> list[str] | None:
    """Return the names that lead to the first difference, if there is one.

    With `excuse_defaults`, a parameter that was at its default and is so now makes none.
    """
    if isinstance(old, ArrayFingerprint) and isinstance(new, ArrayFingerprint):
        return None if old.agrees_with(new) else []
    if not (isinstance(old, Branch) and isinstance(new, Branch)):
        return None if isinstance(old, str) and old == new else []
    if old.kind != new.kind:
        return []
    for name, part in new.parts.items():
        if name not in old.parts:
            if new.defaults is not None and name not in new.defaults:
                return [name]
        elif excuse_defaults and name in (old.defaults or ()) and name in (new.defaults or ()):
            continue
        elif (path := difference(old.parts[name], part, excuse_defaults)) is not None:
            return [name, *path]
    return None


def to_record(fingerprint: Fingerprint) -> tuple[Any, Array]:
    """Return JSON, and the table of the arrays' sums that it points into."""
    tables, n_rows = [np.zeros((0, 3))], 0

    def store(node: Fingerprint) -> Any:
        nonlocal n_rows
        if isinstance(node, str):
            return node
        if isinstance(node, Branch):
            parts = {name: store(part) for name, part in node.parts.items()}
            return {"kind": node.kind, "parts": parts, "defaults": node.defaults}
        single = node.slack if node.single_slack is None else node.single_slack
        tables.append(np.column_stack([node.sums, node.slack, single]))
        rows = [n_rows, n_rows := n_rows + len(node.sums)]
        return {"form": node.form, "rows": rows, "single": node.single_slack is not None}

    return store(fingerprint), np.concatenate(tables)


def from_record(node: Any, table: Array) -> Fingerprint:
    if isinstance(node, str):
        return node
    if "kind" in node:
        parts = {name: from_record(part, table) for name, part in node["parts"].items()}
        return Branch(node["kind"], parts, node["defaults"] and list(node["defaults"]))
    start, stop = node["rows"]
    sums, slack, single = table[start:stop].T
    return ArrayFingerprint(node["form"], sums, slack, single if node["single"] else None)
