"""Recognising the arms that a user lists."""

import enum
import re
from typing import Any

from ...samplers._base import FunctionSampler
from .describing import outline_sampler
from .format_1_arms import arm_text
from .outlines import Branch, Outline, difference

Arms = list[tuple[str, Any]]


class Match(enum.IntEnum):
    OTHER = 0
    #: The script is the same, but a default that it leaves alone has changed.
    NEW_DEFAULTS = 1
    SAME = 2


def _given_name(name: str, sampler: Any) -> str:
    """A name that was made from the parameters depends on the defaults, and says nothing more."""
    is_made = re.fullmatch(rf"{type(sampler).__name__}\(.*\)(-\d+)?", name, re.DOTALL)
    return "" if is_made else name


def outline_arms(arms: Arms | None) -> Outline:
    if arms is None:
        return "auto"
    parts: dict[str, Outline] = {}
    for place, (name, sampler) in enumerate(arms):
        own = "function" if type(sampler) is FunctionSampler else outline_sampler(sampler)
        parts[str(place)] = Branch(_given_name(name, sampler), {"sampler": own})
    return Branch(f"{len(arms)} arms", parts)


def match(old: Outline, new: Outline) -> Match:
    if difference(old, new) is None:
        return Match.SAME
    is_excused = difference(old, new, excuse_defaults=True) is None
    return Match.NEW_DEFAULTS if is_excused else Match.OTHER


def match_format_1(texts: Any, arms: Arms | None) -> Match:
    if arms is None:
        return Match.SAME if texts == "auto" else Match.OTHER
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
