"""DATES and STEPS, as the user types them."""

from __future__ import annotations

import calendar
import datetime
import re
from collections.abc import Iterator

from ..errors import InputError
from ..ignored_values import WRAPPING
from ..number_text import counted
from .date import DAYS_OF_A_MONTH, Date, as_date, day_of_year, nth_month
from .written import CURE, MONTH_NAMES, is_date, normalised, spelt_dates

_RANGE = re.compile(r"(.+?) ?(?:\.\.+| to ) ?(.+)|(\d{4}) ?[-:] ?(\d{4})")
_ISO = re.compile(r"(\d{4})(?:-(\d\d)(?:-(\d\d))?)?")  # in any century
_STEPS_CURE = "Give the first date at each new level, as in 2013 or 2013-04-11,2022-01-25."


def typed_dates(text: str, count: int, stack: str) -> list[Date]:
    """Read DATES: a date for each of a stack's `count` bands, or the first and the last."""
    tidy = _tidy(text, "dates")
    is_list = bool(re.search("[,;\n]", tidy))
    ends = None if is_list else _RANGE.fullmatch(tidy)
    items = _items(",".join(filter(None, ends.groups())) if ends else tidy)
    dates = _dates(items, "DATES", CURE)
    if len(dates) > 1 and len(set(dates)) == 1:
        raise InputError(f"DATES gives every band of '{stack}' the date '{items[0]}'. {CURE}")
    if ends and len(dates) == 2:
        return _evenly(dates[0], dates[1], count, stack)
    return one_for_each(dates, count, stack)


def one_for_each(dates: list[Date], count: int, stack: str) -> list[Date]:
    """Return the dates, or refuse them if there is not one for each of the `count` bands."""
    if len(dates) != count:
        raise InputError(
            f"DATES has {counted(len(dates), 'date')}, and '{stack}' has {count} bands. Give one "
            "date for each band, or the first and the last, as in 1982..2013."
        )
    return dates


def typed_steps(text: str, has_dates: bool) -> list[Date]:
    """Read STEPS. Without dates they are numbers of bands, which come back as years."""
    items = _items(_tidy(text, "steps").replace(" and ", ","))
    if has_dates:
        return _dates(items, "STEPS", _STEPS_CURE)
    numbers = [item for item in items if item != "band"]
    if not all(item.isdecimal() for item in numbers):
        raise InputError(
            f"STEPS is '{text}', but the response has no dates. Give them in DATES, or give STEPS "
            "the number of the first band at each new level."
        )
    return [Date(int(item)) for item in numbers]


def _tidy(text: str, parameter: str) -> str:
    """Take off the quotes, brackets and parameter's name that come with a pasted value."""
    tidy = normalised(text).strip(WRAPPING).removeprefix(f"{parameter}=").strip(WRAPPING)
    # The comma of "Jan 5, 2001" does not part two dates.
    return re.sub(rf"((?:{MONTH_NAMES}) \d\d?),", r"\1", tidy)


def _items(text: str) -> list[str]:
    """Split a list. Spaces part items too, except within a date such as "17 Jan 2001"."""
    items = (" ".join(item.strip(WRAPPING).split()) for item in re.split(r"[,;\n\r\t]", text))
    return [word for item in items for word in ([item] if is_date(item) else item.split())]


def _dates(items: list[str], parameter: str, cure: str) -> list[Date]:
    """Read one date from each item. Errors name the `parameter`, and end with the `cure`."""
    matches = [match for match in map(_ISO.fullmatch, items) if match]
    dates = [Date(*(int(part or 0) for part in match.groups())) for match in matches]
    if len(dates) == len(items) and all(d.exists and str(d) == s for d, s in zip(dates, items)):
        return dates
    for item in items:
        if not is_date(item):
            raise InputError(
                f"{parameter} has '{item}', which is not a date, or is ambiguous. {cure}"
            )
    try:
        # Together they show the order of day and month. But steps may mix years with days.
        if parameter == "DATES" and (together := spelt_dates(items, parameter)):
            return together
        return [(spelt_dates([item], parameter) or [])[0] for item in items]
    except InputError as error:
        raise InputError(str(error).replace(CURE, cure)) from None


def _evenly(first: Date, last: Date, count: int, stack: str) -> list[Date]:
    """Fill in `count` dates from the first to the last, by the first spacing that fits."""
    if first < last:
        for candidates in _spacings(first, last, steps=max(count - 1, 1)):
            dates = [
                date for date in candidates if first.whole_day <= date.whole_day <= last.whole_day
            ]
            has_both_ends = {first.whole_day, last.whole_day} <= {date.whole_day for date in dates}
            if len(dates) == count and has_both_ends:
                return dates
    raise InputError(
        f"DATES runs from {first} to {last}, which does not give the {count} bands of '{stack}' "
        "equal steps. Check both ends, or give one date for each band."
    )


def _spacings(first: Date, last: Date, steps: int) -> Iterator[list[Date]]:
    """Yield dates in each of the ways in which products space them, the commonest first.

    A list may reach beyond `first` and `last`, between which there should be so many `steps`.
    """
    years = range(first.year, last.year + 1)
    if not first.month:
        yield [Date(year) for year in years[:: max((len(years) - 1) // steps, 1)]]
        return
    numbers = range(12 * first.year + first.month - 1, 12 * last.year + last.month)
    months = list(map(nth_month, numbers))
    spaced = months[:: max((len(months) - 1) // steps, 1)]
    if first.day <= 28:  # whole months, or the same day of each
        yield [month._replace(day=first.day) for month in spaced]
    if not (first.day and last.day):
        return
    # The last day of each month.
    yield [month._replace(day=calendar.monthrange(*month[:2])[1]) for month in spaced]
    # Equal numbers of days.
    start, end = (datetime.date(*date[:3]) for date in (first, last))
    days = range(0, (end - start).days + 1, max((end - start).days // steps, 1))
    yield [as_date(start + datetime.timedelta(day)) for day in days]
    for each in (*DAYS_OF_A_MONTH, (1, 15)):  # parts of months
        yield [month._replace(day=day) for month in months for day in each]
    for step in range(2, 33):  # composites that start again each January
        offset = (start.timetuple().tm_yday - 1) % step
        for end_of_year in (366, 367 - step):  # with a last short one, or without
            yield [
                day_of_year(y, day) for y in years for day in range(1 + offset, end_of_year, step)
            ]
