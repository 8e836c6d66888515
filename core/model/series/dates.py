"""Dates that may name a year, a month, a day or a minute, and their places on a line."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..scene import Floats

YEAR_DAYS = 365.2425
DAY_MINUTES = 1440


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


def in_days(dates: Sequence[Date]) -> Floats:
    """Days since the start of year 1. A model's year of 360 days is stretched to a real one."""
    if all(date.exists for date in dates):
        days = [datetime.date(y, m or 1, d or 1).toordinal() - 1 for y, m, d, _ in dates]
        return np.array(days) + np.array([date.minute for date in dates]) / DAY_MINUTES
    year, month, day, minute = np.array(dates, dtype=float).T
    months = month - 1 + (day - 1 + minute / DAY_MINUTES) / max(30, day.max())
    return (year - 1 + months / 12) * YEAR_DAYS


def in_years(dates: Sequence[Date]) -> Floats:
    """Decimal years. Whole months are equally long, so that each keeps its place in the year."""
    if stand_for_years(dates):
        return np.array([float(date.year) for date in dates])
    if stand_for_months(dates):
        return np.array([date.year + (date.month - 0.5) / 12 for date in dates])
    return 1 + in_days(dates) / YEAR_DAYS


def describe_dates(dates: Sequence[Date]) -> str:
    """A few from each end, for the log."""
    texts = list(map(str, sorted(dates)))
    return ", ".join(texts if len(texts) <= 8 else [*texts[:4], "...", *texts[-2:]])
