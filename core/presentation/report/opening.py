"""The sentences above and below the table of drivers. All are read from its rows."""

from __future__ import annotations

from collections.abc import Sequence

from ...model.validation.results import Outcome
from ...number_text import percent
from .drivers import Driver
from .sentences import named, some_listed

_NOTABLE_SHARE = 0.05  # an unrelated layer can get nearly this much
_ABOUT_EQUAL = 0.05  # two shares this close could change places
_NOTABLE_LOSS = 0.02  # of the constant slopes' error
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
    second = others[0]
    if first.row.share - second.row.share < _ABOUT_EQUAL:
        return (
            f"Of the {len(drivers)} drivers, {named(first.name)} ({first.share}) and "
            f"{named(second.name)} ({second.share}) explain the largest shares of {variance}, "
            "about equally."
        )
    return (
        f"Of the {len(drivers)} drivers, {named(first.name)} explains the largest share of "
        f"{variance} ({first.share}), and {named(second.name)} the next ({second.share})."
    )


def comparison(gain: float, interval: tuple[float, float]) -> str:
    """Say how the fit compares with constant slopes, from the share of their error it removes."""
    outcome = Outcome.of(gain, interval)
    if outcome == Outcome.FIT_IS_BETTER:
        return f"This fit predicts better than constant, straight slopes, by {percent(gain)}."
    if outcome == Outcome.UNDECIDED:
        return "The test cannot tell whether this fit predicts better than constant slopes."
    if interval[1] < 0 and gain < -_NOTABLE_LOSS:
        return "Constant, straight slopes predict better than this fit."
    return "Constant, straight slopes predict as well as this fit."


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
