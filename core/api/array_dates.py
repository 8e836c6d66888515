"""The dates of a stack: from its coordinates, or from the arguments of `series`."""

from __future__ import annotations

import numbers
import re
from typing import Any

import numpy as np

from ..axis_names import names_time
from ..dates.date import Date, FoundDates, Period, as_date, date_of, from_decimal_years
from ..dates.typed import one_for_each, typed_dates
from ..dates.written import find_dates
from ..errors import InputError
from ..feedback import Feedback
from .labelled import axis_role, coordinates_along, date_coordinate, is_dataset, time_dim, unit_of

_YEARS = (1500, 2500)  # between which the numbers of a coordinate are taken for years
_UTC_OFFSET = re.compile(r"\d:\d\d(?:\.\d*)? ?([+-])(\d\d?):?(\d\d)?\s*$")  # after a time of day


def given_dates(given: Any, count: int, name: str) -> FoundDates:
    """Read `count` dates from a text, or from a list of texts, years or moments."""
    if not isinstance(given, str):
        items = list(np.atleast_1d(_local_values(given)))
        if items and all(isinstance(x, numbers.Real) and 1 <= float(x) < 3000 for x in items):
            return FoundDates(one_for_each(from_decimal_years(items), count, name))
        if all(map(_is_moment, items)):
            return FoundDates(one_for_each([_as_date(item) for item in items], count, name))
        given = ",".join(str(item).removesuffix(".0") for item in items)
    return FoundDates(one_for_each(typed_dates(given, count, name), count, name))


def steps_text(steps: Any) -> str:
    """Write a date, or a list of them, as the text of STEPS."""
    items = [] if steps is None else np.atleast_1d(_local_values(steps))
    return ",".join(str(_as_date(item) if _is_moment(item) else item) for item in items)


def own_dates(array: Any, holder: Any, name: str, feedback: Feedback) -> FoundDates | None:
    """Read a labelled stack's dates from its coordinates or its band names, if it has any.

    `holder` is what the array was taken from. A `Dataset` may hold the bounds of its periods.
    """
    dim = time_dim(array, name)
    coordinate = date_coordinate(array, dim)
    if coordinate is None:
        return _dates_without_moments(array, name, feedback)
    stamps = _local_values(coordinate)
    bounds = _bounds(holder, array[dim], name, feedback)
    if bounds is None:
        return given_dates(stamps, array.sizes[dim], name)
    periods = [Period(*sorted(map(_as_date, ends))) for ends in bounds]
    return FoundDates([*map(date_of, periods, map(_as_date, stamps))], periods)


def _dates_without_moments(array: Any, name: str, feedback: Feedback) -> FoundDates | None:
    """Look for dates in the band names, and then for a coordinate of years."""
    dim = time_dim(array, name)
    is_time = axis_role(array, dim) == "time" and dim in array.coords
    values, unit = array.coords[dim].values, unit_of(array.coords[dim])
    are_texts = values.dtype.kind in "OSU"
    if are_texts or not is_time:  # rioxarray keeps band names in long_name
        texts = values if are_texts else np.ravel(array.attrs.get("long_name", ()))
        where = f"the band names of '{name}'"
        if len(texts) == len(values) and (found := find_dates([*map(str, texts)], where)):
            return found
    elif " since " in unit:
        raise InputError(
            f"The times of '{name}' are numbers of {unit}. Decode them with xarray.decode_cf, or "
            "give the dates."
        )
    for each in coordinates_along(array, dim):
        years = each.values
        if years.dtype.kind in "iuf" and _YEARS[0] <= years.min() <= years.max() <= _YEARS[1]:
            if not names_time(each.name) and not (is_time and each.name == dim):
                feedback.warning(
                    f"The coordinate '{each.name}' of '{name}' was read as years. Give the dates "
                    "if that is wrong."
                )
            return given_dates(years, len(years), name)
    is_count = values.dtype.kind in "iu" and values[0] in (0, 1) and (np.diff(values) == 1).all()
    if is_time or not is_count:
        feedback.warning(
            f"The coordinate '{dim}' of '{name}' holds no dates, so its bands count as equal "
            "steps in their present order, and a trend is per band. Give the dates if it has any."
        )
    return None


def _bounds(holder: Any, time: Any, name: str, feedback: Feedback) -> Any:
    """Return the (dates, 2) moments that begin and end each period, or None."""
    key = time.attrs.get("bounds") or time.encoding.get("bounds")
    if not key:
        return None
    if is_dataset(holder) and key in holder.variables:
        bounds = _local_values(holder[key].transpose(time.name, ...))
        return bounds if bounds.dtype.kind in "MO" and bounds.shape[1:] == (2,) else None
    if (time.dt.day == 1).all() and (time.dt.hour == 0).all():
        feedback.warning(
            f"The times of '{name}' have bounds, '{key}', which only its Dataset holds. They were "
            "taken as the starts of their periods, but some models stamp January's mean as 1 "
            "February. Give the Dataset, with select if it has several variables."
        )
    return None


def _local_values(given: Any) -> Any:
    """Return the values of a list or of pandas' or xarray's object, with times on their own clock.

    Those libraries turn times to UTC, where midnight on the first of a month in Berlin lies in
    the month before.
    """
    if getattr(getattr(given, "dtype", None), "tz", None) is not None and given.ndim == 1:
        moments = given.to_index() if hasattr(given, "to_index") else given
        return np.asarray(getattr(moments, "dt", moments).tz_localize(None))
    values = getattr(given, "values", given)
    # xarray has done so already if the file's units were like "days since 2001-01-01 00:00 +01:00".
    zone = _UTC_OFFSET.search(str(getattr(given, "encoding", {}).get("units", "")))
    if zone and values.dtype.kind == "M":
        sign, hours, minutes = zone.groups()
        offset = np.timedelta64(60 * int(hours) + int(minutes or 0), "m")
        return values + offset if sign == "+" else values - offset
    return values


def _as_date(moment: Any) -> Date:
    """Convert a moment. One of numpy's that names only a year or a month stays so."""
    if not isinstance(moment, np.datetime64):
        return as_date(moment)
    if np.isnat(moment):
        raise InputError("One of the dates is NaT. Leave it out, with its band.")
    parts = {"Y": 1, "M": 2}.get(np.datetime_data(moment.dtype)[0], len(Date._fields))
    return Date(*as_date(moment.astype("datetime64[m]").item())[:parts])


def _is_moment(item: object) -> bool:
    return isinstance(item, np.datetime64) or hasattr(item, "year")
