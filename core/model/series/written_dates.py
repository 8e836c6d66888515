"""Reading dates from names and from DATES. All the texts of a stack are judged together."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InputError
from ...ignored_values import WRAPPING
from .dates import Date

CURE = "Give the response's dates in DATES, as year-month-day: 2001-01-17, 2001-02-02, ..."

_MONTH_NAMES = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|"
    "sep(?:t(?:ember)?)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
_PARTS = {
    "Y": r"(?P<year>(?:1[89]|2[01])\d\d)",
    "M": r"(?P<month>\d\d?)",
    "D": r"(?P<day>\d\d?)",
    "MM": r"(?P<month>\d\d)",
    "DD": r"(?P<day>\d\d)",
    "DOY": r"(?P<doy>\d\d\d)",
    "NAME": rf"(?<![a-z])(?P<name>{_MONTH_NAMES})(?![a-z])",
    "S": r"[-_./ ]",
    "TIME": r"(?:(?:t|[ _](?=\d\d:))(?P<hour>[012]?\d):?(?P<minute>[0-5]\d)"
    r"(?::?\d\d(?:\.\d+)?)?z?)?",
}


def _patterns(*forms: str) -> list[re.Pattern[str]]:
    """No date is part of a longer number, a wavelength or a pixel size."""
    return [
        re.compile(rf"(?<!\d){form.format(**_PARTS)}(?!\d| ?nm|k?m(?![a-z\d]))") for form in forms
    ]


_DAYS = _patterns(
    "{Y}{S}{M}{S}{D}{TIME}",
    "{Y}{MM}{DD}{TIME}",
    r"{Y}{MM}{DD}(?P<hour>[012]\d)(?P<minute>[0-5]\d)?(?:[0-5]\d)?",
    "{Y}(?:{S}|{S}?doy{S}?)?{DOY}",
    "l[cemot][0-9]{{7}}{Y}{DOY}",  # a Landsat scene's name
    "{Y}{S}?{NAME}{S}?{D}",
    "{D}{S}?{NAME}{S}?{Y}",
    "{NAME}{S}?{D},?{S}{Y}",
    "(?P<first>[0-3]?[0-9]){S}(?P<second>[0-3]?[0-9]){S}{Y}{TIME}",
    "(?P<first>[0-3][0-9])(?P<second>[0-3][0-9]){Y}",
)
_MONTHS = _patterns(
    "{Y}(?:[-_/ ]|_?m){M}", r"{Y}\.?{MM}", "{Y}{S}?{NAME}", "{NAME}{S}?{Y}", "{MM}{S}{Y}"
)
_YEARS = _patterns("{Y}")
_SHORT_YEAR = re.compile(r"(?<![\d.])\d\d([-_./])\d\d\1\d\d(?![\d.])")
_RANGE = re.compile(r"(.+?) ?(?:\.\.+| to ) ?(.+)|(\d{4}) ?[-:] ?(\d{4})")


class _Found(NamedTuple):
    """A date in a text, read day first and month first. Either is None where it cannot be."""

    span: tuple[int, int]
    day_first: Date | None
    month_first: Date | None


def axis_date(text: str) -> Date:
    """From a band's label. It may be in a model's calendar."""
    year, month, day, hour, minute = [*map(int, re.findall(r"\d+", text)), 0, 0, 0][:5]
    return Date(year, month, day, 60 * hour + minute)


def find_dates(texts: Sequence[str], where: str) -> list[Date] | None:
    """One date for each text, or None if they hold none. `where` says whose texts they are."""
    rest = [_plain(text) for text in texts]
    for patterns in (_DAYS, _MONTHS, _YEARS):
        found = [_search(text, patterns) for text in rest]
        columns = [[each[n] for each in found] for n in range(min(map(len, found)))]
        varying = [one for one in columns if len({each[1:] for each in one}) > 1 or len(one) == 1]
        if varying:
            dates = _earliest([_settle(one, texts, where) for one in varying], texts, where)
            return _thirds_of_months(dates, texts)
        for column in columns:  # a version, or the period of the whole product
            rest = [_blanked(text, each.span) for text, each in zip(rest, column)]
        has_date = [len(each) > len(columns) for each in found]
        if sum(has_date) > len(texts) / 2:
            raise InputError(
                f"'{texts[has_date.index(False)]}' in {where} has no date like that of "
                f"'{texts[has_date.index(True)]}'. Correct it, or leave it out. {CURE}"
            )
    if all(_SHORT_YEAR.search(text) for text in rest) and len(set(rest)) > 1:
        raise InputError(
            f"The date '{texts[0]}' in {where} is ambiguous: its year has only two digits. {CURE}"
        )
    return None


def typed_dates(text: str, count: int, stack: str) -> list[Date]:
    """DATES: a date for each of the `count` bands of a stack, or the first and the last."""
    plain = _plain(text).strip(WRAPPING).removeprefix("dates=").strip(WRAPPING)
    plain = re.sub(rf"((?:{_MONTH_NAMES}) \d\d?),", r"\1", plain)
    ends = None if re.search("[,;\n]", plain) else _RANGE.fullmatch(plain)
    items = list(filter(None, ends.groups())) if ends else re.split(r"[,;\n\r\t]", plain)
    items = [item.strip(WRAPPING) for item in items if item.strip(WRAPPING)]
    items = [word for item in items for word in ([item] if _is_date(item) else item.split())]
    for item in items:
        if not _is_date(item):
            raise InputError(f"DATES has '{item}', which is not a date, or is ambiguous. {CURE}")
    dates = find_dates(items, "DATES") if items else []
    if dates is None:
        raise InputError(f"DATES gives every band of '{stack}' the date '{items[0]}'. {CURE}")
    if ends and len(dates) == 2:
        return _evenly(dates[0], dates[1], count, stack)
    if len(dates) != count:
        raise InputError(
            f"DATES has {len(dates)} date{'s' * (len(dates) != 1)}, and '{stack}' has {count} "
            "bands. Give one date for each band, or the first and the last, as in 1982..2013."
        )
    return dates


def without_dates(text: str) -> str:
    """In lower case, with one # for each date."""
    text = _plain(text)
    for found in _search(text, [*_DAYS, *_MONTHS, *_YEARS]):
        text = _blanked(text, found.span)
    return re.sub("#+", "#", text)


def _thirds_of_months(dates: list[Date], texts: Sequence[str]) -> list[Date]:
    """Products of ten days, such as CHIRPS, number a month's thirds: 2001.01.3 is 21 January."""
    is_numbered = all(re.search(r"\d{4}[-_.]\d\d[-_.][123](?!\d)", text) for text in texts)
    if not (is_numbered and {date.day for date in dates} == {1, 2, 3}):
        return dates
    return [date._replace(day=10 * date.day - 9) for date in dates]


def _plain(text: str) -> str:
    return re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text)).lower()


def _blanked(text: str, span: tuple[int, int]) -> str:
    return text[: span[0]] + "#" * (span[1] - span[0]) + text[span[1] :]


def _is_date(item: str) -> bool:
    bare = re.sub(r"^(?:x|a|doy)(?=\d)", "", item)
    found = _search(bare, [*_DAYS, *_MONTHS, *_YEARS])
    return len(found) == 1 and found[0].span == (0, len(bare))


def _search(text: str, patterns: Sequence[re.Pattern[str]]) -> list[_Found]:
    found = []
    for pattern in patterns:
        for match in pattern.finditer(text):
            readings = [_read(match, day_first) for day_first in (True, False)]
            if any(readings):
                found.append(_Found(match.span(), *readings))
                text = _blanked(text, match.span())
    return sorted(found, key=lambda each: each.span)


def _read(match: re.Match[str], day_first: bool) -> Date | None:
    texts = {key: text for key, text in match.groupdict().items() if text}
    name = texts.pop("name", "")
    parts = {key: int(text) for key, text in texts.items()}
    if name:
        parts["month"] = [each[:3] for each in _MONTH_NAMES.split("|")].index(name[:3]) + 1
    if "first" in parts:
        parts["day"], parts["month"] = (parts["first"], parts["second"])[:: 1 if day_first else -1]
    year = parts["year"]
    if "doy" in parts:
        day = datetime.date(year, 1, 1) + datetime.timedelta(parts["doy"] - 1)
        return Date(year, day.month, day.day) if day.year == year else None
    minute = 60 * parts.get("hour", 0) + parts.get("minute", 0)
    date = Date(year, parts.get("month", 0), parts.get("day", 0), minute)
    return date if date.exists and 0 not in (parts.get("month"), parts.get("day")) else None


def _settle(column: Sequence[_Found], texts: Sequence[str], where: str) -> list[Date]:
    """A day above 12 in any one text shows the order of day and month in all of them."""
    orders = [each.day_first for each in column], [each.month_first for each in column]
    possible = [list(filter(None, dates)) for dates in orders if all(dates)]
    if possible and possible[0] == possible[-1]:
        return possible[0]
    text = next(text for text, each in zip(texts, column) if each.day_first != each.month_first)
    raise InputError(
        f"The date '{text}' in {where} is ambiguous: either the day or the month may come first. "
        + CURE
    )


def _earliest(columns: Sequence[list[Date]], texts: Sequence[str], where: str) -> list[Date]:
    """A name may add the end of a period, or the day of processing: both are later."""
    for text, first, *others in zip(texts, *columns):
        if any(other < first for other in others):
            raise InputError(
                f"'{text}' in {where} is ambiguous: it holds both {first} and {min(others)}. {CURE}"
            )
    return columns[0]


def _evenly(first: Date, last: Date, count: int, stack: str) -> list[Date]:
    steps, months = max(count - 1, 1), 12 * (last.year - first.year) + last.month - first.month
    if first < last and not first.month and not last.month and months % (12 * steps) == 0:
        return [Date(first.year + n * months // 12 // steps) for n in range(count)]
    if first < last and first.month and first.day == last.day <= 28 and months % steps == 0:
        later = (divmod(first.month - 1 + n * months // steps, 12) for n in range(count))
        return [Date(first.year + years, month + 1, first.day) for years, month in later]
    if first < last and first.day and last.day:
        start, end = datetime.date(*first[:3]), datetime.date(*last[:3])
        if start < end and (end - start).days % steps == 0:
            days = (start + n * (end - start) // steps for n in range(count))
            return [Date(day.year, day.month, day.day) for day in days]
    raise InputError(
        f"DATES runs from {first} to {last}, which does not give the {count} bands of '{stack}' "
        "equal steps. Check both ends, or give one date for each band."
    )
