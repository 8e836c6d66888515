"""What a file says that a band holds: its variable, unit, level and date."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from ..gdal_setup import gdal

_DIMENSION = "NETCDF_DIM_"
_TIME_UNITS = re.compile(
    r"\s*(second|minute|hour|day|month|year)s? since (\d+)-(\d+)(?:-(\d+))?(?:[ T]+(\d+):(\d+))?",
    re.IGNORECASE,
)
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400}
_MONTHS = {"month": 1, "year": 12}
_COMMON_YEAR = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_MODEL_CALENDARS = {
    "360_day": (30,) * 12,
    **dict.fromkeys(("noleap", "365_day"), _COMMON_YEAR),
    **dict.fromkeys(("all_leap", "366_day"), (31, 29, *_COMMON_YEAR[2:])),
}
_WRITTEN_DATE = re.compile(r"(?<![\d.])(19|20)\d\d([-_./]?[01]\d([-_./]?[0-3]\d)?)?(?!\d)(?! ?nm)")


@dataclass(frozen=True)
class Label:
    """Any part is empty where the file does not say."""

    variable: str = ""
    unit: str = ""
    level: str = ""
    date: str = ""
    description: str = ""  # the words of whoever made the file
    on_time_axis: bool = False  # whether the date is from there, and not from the description

    @property
    def quantity(self) -> str:
        return f"{self.variable} [{self.unit}]" if self.variable and self.unit else self.variable

    def in_full(self, with_level: bool = True) -> str:
        return " ".join(filter(None, [self.quantity, self.level * with_level, self.date]))


def band_labels(dataset: gdal.Dataset) -> list[Label]:
    shared = dataset.GetMetadata()
    return [_label(dataset.GetRasterBand(n + 1), shared) for n in range(dataset.RasterCount)]


def band_name(labels: list[Label], number: int, layer_name: str) -> str:
    """For a band of a stack."""
    label, numbered = labels[number - 1], f"band {number}"
    if label.description.lower().replace("_", " ") not in ("", numbered):
        return label.description
    with_level = len({each.level for each in labels}) > 1
    name = label.in_full(with_level)
    namesakes = (each.in_full(with_level) == name for each in labels if each.date == label.date)
    if not label.variable or sum(namesakes) > 1:
        return f"{layer_name} {numbered}"
    # A file's only variable often has a name such as "v", and its layer the telling one.
    is_lone = all(each.variable == label.variable for each in labels)
    is_named = label.variable.lower() in re.split(r"[\s:\"/]+", layer_name.lower())
    return f"{layer_name} {name}" if is_lone and not is_named else name


def _label(band: gdal.Band, shared: Mapping[str, str]) -> Label:
    items, description = band.GetMetadata(), str(band.GetDescription()).strip()
    if "GRIB_ELEMENT" in items:
        return _grib_label(items, description)
    written = _WRITTEN_DATE.search(description)
    date, levels = "", []
    for key, value in items.items():
        if key.startswith(_DIMENSION):
            axis = key.removeprefix(_DIMENSION)
            units, calendar = (shared.get(f"{axis}#{item}", "") for item in ("units", "calendar"))
            found = _date(value, units, calendar.lower())
            date = found or date
            levels += [] if found else [f"{axis} {value}"]
    unit = band.GetUnitType() or items.get("units", "")
    variable, shown = items.get("NETCDF_VARNAME", ""), date or (written[0] if written else "")
    return Label(variable, unit, " ".join(levels), shown, description, bool(date))


def _grib_label(items: Mapping[str, str], description: str) -> Label:
    """GDAL describes a GRIB band by its level alone."""
    variable = items.get("GRIB_COMMENT", "").partition(" [")[0] or items["GRIB_ELEMENT"]
    seconds = items.get("GRIB_VALID_TIME", "").replace("sec UTC", "")
    date = _date(seconds, "seconds since 1970-01-01", "")
    own_words = "" if re.search(r"\[.*\] \w+ ?[=(]", description) else description
    unit, level = items.get("GRIB_UNIT", "").strip("[]"), items.get("GRIB_SHORT_NAME", "")
    return Label(variable, unit, level, date, own_words, bool(date))


def _date(value: str, units: str, calendar: str) -> str:
    """A time in the CF conventions, as year-month-day; empty if it is not one."""
    match = _TIME_UNITS.match(units)
    if not match:
        return ""
    unit = match[1].lower()
    year, month, day, hour, minute = (int(part or 0) for part in match.groups()[1:])
    day = day or 1
    try:
        if unit in _MONTHS:
            year, month = divmod(12 * year + month - 1 + int(float(value) * _MONTHS[unit] // 1), 12)
            return f"{year:04}-{month + 1:02}"
        minutes = round(float(value) * _SECONDS[unit] / 60) + 60 * hour + minute
        days, minutes = divmod(minutes, 24 * 60)
        year, month, day = _days_later(year, month, day, days, calendar)
    except (ValueError, OverflowError):
        return ""
    time = f" {minutes // 60:02}:{minutes % 60:02}" if minutes else ""
    return f"{year:04}-{month:02}-{day:02}{time}"


def _days_later(year: int, month: int, day: int, days: int, calendar: str) -> tuple[int, int, int]:
    if calendar not in _MODEL_CALENDARS:
        if calendar != "proleptic_gregorian" and year < 1582:  # the start is a Julian date
            days += year // 100 - year // 400 - 2
        later = datetime(year, month, day) + timedelta(days)
        return later.year, later.month, later.day
    lengths = _MODEL_CALENDARS[calendar]
    years, days = divmod(sum(lengths[: month - 1]) + day - 1 + days, sum(lengths))
    month = next(month for month in range(12, 0, -1) if sum(lengths[: month - 1]) <= days)
    return year + years, month, days - sum(lengths[: month - 1]) + 1
