"""Recognising the arms that a user lists."""

import enum
import re
from typing import Any

from ..._sampling.sampler import FunctionSampler
from ...portfolio import Automatic, default_strategies
from .describing import outline, outline_sampler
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


def _outline_automatic(automatic: Automatic) -> Outline:
    """The default is named and not described, so that a file outlasts a change of strategies."""
    strategies, share = automatic.strategies, automatic.pilot_share
    is_default = share == Automatic().pilot_share and (
        strategies is None
        or difference(outline(list(strategies)), outline(default_strategies())) is None
    )
    return "auto" if is_default else outline_sampler(automatic)


def outline_arms(arms: Arms, automatic: Automatic | None) -> Outline:
    if automatic is not None and not arms:
        return _outline_automatic(automatic)
    parts: dict[str, Outline] = {}
    for place, (name, sampler) in enumerate(arms):
        own = "function" if type(sampler) is FunctionSampler else outline_sampler(sampler)
        parts[str(place)] = Branch(_given_name(name, sampler), {"sampler": own})
    if automatic is not None:
        parts["auto"] = _outline_automatic(automatic)
    return Branch(f"{len(parts)} arms", parts)


def match(old: Outline, new: Outline) -> Match:
    if difference(old, new) is None:
        return Match.SAME
    is_excused = difference(old, new, excuse_defaults=True) is None
    return Match.NEW_DEFAULTS if is_excused else Match.OTHER


def match_format_1(texts: Any, arms: Arms, automatic: Automatic | None) -> Match:
    if automatic is not None:
        return Match.SAME if texts == "auto" == outline_arms(arms, automatic) else Match.OTHER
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
