"""Dates and periods, and their places on a line of days, months or years.

A `Date` may name a whole year or month, or a day that only a climate model's calendar has. That is
why `datetime` will not do.
"""

from __future__ import annotations

import calendar
import datetime
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..number_text import some_of

if TYPE_CHECKING:  # numpy 1.20 lacks it
    from numpy.typing import NDArray

YEAR_DAYS = 365.2425
DAY_MINUTES = 1440

_FURTHEST_EAST = 14 * 60  # minutes by which a clock can be ahead of UTC
_ROUNDING = 0.03  # of a month: 2001.083 is 1 February
_COMPOSITE_DAYS = 16, 8
# The days on which the halves, the thirds and the pentads of a month start.
DAYS_OF_A_MONTH = ((1, 16), (1, 11, 21), (1, 6, 11, 16, 21, 26))
WHOLE_MONTH_SLACK = 0.04  # of a month: some periods end on its last day, and not on the next first
_STAMP_DAYS = ({0, 1}, {14, 15, 16, 17}, {28, 29, 30, 31})  # a month's start, middle and end


class Date(NamedTuple):
    """A year, a month, a day or a minute. The month or the day is 0 where it names none."""

    year: int
    month: int = 0
    day: int = 0
    minute: int = 0  # since midnight

    def __str__(self) -> str:
        parts = [f"{part:02}" for part in (self.month, self.day) if part]
        text = "-".join([f"{self.year:04}", *parts])
        hours, minutes = divmod(self.minute, 60)
        return f"{text} {hours:02}:{minutes:02}" if self.minute else text

    @property
    def whole_day(self) -> Date:
        """The date without its time of day."""
        return self._replace(minute=0)

    @property
    def exists(self) -> bool:
        """Whether the real calendar has this date. It lacks a climate model's 30 February."""
        try:
            datetime.date(self.year, self.month or 1, self.day or 1)
        except ValueError:
            return False
        return True


class Period(NamedTuple):
    """The time from the first moment of `start` up to the first moment of `end`."""

    start: Date
    end: Date


class FoundDates(NamedTuple):
    """The dates that were read for some bands, with their periods where those are known."""

    dates: Sequence[Date]
    periods: Sequence[Period] | None = None
    guess: str = ""  # how numbers that look like something else were read


def as_date(moment: datetime.date) -> Date:
    """Convert Python's or cftime's date or time. Seconds are dropped."""
    minute = 60 * getattr(moment, "hour", 0) + getattr(moment, "minute", 0)
    return Date(moment.year, moment.month, moment.day, minute)


def day_of_year(year: int, day: float) -> Date:
    """Return the date of a day of the year. Day 1 is 1 January."""
    return as_date(datetime.date(year, 1, 1) + datetime.timedelta(day - 1))


def nth_month(months: int) -> Date:
    """Return the month that lies so many months after January of year 0."""
    return Date(months // 12, months % 12 + 1)


def from_decimal_years(years: Sequence[float], at_most_months: bool = False) -> list[Date]:
    """Turn decimal years into years, months or days, whichever their spacing suggests.

    2001.5 and 2002.5 are years, and 2001.042 and 2001.125 are months. Set `at_most_months` if the
    numbers were counted in months: they then never stand for years.
    """
    months = np.floor(12 * np.array(years) + _ROUNDING).astype(int).tolist()
    steps = np.diff(np.unique(years))
    in_one_month = len({month % 12 for month in months}) == 1
    is_yearly = in_one_month and (len(steps) > 0 or months[0] % 12 == 0)  # a lone date: if January
    if is_yearly and (steps > 0.9).all() and not at_most_months:
        return [Date(month // 12) for month in months]
    is_monthly = (np.abs(12 * steps - np.round(12 * steps).clip(1)) < 0.15).all()
    if is_monthly or (at_most_months and len(set(months)) == len(steps) + 1):
        return list(map(nth_month, months))
    dates = []
    for year in years:
        days_gone = year % 1 * (365 + calendar.isleap(int(year)))
        dates.append(day_of_year(int(year), int(days_gone + 1.2)))  # from 1, and 0.2 for rounding
    return dates


def date_of(period: Period, stamp: Date) -> Date:
    """Choose the date that stands for a period: its year, its month, or its middle day.

    A period of less than a day keeps `stamp`, the moment that the file gives for it.
    """
    start, end = in_months(period)
    first, months = round(start), round(end) - round(start)
    is_whole = max(abs(start - first), abs(end - round(end))) < WHOLE_MONTH_SLACK
    if is_whole and months == 12 and first % 12 == 0:
        return Date(first // 12)
    if is_whole and months == 1:
        return nth_month(first)
    first_day, last_day = in_days(period)
    if last_day - first_day < 0.9:
        return stamp
    if last_day - first_day < 1.1:  # a day that starts in the evening is mostly the next
        starts_late = period.start.minute > DAY_MINUTES / 2
        return (period.end if starts_late else period.start).whole_day
    middle = max(int((first_day + last_day) / 2), 0)
    return as_date(datetime.date.fromordinal(middle + 1))


def one_a_year(dates: Sequence[Date]) -> bool:
    """Tell whether no two dates lie in one year."""
    return len({date.year for date in dates}) == len(dates)


def stand_for_years(dates: Sequence[Date]) -> bool:
    """Tell whether the dates mean whole years, which products stamp with a first or last day."""
    stamps = {(date.month, date.day) for date in dates}
    return one_a_year(dates) and stamps <= {(0, 0), (1, 1), (12, 31)}


def stand_for_months(dates: Sequence[Date]) -> bool:
    """Tell whether the dates mean whole months, stamped with a first, middle or last day."""
    days = {date.day for date in dates}
    is_stamp = any(days <= stamps for stamps in _STAMP_DAYS)
    return is_stamp and len({(date.year, date.month) for date in dates}) == len(dates)


def next_midnights(dates: Sequence[Date]) -> list[Date] | None:
    """Return the next days, if these moments look like their local midnights written in UTC.

    Midnight on 1 March in Berlin is 23:00 on 28 February in UTC, and an hour earlier in summer. So
    the moments must have one time of day or two that lie an hour apart, and all must be late.
    """
    if not all(date.day and date.exists for date in dates):
        return None
    early = sorted({-date.minute % DAY_MINUTES for date in dates})  # minutes before midnight
    if not 0 < early[-1] <= _FURTHEST_EAST or early[1:] not in ([], [early[0] + 60]):
        return None
    if any(minutes % 15 for minutes in early):  # 23:59 ends its own day
        return None
    days = [datetime.date(*date[:3]) + datetime.timedelta(bool(date.minute)) for date in dates]
    return [as_date(day) for day in days]


def composite_periods(dates: Sequence[Date]) -> list[Period] | None:
    """Return the periods of composites that start on these dates, or None for single scenes.

    Scenes follow an orbit, and drift through the calendar. Composites start again with each month
    (halves, thirds, pentads) or with each January (8 or 16 days), which takes two years to show.
    """
    if len({date.year for date in dates}) < 2 or not all(d.day and d.exists for d in dates):
        return None
    starts = [date.whole_day for date in dates]
    if (days := tuple(sorted({date.day for date in dates}))) in DAYS_OF_A_MONTH:
        following = dict(zip(days, days[1:]))
        ends = [
            Date(year, month, following[day]) if day in following else _next_month(year, month)
            for year, month, day, _ in dates
        ]
        return list(map(Period, starts, ends))
    numbers = [datetime.date(*date[:3]).timetuple().tm_yday for date in dates]
    step = int(np.gcd.reduce(np.diff(numbers)))
    if step not in _COMPOSITE_DAYS or any(number % 8 != 1 for number in numbers):
        return None
    return [Period(start, day_of_year(start.year, n + step)) for start, n in zip(starts, numbers)]


def with_last_months(periods: Sequence[Period]) -> Sequence[Period]:
    """Lengthen periods of several months by their last month, if the file has left it out.

    CDO bounds a mean of months by their first and last stamps, which leaves a month between one
    period and the next. Any other periods are returned as they are.
    """
    ordered = [end for period in sorted(periods) for end in period]
    starts, ends = in_months(ordered).reshape(-1, 2).T
    gaps = starts[1:] - ends[:-1]
    if not len(gaps) or np.abs(gaps - 1).max() > 0.15 or np.median(ends - starts) < 1.5:
        return periods
    return [
        Period(Date(start.year, start.month, 1), _next_month(end.year, end.month))
        for start, end in periods
    ]


def _next_month(year: int, month: int) -> Date:
    """Return the first day of the following month."""
    return nth_month(12 * year + month)._replace(day=1)


def in_days(dates: Sequence[Date]) -> NDArray[np.float64]:
    """Count days since the start of year 1. A model's year of 360 days is stretched to fit."""
    if all(date.exists for date in dates):
        days = [datetime.date(y, m or 1, d or 1).toordinal() - 1 for y, m, d, _ in dates]
        return np.array(days) + np.array([date.minute for date in dates]) / DAY_MINUTES
    return (in_months(dates) / 12 - 1) * YEAR_DAYS


def in_months(dates: Sequence[Date]) -> NDArray[np.float64]:
    """Count months since the start of year 0, which are the same in every calendar."""
    year, month, day, minute = np.array(dates, dtype=float).T
    lengths = np.full(len(dates), max(30, day.max()))  # of each date's month, in days
    if all(date.exists for date in dates):
        lengths[:] = [calendar.monthrange(date.year, date.month or 1)[1] for date in dates]
    return 12 * year + month.clip(1) - 1 + (day.clip(1) - 1 + minute / DAY_MINUTES) / lengths


def in_years(dates: Sequence[Date]) -> NDArray[np.float64]:
    """Give the dates as decimal years, for a trend.

    Dates that stand for whole months lie at the middles of twelve equal months, so that each keeps
    its place in the year.
    """
    if stand_for_years(dates):
        return np.array([float(date.year) for date in dates])
    if stand_for_months(dates):
        return np.array([date.year + (date.month - 0.5) / 12 for date in dates])
    return 1 + in_days(dates) / YEAR_DAYS


def describe_dates(dates: Sequence[Date]) -> str:
    """List a few dates from each end, for the log."""
    return some_of(list(map(str, sorted(dates))))
