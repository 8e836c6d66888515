"""Layer names that fit a legend, and still differ from each other."""

from __future__ import annotations

import re
from collections.abc import Sequence

_SHORT, _LONGEST = 16, 20  # letters


def short_names(names: Sequence[str]) -> dict[str, str]:
    """Long names lose the words that they share at the start or end, as a scene's bands do."""
    distinct = list(dict.fromkeys(names))
    own = {name: _own_part(name, distinct) for name in distinct}
    for choice in (
        {name: part if " vs " in part else elided(part) for name, part in own.items()},
        own,
    ):
        if len(set(choice.values())) == len(distinct):
            return choice
    return {name: name for name in distinct}


def _own_part(name: str, names: Sequence[str]) -> str:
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
    return re.findall(r"[_ ]*[^_ ]+", name) or [name]


def shared_length(*texts: Sequence[str]) -> int:
    """How many letters or words they all begin with."""
    differing = (place for place, items in enumerate(zip(*texts)) if len(set(items)) > 1)
    return next(differing, min(map(len, texts)))


def elided(name: str, longest: int = _LONGEST) -> str:
    """Both ends are kept, because names tend to differ there."""
    half, is_kept = longest // 2, len(name) <= longest
    return name if is_kept else f"{name[: half - 1]}\N{HORIZONTAL ELLIPSIS}{name[-half:]}"
