"""The dates that a file declares for its bands: in metadata, or on an axis with its bounds."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .date import Date, FoundDates, Period, as_date, date_of, with_last_months
from .time_axes import axis_dates, is_time

_ISO = re.compile(r"(\d{4})(?:-?(\d\d)(?:-?(\d\d)(?:[T ](\d\d):?(\d\d).*|Z)?)?)?")
_ONLY_OF_A_BAND = ("date_time", "datetime", "date", "time")  # a file's may be when it was made
# Metadata that holds a date, in lower case, each with the item for the end of its period.
_DATE_ITEMS = {
    "start_time": "end_time",
    "system_time_start": "system_time_end",
    "time_coverage_start": "time_coverage_end",
    "rangebeginningdate": "",
    **dict.fromkeys(_ONLY_OF_A_BAND, ""),
    **dict.fromkeys(("acquisition_date", "date_acquired", "sensing_time"), ""),
}
_UNEVEN = 0.2  # of the usual step


class BandDate(NamedTuple):
    """One band's date, and the period that it stands for if the file gives one."""

    date: Date
    period: Period | None = None


def band_date(stamp: Date, period: Period | None) -> BandDate:
    """Date a band by its period if that is sound, and otherwise by its time stamp.

    A period that is empty, or that lies away from the stamp, is a fault of the file's.
    """
    if period is None or period.start >= period.end:
        return BandDate(stamp)
    if period.start[:2] > stamp[:3] or period.end.year < stamp.year:
        return BandDate(stamp)
    return BandDate(date_of(period, stamp), period)


def date_between(start: str, end: str) -> BandDate | None:
    """Date a band from the texts of its period's ends. The end may be empty, but not the start."""
    first, last = _metadata_date(start), _metadata_date(end)
    if first is None:
        return None
    return band_date(first, Period(first, last) if last else None)


def date_in_metadata(of_band: Mapping[str, str], of_file: Mapping[str, str]) -> BandDate | None:
    """Find a band's date among its metadata items. Give `of_file` only for a file of one band."""
    items = {key.lower().removeprefix("nc_global#"): value for key, value in of_file.items()}
    items = {key: value for key, value in items.items() if key not in _ONLY_OF_A_BAND}
    items.update((re.sub("[-:]", "_", key.lower()), value) for key, value in of_band.items())
    for key, end_key in _DATE_ITEMS.items():
        if found := date_between(items.get(key, ""), items.get(end_key, "")):
            return found
    return None


def date_of_seconds(seconds: Sequence[float]) -> BandDate | None:
    """Date a GRIB band from seconds since 1970: of one moment, or of a period's two ends."""
    dates = axis_dates(seconds, "", "seconds since 1970-01-01", "")
    if not dates:
        return None
    # CDO may write an end that lies before the start.
    return band_date(max(dates), Period(dates[0], dates[-1]))


def dates_on_axis(
    name: str,
    values: Sequence[Any],
    *,
    units: str,
    calendar: str,
    bounds: Sequence[float],
    bounds_units: str,
) -> list[BandDate] | None:
    """Date each place on an axis, or return None if the axis is not one of time.

    `values` are all numbers or all texts. `bounds` is empty, or has two ends for each value.
    """
    if isinstance(values[0], str):
        found = [date for date in map(_metadata_date, values) if date and date.month]
        stamps = found if len(found) == len(values) else None
    else:
        stamps = axis_dates(values, name, units, calendar)
    if not stamps:
        return None
    ends = None
    if len(bounds) == 2 * len(values):
        own_units = bounds_units if " since " in bounds_units else units
        ends = axis_dates(bounds, name, own_units, calendar, are_ends=True)
    if not ends:
        return list(map(BandDate, stamps))
    periods = [Period(*sorted(pair)) for pair in zip(ends[::2], ends[1::2])]
    return list(map(band_date, stamps, with_last_months(periods)))


def dates_of_stack(bands: Sequence[BandDate]) -> FoundDates:
    """Join the dates of a stack's bands. It has periods only if every band has one."""
    periods = [band.period for band in bands if band.period]
    # Periods that grow from one start, as in the GRIB that CDO writes, differ only by their ends.
    if periods and len({period.start for period in periods}) <= len(set(periods)) / 2:
        return FoundDates([band.period.end if band.period else band.date for band in bands])
    return FoundDates(
        [band.date for band in bands], periods if len(periods) == len(bands) else None
    )


def has_uneven_times(levels: Sequence[tuple[str, str]]) -> bool:
    """Tell whether bands lie at uneven steps on a time axis whose numbers are no dates.

    Each of the `levels` is the name of an axis, and a band's place on it.
    """
    try:
        steps = np.diff([float(place) for axis, place in levels if is_time(axis, "")])
    except ValueError:
        return False
    # Written with "not", so that a missing time, which is NaN, counts as uneven.
    return len(steps) > 1 and not np.ptp(steps) <= _UNEVEN * abs(np.median(steps))


def _metadata_date(text: str) -> Date | None:
    """Read a date that has its year first, or is in milliseconds as Earth Engine counts them."""
    text = text.strip()
    if re.fullmatch(r"\d{12,13}", text) and not text.startswith(("19", "20")):
        return as_date(datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=int(text) / 1000))
    if not (match := _ISO.fullmatch(text)):
        return None
    year, month, day, hour, minute = (int(part or 0) for part in match.groups())
    date = Date(year, month, day, 60 * hour + minute)
    return date if date.exists and (month or 1600 <= year < 2400) else None
