"""Dates that may name a year, a month, a day or a minute, their periods, and places on a line."""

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

_ROUNDING = 0.03  # of a month: 2001.083 is 1 February
_COMPOSITE_DAYS = 16, 8
DAYS_OF_A_MONTH = ((1, 16), (1, 11, 21), (1, 6, 11, 16, 21, 26))  # on which its parts start


class Date(NamedTuple):
    """The month or the day is 0 where the date does not name one."""

    year: int
    month: int = 0
    day: int = 0
    minute: int = 0

    def __str__(self) -> str:
        day = "-".join([f"{self.year:04}", *(f"{part:02}" for part in self[1:3] if part)])
        return f"{day} {self.minute // 60:02}:{self.minute % 60:02}" if self.minute else day

    @property
    def exists(self) -> bool:
        """A climate model's 30 February does not."""
        try:
            datetime.date(self.year, self.month or 1, self.day or 1)
        except ValueError:
            return False
        return True


class Period(NamedTuple):
    """From the first moment of `start` up to the first moment of `end`."""

    start: Date
    end: Date


class Dated(NamedTuple):
    """Each band's date, and its period where the file or the names give one."""

    dates: Sequence[Date]
    periods: Sequence[Period] | None = None
    guess: str = ""  # how numbers that look like something else were read


def as_date(moment: datetime.date) -> Date:
    minute = 60 * getattr(moment, "hour", 0) + getattr(moment, "minute", 0)
    return Date(moment.year, moment.month, moment.day, minute)


def day_of_year(year: int, day: float) -> Date:
    """Day 1 is 1 January."""
    return as_date(datetime.date(year, 1, 1) + datetime.timedelta(day - 1))


def month_number(months: int) -> Date:
    """Counted from January of year 0."""
    return Date(months // 12, months % 12 + 1)


def from_decimal_years(years: Sequence[float], at_most_months: bool = False) -> list[Date]:
    """Years, months or days: the longest that tell the dates apart."""
    months = np.floor(12 * np.array(years) + _ROUNDING).astype(int).tolist()
    steps = np.diff(np.unique(years))
    is_yearly = np.ptp(np.mod(months, 12)) == 0 and (len(steps) or months[0] % 12 == 0)
    if is_yearly and (steps > 0.9).all() and not at_most_months:
        return [Date(month // 12) for month in months]
    is_monthly = (np.abs(12 * steps - np.round(12 * steps).clip(1)) < 0.15).all()
    if is_monthly or (at_most_months and len(set(months)) == len(steps) + 1):
        return list(map(month_number, months))
    days = (year % 1 * (365 + calendar.isleap(int(year))) + 1.2 for year in years)
    return [day_of_year(int(year), int(day)) for year, day in zip(years, days)]


def date_of(period: Period, stamp: Date) -> Date:
    """What to call a period: its year, its month, or the day in its middle."""
    (start, end), days = in_months(period), in_days(period)
    first, length = round(start), round(end) - round(start)
    is_whole = max(abs(start - first), abs(end - round(end))) < 0.04  # some end on the last day
    if is_whole and length == 12 and first % 12 == 0:
        return Date(first // 12)
    if is_whole and length == 1:
        return month_number(first)
    if days[1] - days[0] < 0.9:
        return stamp
    if days[1] - days[0] < 1.1:  # a day that starts in the evening is mostly the next
        return Date(*period[period.start.minute > DAY_MINUTES / 2][:3])
    return as_date(datetime.date.fromordinal(max(int(days.mean()), 0) + 1))


def one_a_year(dates: Sequence[Date]) -> bool:
    return len({date.year for date in dates}) == len(dates)


def stand_for_years(dates: Sequence[Date]) -> bool:
    """Products stamp a whole year with its first or last day."""
    stamps = {date[1:3] for date in dates}
    return one_a_year(dates) and stamps <= {(0, 0), (1, 1), (12, 31)}


def stand_for_months(dates: Sequence[Date]) -> bool:
    """Products stamp a whole month with its first, middle or last day."""
    days = {date.day for date in dates}
    is_stamp = any(days <= set(range(*span)) for span in ((0, 2), (14, 18), (28, 32)))
    return is_stamp and len({date[:2] for date in dates}) == len(dates)


def composite_periods(dates: Sequence[Date]) -> list[Period] | None:
    """Scenes follow an orbit. Dates that start again each month or each January start periods."""
    if len({date.year for date in dates}) < 2 or not all(d.day and d.exists for d in dates):
        return None
    starts = [Date(*date[:3]) for date in dates]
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
    """CDO bounds a mean of months by their first and last stamps, which leaves a month between."""
    starts, ends = in_months([end for period in sorted(periods) for end in period]).reshape(-1, 2).T
    gaps = starts[1:] - ends[:-1]
    if not len(gaps) or np.abs(gaps - 1).max() > 0.15 or np.median(ends - starts) < 1.5:
        return periods
    return [Period(Date(*start[:2], 1), _next_month(*end[:2])) for start, end in periods]


def _next_month(year: int, month: int) -> Date:
    return month_number(12 * year + month)._replace(day=1)


def in_days(dates: Sequence[Date]) -> NDArray[np.float64]:
    """Days since the start of year 1. A model's year of 360 days is stretched to a real one."""
    if all(date.exists for date in dates):
        days = [datetime.date(y, m or 1, d or 1).toordinal() - 1 for y, m, d, _ in dates]
        return np.array(days) + np.array([date.minute for date in dates]) / DAY_MINUTES
    return (in_months(dates) / 12 - 1) * YEAR_DAYS


def in_months(dates: Sequence[Date]) -> NDArray[np.float64]:
    """Months since the start of year 0, which are the same in every calendar."""
    year, month, day, minute = np.array(dates, dtype=float).T
    lengths = np.full(len(dates), max(30, day.max()))
    if all(date.exists for date in dates):
        lengths[:] = [calendar.monthrange(date.year, date.month or 1)[1] for date in dates]
    return 12 * year + month.clip(1) - 1 + (day.clip(1) - 1 + minute / DAY_MINUTES) / lengths


def in_years(dates: Sequence[Date]) -> NDArray[np.float64]:
    """Decimal years. Whole months are equally long, so that each keeps its place in the year."""
    if stand_for_years(dates):
        return np.array([float(date.year) for date in dates])
    if stand_for_months(dates):
        return np.array([date.year + (date.month - 0.5) / 12 for date in dates])
    return 1 + in_days(dates) / YEAR_DAYS


def describe_dates(dates: Sequence[Date]) -> str:
    """A few from each end, for the log."""
    return some_of(list(map(str, sorted(dates))))
