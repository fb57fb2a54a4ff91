"""A fingerprint is a tree of texts and arrays. This module compares and stores such trees."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._typing import Array
from .arrays import ArrayFingerprint, condensed, hashed

# A longer list is packed into one array, so that the header stays small.
_MOST_PARTS = 64


@dataclass
class Branch:
    kind: str
    #: A part that only one side has is passed over, since releases add and drop attributes.
    parts: dict[str, "Fingerprint"] = field(default_factory=dict)
    #: For parameters, those that are at their defaults. A new one must be.
    defaults: list[str] | None = None


Fingerprint = str | ArrayFingerprint | Branch


def collection(kind: str, parts: dict[str, Fingerprint]) -> Fingerprint:
    """A branch whose every part counts."""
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
    """The names that lead to the first difference, if there is one.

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
    """JSON, and the table of the arrays' sums that it points into."""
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
