"""The arms that a user lists are recognised by their names and parameters."""

import dataclasses
import enum
import re
from typing import Any

from ..._sampling.sampler import FunctionSampler
from ...portfolio import Automatic, default_strategies
from .describing import fingerprint, fingerprint_sampler
from .format_1 import arm_text
from .trees import Branch, Fingerprint, collection, difference

Arms = list[tuple[str, Any]]
# The defaults of `Automatic` in the files of release 1c4b29b.
_OLD_SHARE = 0.3
_OLD_DEFAULTS = {
    f"{name}Strategy"
    for name in (
        "Quick", "Plain", "Widened", "Lattice", "Rotation", "Radial", "Polynomial", "Vegas",
        "Mixture", "Ray", "Line", "Level", "Flow", "Annealing",
    )
}  # fmt: skip


class Match(enum.IntEnum):
    OTHER = 0
    #: The script is the same, but a default that it leaves alone has changed.
    NEW_DEFAULTS = 1
    SAME = 2


def _given_name(name: str, sampler: Any) -> str:
    """A name that was made from the parameters depends on the defaults, and says nothing more."""
    is_made = re.fullmatch(rf"{type(sampler).__name__}\(.*\)(-\d+)?", name, re.DOTALL)
    return "" if is_made else name


def _fingerprint_automatic(automatic: Automatic) -> Fingerprint:
    """The default is named and not described, so that a file outlasts a change of strategies."""
    strategies, share = automatic.strategies, automatic.pilot_share
    is_default = share == Automatic().pilot_share and (
        strategies is None
        or difference(fingerprint(list(strategies)), fingerprint(default_strategies())) is None
    )
    return "auto" if is_default else fingerprint_sampler(automatic)


def fingerprint_arms(arms: Arms, automatic: Automatic | None) -> Fingerprint:
    if automatic is not None and not arms:
        return _fingerprint_automatic(automatic)
    parts: dict[str, Fingerprint] = {}
    for place, (name, sampler) in enumerate(arms):
        own = "function" if type(sampler) is FunctionSampler else fingerprint_sampler(sampler)
        parts[str(place)] = Branch(_given_name(name, sampler), {"sampler": own})
    if automatic is not None:
        parts["auto"] = _fingerprint_automatic(automatic)
    return Branch(f"{len(parts)} arms", parts)


def _without_defaults(node: Fingerprint) -> Fingerprint:
    """Remove from each `Automatic` whatever has been a default in one release and not another."""
    if not isinstance(node, Branch):
        return node
    parts = {name: _without_defaults(part) for name, part in node.parts.items()}
    if node.kind != "Automatic":
        return dataclasses.replace(node, parts=parts)
    share, strategies = parts["pilot_share"], parts["strategies"]
    if "pilot_share" in (node.defaults or ()) or difference(share, fingerprint(_OLD_SHARE)) is None:
        share = "default"
    if isinstance(strategies, Branch):
        now = {type(strategy).__name__ for strategy in default_strategies()}
        own = [s for s in strategies.parts.values() if _plain_class(s) not in now ^ _OLD_DEFAULTS]
        is_default = set(map(_plain_class, own)) == now & _OLD_DEFAULTS
        listed = collection("list", {str(k): strategy for k, strategy in enumerate(own)})
        strategies = "None" if is_default else listed
    if share == "default" and strategies == "None":
        return "auto"
    return dataclasses.replace(node, parts=parts | {"pilot_share": share, "strategies": strategies})


def _plain_class(node: Fingerprint) -> str | None:
    """Return the class of an object that has all its parameters at their defaults."""
    if isinstance(node, Branch) and set(node.parts) <= set(node.defaults or ()):
        return node.kind
    return None


def match(old: Fingerprint, new: Fingerprint) -> Match:
    if difference(old, new) is None:
        return Match.SAME
    old, new = _without_defaults(old), _without_defaults(new)
    is_excused = difference(old, new, excuse_defaults=True) is None
    return Match.NEW_DEFAULTS if is_excused else Match.OTHER


def match_format_1(texts: Any, arms: Arms, automatic: Automatic | None) -> Match:
    if automatic is not None:
        return match("auto", fingerprint_arms(arms, automatic)) if texts == "auto" else Match.OTHER
    if not isinstance(texts, list) or len(texts) != len(arms):
        return Match.OTHER
    return min(_match_text(str(text), *arm) for text, arm in zip(texts, arms, strict=True))


def _match_text(old: str, name: str, sampler: Any) -> Match:
    """`old` is ``name: text``, or just one of them if they were equal."""
    if type(sampler) is FunctionSampler:
        return Match.SAME if old == name else Match.OTHER
    for verdict in (Match.SAME, Match.NEW_DEFAULTS):
        text = arm_text(sampler, as_then=verdict is Match.SAME)
        if old == text or old.endswith(f": {text}"):
            old_name = old.removesuffix(f": {text}")
            if _given_name(old_name, sampler) == _given_name(name, sampler):
                return verdict
    return Match.OTHER
