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

# "days since 1970-01-01 00:00:00". Its groups are the unit, and then the year down to the second.
_SINCE = re.compile(
    r"\s*([a-z_]+?)s?\s+(?:since|after|from)\s+(\d{4}(?=\d{4})|\d{1,4})"
    r"(?:[-/.]?(\d\d?)(?:[-/.]?(\d\d?))?)?(?:[ t_]+(\d\d?)(?::(\d\d?)(?::(\d\d?))?)?)?"
)
_YEAR_LAST = re.compile(r"(?<![\d/.-])\d\d?[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]\d{4}")
# The length of each unit, in seconds or in years.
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
    """Tell from its name or its units whether an axis is one of time."""
    return bool(_SINCE.match(units.lower()) or names_time(name))


def axis_dates(
    values: Sequence[float], name: str, units: str, calendar: str, are_ends: bool = False
) -> list[Date] | None:
    """Turn the numbers on an axis into dates, or return None if they are no dates.

    `units` and `calendar` are the axis's attributes. Set `are_ends` for the bounds of periods:
    those are moments, and never stand for a whole year or month.
    """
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
    """Rewrite a start such as 1-jan-2001 with its year first. Return "" if it is ambiguous."""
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
    """Date values that count units since a `start`, which is a match of `_SINCE`."""
    unit = start[1]
    year, month, day = int(start[2]), int(start[3] or 1), int(start[4] or 1)
    if unit in _YEARS:
        first = in_months([Date(year, month, day)])[0] / 12
        years = [first + value * _YEARS[unit] for value in values]
        if are_ends:
            return [_day_at(each) for each in years]
        return from_decimal_years(years, at_most_months=_YEARS[unit] < 1)
    if unit not in _SECONDS:
        return None
    hours, minutes, seconds = (int(part or 0) for part in start.groups()[4:])
    dates = []
    for value in values:
        since_midnight = round((value * _SECONDS[unit] + seconds) / 60) + 60 * hours + minutes
        days, minute = divmod(since_midnight, DAY_MINUTES)
        dates.append(_calendar_date(year, month, day + days, calendar)._replace(minute=minute))
    return dates


def _day_at(year: float) -> Date:
    """Return the day at a decimal year, counting twelve months of 30 days."""
    months, days = divmod(round(year * 360), 30)
    if days >= 28:  # which not every month has
        months, days = months + 1, 0
    return Date(months // 12, months % 12 + 1, days + 1)


def _calendar_date(year: int, month: int, day: int, calendar: str) -> Date:
    """Return the date of a `day` that is counted from a month, and may lie far outside it."""
    if calendar in _MODEL_CALENDARS:
        return _model_date(year, month, day, _MODEL_CALENDARS[calendar])
    if year == 0:  # as MATLAB counts
        year, day = 400, day - _DAYS_OF_400_YEARS
    elif calendar != "proleptic_gregorian" and year < 1582:  # the start is a Julian date
        day += year // 100 - year // 400 - 2
    ordinal = datetime.date(year, month or 1, 1).toordinal() + day - 1
    if -2 <= ordinal < 1:  # the Julian year 1 began two days before Python's first date
        ordinal = 1
    return as_date(datetime.date.fromordinal(ordinal))


def _model_date(year: int, month: int, day: int, lengths: Sequence[int]) -> Date:
    """Return such a date in a calendar whose months have these `lengths` over and over."""
    cycle_years = len(lengths) // 12
    cycles, year_in_cycle = divmod(year, cycle_years)
    days_into_cycle = sum(lengths[: 12 * year_in_cycle + month - 1]) + day - 1
    more_cycles, days = divmod(days_into_cycle, sum(lengths))
    months = 0
    while days >= lengths[months]:
        days -= lengths[months]
        months += 1
    return Date((cycles + more_cycles) * cycle_years + months // 12, months % 12 + 1, days + 1)


def _spelt_out(values: Sequence[float]) -> list[Date] | None:
    """Read numbers that spell a date: 2001, 2001.042, 200101, or CDO's 20010117.5."""
    for digits in (0, 2, 4):  # after those of the year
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
