"""Findings as plain sentences, which the message bar needs as well as the report."""

from __future__ import annotations

import re
from collections.abc import Sequence

_NAME_START, _NAME_END = "\N{FIRST STRONG ISOLATE}", "\N{POP DIRECTIONAL ISOLATE}"
_MOST_NAMES_IN_TITLE = 3


def named(layer: str) -> str:
    """Mark a layer's name in a sentence, so that the page can set it apart."""
    return f"{_NAME_START}{layer}{_NAME_END}"


def split_at_names(sentence: str) -> list[str]:
    """Split a sentence at its marks. Every second part is a name."""
    return re.split(f"{_NAME_START}(.*?){_NAME_END}", sentence, flags=re.DOTALL)


def plain(sentence: str) -> str:
    """Take the marks out of a sentence."""
    return "".join(split_at_names(sentence))


def listed(phrases: Sequence[str], comma: str = ", ", last: str = " and ") -> str:
    """Join phrases as "a, b and c"."""
    return last.join(filter(None, [comma.join(phrases[:-1]), *phrases[-1:]]))


def some_listed(phrases: Sequence[str], most: int, last: str = " and ") -> str:
    """Join phrases as `listed` does, but only count those after the first few."""
    if len(phrases) <= most:
        return listed(phrases, last=last)
    return listed([*phrases[:most], f"{len(phrases) - most:,} more"], last=last)


def title_of(response: str, drivers: Sequence[str]) -> str:
    """Write a report's title, which names the drivers if there are few."""
    names = listed([named(each) for each in drivers])
    if len(drivers) > _MOST_NAMES_IN_TITLE:
        names = f"{len(drivers)} drivers"
    return f"How {named(response)} follows {names}"
