"""Findings as plain sentences, which the message bar needs as well as the report."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from ...number_text import percent
from ..legend import CLEAR_LEVEL
from ..meaning import Meaning
from .patterns import Pattern, Side, Verdict

_NAME_START, _NAME_END = "\N{FIRST STRONG ISOLATE}", "\N{POP DIRECTIONAL ISOLATE}"
_MOST_NAMES_IN_TITLE = 3
_MOST_OF_A_SQUARE = 0.5


def named(layer: str) -> str:
    """Marks a layer's name in a sentence, so that the page can set it apart."""
    return f"{_NAME_START}{layer}{_NAME_END}"


def split_at_names(sentence: str) -> list[str]:
    """Every second part is a name."""
    return re.split(f"{_NAME_START}(.*?){_NAME_END}", sentence, flags=re.DOTALL)


def plain(sentence: str) -> str:
    return "".join(split_at_names(sentence))


def listed(phrases: Sequence[str], comma: str = ", ", last: str = " and ") -> str:
    return last.join(filter(None, [comma.join(phrases[:-1]), *phrases[-1:]]))


def title_of(meanings: Sequence[Meaning]) -> str:
    covariates = listed([named(each.covariate) for each in meanings])
    if len(meanings) > _MOST_NAMES_IN_TITLE:
        covariates = f"{len(meanings)} covariates"
    return f"How {named(meanings[0].response)} follows {covariates}"


def describe(meaning: Meaning, pattern: Pattern, spread: float, largest: float = 1.0) -> str:
    """Where and how much. `largest` is the most of a compared square that a class covers."""
    parts = []
    if pattern.clear > CLEAR_LEVEL:
        is_lone = len(pattern.real_sides) == 1
        parts += [_side(meaning, side, spread, is_lone) for side in pattern.sides]
        if largest < _MOST_OF_A_SQUARE:
            parts.append(
                f"But {named(meaning.classes[0])} covers at most {percent(largest)} of the ground "
                "at the compared resolution, so the size of its difference is an extrapolation."
            )
    elif pattern.sides:
        parts.append(
            f"It shows in only {percent(pattern.clear)} of the pixels, and chance can flag that "
            "many. See whether they remain in a significance map with the Benjamini-Hochberg "
            "correction."
        )
    if small := pattern.share(Verdict.SMALL):
        size = meaning.change(pattern.small_limit)
        what = "link" if meaning.noun == "slope" else meaning.noun
        parts.append(f"In {percent(small)} the {what} is small: under {size}.")
    if unknown := pattern.share(Verdict.UNKNOWN):
        parts.append(f"In {percent(unknown)} the data cannot tell.")
    return " ".join(parts)


def _side(meaning: Meaning, side: Side, spread: float, is_lone: bool) -> str:
    if not side.is_real:
        return f"The other sign shows in {percent(side.share)}, which chance can give."
    places = [f"in {side.region}"] if side.region else []
    if side.values and not meaning.classes:
        low, high = (rounded_value(meaning, value, spread) for value in side.values)
        places.append(f"where {meaning.covariate} is between {low} and {high}")
    where = f", mostly {' and '.join(places)}" if places else ""
    pixels = f"the pixels with {meaning.classes[0]}" if meaning.classes else "the pixels"
    if meaning.classes and is_lone:  # the headline has given its size
        return f"That is clear in {percent(side.share)} of {pixels}{where}."
    return f"In {percent(side.share)} of {pixels}{where}, {meaning.statement(side.slope)}."


def rounded_value(meaning: Meaning, value: float, spread: float) -> str:
    """A value of the covariate, rounded to about a tenth of its spread."""
    return meaning.value(round(value, 1 - math.floor(math.log10(spread))), digits=9)
