"""Layer names that fit a legend, and still differ from each other."""

from __future__ import annotations

import re
from collections.abc import Sequence

_SHORT, _LONGEST = 16, 20  # letters


def short_names(names: Sequence[str]) -> dict[str, str]:
    """Map each name to a short one, so that they all still differ.

    Long names lose the words that they share at the start or the end, as a scene's bands do.
    """
    distinct = list(dict.fromkeys(names))
    own = {name: _own_part(name, distinct) for name in distinct}
    cut = {name: part if " vs " in part else elided(part) for name, part in own.items()}
    for choice in (cut, own):  # the shortest in which they all still differ
        if len(set(choice.values())) == len(distinct):
            return choice
    return {name: name for name in distinct}


def _own_part(name: str, names: Sequence[str]) -> str:
    """Take from a long name the words that it shares with all others of the same first word."""
    if len(name) <= _SHORT or " vs " in name:  # both classes of a difference matter
        return name
    words = _words(name)
    others = [_words(other) for other in names if other != name]
    relatives = [other for other in others if other[0] == words[0]]
    if not relatives:
        return name
    start = min(shared_length(words, other) for other in relatives)
    end = min(shared_length(words[::-1], other[::-1]) for other in relatives)
    kept = words[start : len(words) - end]
    if start and not any(letter.isalpha() for letter in "".join(kept)):
        kept = words[start - 1 : len(words) - end]  # "band 4", and not "4"
    return "".join(kept).strip("_ ") or name


def _words(name: str) -> list[str]:
    """Split a name into words, each with the spaces or underscores before it."""
    return re.findall(r"[_ ]*[^_ ]+", name) or [name]


def shared_length(*texts: Sequence[str]) -> int:
    """Count the letters or words that all the texts begin with."""
    differing = (place for place, items in enumerate(zip(*texts)) if len(set(items)) > 1)
    return next(differing, min(map(len, texts)))


def elided(name: str, longest: int = _LONGEST) -> str:
    """Cut the middle out of a long name. Both ends stay, because names tend to differ there."""
    if len(name) <= longest:
        return name
    half = longest // 2
    return f"{name[: half - 1]}\N{HORIZONTAL ELLIPSIS}{name[-half:]}"
