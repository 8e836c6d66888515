"""The sentences above and below the table of drivers. All are read from its rows."""

from __future__ import annotations

from collections.abc import Sequence

from .drivers import Driver
from .sentences import named, some_listed

_NOTABLE_SHARE = 0.05  # an unrelated layer can get nearly this much
_MOST_NAMED = 4


def first_sentence(drivers: Sequence[Driver]) -> str:
    """Say which driver explains most. Of a single slope, say what it is."""
    first, *others = drivers
    if not first.has_share or (not others and len(first.links) == 1):
        return first.main_link.headline
    variance = f"the variance of {named(first.main_link.meaning.response)}"
    if not others:
        return f"The classes of {named(first.name)} explain {first.share} of {variance}."
    if first.row.share < _NOTABLE_SHARE:
        return f"Each of the {len(drivers)} drivers explains under 5% of {variance}."
    return (
        f"Of the {len(drivers)} drivers, {named(first.name)} explains the largest share of "
        f"{variance} ({first.share}), and {named(others[0].name)} the next ({others[0].share})."
    )


def scale_caution(drivers: Sequence[Driver]) -> str:
    """Name the drivers whose slopes depend on the scale, or return ""."""
    turning = [named(each.name) for each in drivers if each.changes_sign]
    others = [
        named(each.name) for each in drivers if each.row.depends_on_scale and not each.changes_sign
    ]
    sentences = []
    if turning:
        names = some_listed(turning, _MOST_NAMED)
        sentences.append(f"For {names}, the slope changes sign with the scale.")
    if others:
        names = some_listed(others, _MOST_NAMED)
        sentences.append(f"For {names}, the size of the slope depends on the scale.")
    return " ".join(sentences)
