"""Numbers on a time axis, as dates: the CF conventions, and the forms that tools write instead."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Sequence
from contextlib import suppress

from ..axis_names import names_time
from ..errors import InputError
from .date import (
    DAY_MINUTES,
    Date,
    as_date,
    from_decimal_years,
    in_months,
)
from .written import spelt_dates

_SINCE = re.compile(
    r"\s*([a-z_]+?)s?\s+(?:since|after|from)\s+(\d{4}(?=\d{4})|\d{1,4})"
    r"(?:[-/.]?(\d\d?)(?:[-/.]?(\d\d?))?)?(?:[ t_]+(\d\d?)(?::(\d\d?)(?::(\d\d?))?)?)?"
)
_YEAR_LAST = re.compile(r"(?<![\d/.-])\d\d?[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]\d{4}")
_SECONDS = {
    **dict.fromkeys(("nanosecond", "ns", "n"), 1e-9),
    **dict.fromkeys(("microsecond", "us", "u"), 1e-6),
    **dict.fromkeys(("millisecond", "millisec", "msec", "m"), 1e-3),  # the plural's s is gone
    **dict.fromkeys(("second", "sec", "s"), 1.0),
    **dict.fromkeys(("minute", "min"), 60.0),
    **dict.fromkeys(("hour", "hr", "h"), 3600.0),
    **dict.fromkeys(("day", "d"), 86_400.0),
    "week": 604_800.0,
}
_YEARS = {
    **dict.fromkeys(("month", "mon", "calendar_month"), 1 / 12),
    **dict.fromkeys(("year", "yr", "a", "common_year", "calendar_year"), 1.0),
}
_COMMON_YEAR = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAP_YEAR = (31, 29, *_COMMON_YEAR[2:])
# The lengths of the months, until they repeat.
_MODEL_CALENDARS = {
    **dict.fromkeys(("360_day", "360"), (30,) * 12),
    **dict.fromkeys(("noleap", "no_leap", "365_day", "365"), _COMMON_YEAR),
    **dict.fromkeys(("all_leap", "366_day", "366"), _LEAP_YEAR),
    "julian": _LEAP_YEAR + 3 * _COMMON_YEAR,
}
_DAYS_OF_400_YEARS = 146_097


def is_time(name: str, units: str) -> bool:
    return bool(_SINCE.match(units.lower()) or names_time(name))


def axis_dates(
    values: Sequence[float], name: str, units: str, calendar: str, are_ends: bool = False
) -> list[Date] | None:
    """None if the numbers are no dates. Those that `are_ends` of periods never stand for a year."""
    units, calendar = units.lower().strip(), calendar.lower().strip()
    with suppress(ValueError, OverflowError):  # a fill value, or a year before 1
        if not all(map(math.isfinite, values)):
            return None
        if match := _SINCE.match(_year_first(units)):
            return _counted_from(match, values, calendar, are_ends)
        if is_time(name, units) or re.match(r"(decimal.|fractional.)?(year|yr)", units):
            return _spelt_out(values)
    return None


def _year_first(units: str) -> str:
    """Some write 1-jan-2001 or 01-01-2001. Empty if that start is ambiguous."""
    if not (match := _YEAR_LAST.search(units)):
        return units
    try:
        dates = spelt_dates([match[0]], "") or []
    except InputError:
        return ""
    return units.replace(match[0], str(dates[0])) if dates else ""


def _counted_from(
    start: re.Match[str], values: Sequence[float], calendar: str, are_ends: bool
) -> list[Date] | None:
    unit, year, month, day = start[1], int(start[2]), int(start[3] or 1), int(start[4] or 1)
    if unit in _YEARS:
        first = in_months([Date(year, month, day)])[0] / 12
        years = [first + value * _YEARS[unit] for value in values]
        if are_ends:
            return [_moment(each) for each in years]
        return from_decimal_years(years, at_most_months=_YEARS[unit] < 1)
    if unit not in _SECONDS:
        return None
    hours, minutes, seconds = (int(part or 0) for part in start.groups()[4:])
    later = (
        round((value * _SECONDS[unit] + seconds) / 60) + 60 * hours + minutes for value in values
    )
    return [
        _days_later(year, month, day + days, calendar)._replace(minute=minute)
        for days, minute in (divmod(each, DAY_MINUTES) for each in later)
    ]


def _moment(year: float) -> Date:
    months, days = divmod(round(year * 360), 30)
    if days >= 28:  # which not every month has
        months, days = months + 1, 0
    return Date(months // 12, months % 12 + 1, days + 1)


def _days_later(year: int, month: int, day: int, calendar: str) -> Date:
    """`day` may lie far outside the month."""
    if calendar in _MODEL_CALENDARS:
        lengths = _MODEL_CALENDARS[calendar]
        cycles, years = divmod(year, len(lengths) // 12)
        more, days = divmod(sum(lengths[: 12 * years + month - 1]) + day - 1, sum(lengths))
        month = 0
        while days >= lengths[month]:
            days, month = days - lengths[month], month + 1
        return Date((cycles + more) * len(lengths) // 12 + month // 12, month % 12 + 1, days + 1)
    if year == 0:  # as MATLAB counts
        year, day = 400, day - _DAYS_OF_400_YEARS
    elif calendar != "proleptic_gregorian" and year < 1582:  # the start is a Julian date
        day += year // 100 - year // 400 - 2
    ordinal = datetime.date(year, month or 1, 1).toordinal() + day - 1
    return as_date(datetime.date.fromordinal(1 if -2 <= ordinal < 1 else ordinal))


def _spelt_out(values: Sequence[float]) -> list[Date] | None:
    """Such as 2001, 2001.042, 200101, or 20010117.5 as CDO writes it."""
    for digits in (0, 2, 4):
        if all(1600 <= value / 10**digits < 2400 for value in values):
            if not digits:
                return from_decimal_years(values)
            numbers = (int(value) * 10 ** (4 - digits) for value in values)
            dates = [Date(n // 10_000, n // 100 % 100, n % 100) for n in numbers]
            if not all(1 <= date.month <= 12 and date.day <= 31 for date in dates):
                return None
            minutes = (int(value % 1 * DAY_MINUTES + 0.5) if digits == 4 else 0 for value in values)
            return [date._replace(minute=minute) for date, minute in zip(dates, minutes)]
    return None
