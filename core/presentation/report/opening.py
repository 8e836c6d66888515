"""The sentences above and below the table of drivers. All are read from its rows."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...model.validation.results import Outcome
from ...number_text import percent
from .drivers import NOTABLE_SHARE, Driver
from .sentences import named, some_listed

_ABOUT_EQUAL = 0.05  # two shares this close could change places
_NOTABLE_LOSS = 0.02  # of the constant slopes' error
_MOST_NAMED = 4


def first_sentence(drivers: Sequence[Driver]) -> str:
    """Say which driver explains most. Of a single slope, say what it is."""
    first, *others = drivers
    if not first.has_share or (not others and len(first.links) == 1):
        return first.main_link.headline
    variance = f"the variance of {named(first.main_link.meaning.response)}"
    if not others and first.is_share_open:
        return (
            f"The data cannot tell how much of {variance} the classes of {named(first.name)} "
            f"explain: {first.share_range}."
        )
    if not others:
        return (
            f"The classes of {named(first.name)} explain {percent(first.row.share)} of {variance}."
        )
    count = f"the {len(drivers)} drivers"
    if all(each.is_share_open or each.row.share < NOTABLE_SHARE for each in drivers):
        subject = "Neither driver" if len(drivers) == 2 else f"None of {count}"
        return _without_a_leader(drivers, subject, variance)
    if rivals := [each for each in others if _could_overtake(each, first)]:
        names = some_listed([_with_share(each) for each in (first, *rivals)], _MOST_NAMED, " or ")
        return f"Of {count}, the largest share of {variance} could be that of {names}."
    sentence = f"Of {count}, {named(first.name)} explains the largest share of {variance}"
    second, *rest = others
    is_next = second.row.share >= NOTABLE_SHARE and not second.is_share_open
    if is_next and not any(_could_overtake(each, second) for each in rest):
        return f"{sentence} ({first.share}), and {named(second.name)} the next ({second.share})."
    return f"{sentence} ({first.share})."


def _without_a_leader(drivers: Sequence[Driver], subject: str, variance: str) -> str:
    """Say that no share is clearly notable, and which drivers may matter all the same."""
    sentence = f"{subject} is shown to explain {percent(NOTABLE_SHARE)} or more of {variance}."
    if names := [named(each.name) for each in drivers if each.is_share_open]:
        return f"{sentence} For {some_listed(names, _MOST_NAMED)}, the data cannot tell."
    broad = [
        named(each.name) for each in drivers if any(link.differs_as_a_whole for link in each.links)
    ]
    if broad:
        names_listed = some_listed(broad, _MOST_NAMED)
        return (
            f"{sentence} One regression over the whole area does find a link with {names_listed}."
        )
    return sentence


def _could_overtake(driver: Driver, leader: Driver) -> bool:
    """Tell whether the two shares' ranges, or else their nearness, leave their order open."""
    if leader.is_share_open and driver.row.share >= NOTABLE_SHARE:
        return True
    reach = math.hypot(
        leader.row.share - leader.row.share_lower, driver.row.share_upper - driver.row.share
    )
    gap = leader.row.share - driver.row.share
    return gap < _ABOUT_EQUAL or gap < reach


def _with_share(driver: Driver) -> str:
    return f"{named(driver.name)} ({driver.share_range or percent(driver.row.share)})"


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
