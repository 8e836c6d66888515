"""Reading dates from names. All the texts of a stack are judged together."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import InputError
from .date import Date, FoundDates, day_of_year
from .numbered import numbered_dates

CURE = "Give the response's dates in DATES, as year-month-day: 2001-01-17, 2001-02-02, ..."

MONTH_NAMES = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|"
    "sep(?:t(?:ember)?)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
# What the forms below are made of. S is a separator, and DOY the day of the year.
_PARTS = {
    "Y": r"(?P<year>(?:1[89]|2[01])\d\d)",
    "M": r"(?P<month>\d\d?)",
    "D": r"(?P<day>\d\d?)",
    "MM": r"(?P<month>\d\d)",
    "DD": r"(?P<day>\d\d)",
    "DOY": r"(?P<doy>\d\d\d)",
    "NAME": rf"(?<![a-z])(?P<name>{MONTH_NAMES})(?![a-z])",
    "S": r"[-_./ ]",
    "TIME": r"(?:(?:t|[ _](?=\d\d:))(?P<hour>[012]?\d):?(?P<minute>[0-5]\d)"
    r"(?::?\d\d(?:\.\d+)?)?z?)?",
}


def _patterns(*forms: str) -> list[re.Pattern[str]]:
    """Compile forms of dates, which must not be part of a number, a wavelength or a size."""
    return [
        re.compile(rf"(?<!\d){form.format(**_PARTS)}(?!\d| ?nm|k?m(?![a-z\d]))") for form in forms
    ]


# Either of "first" and "second" may be the day, and the other the month.
_DAYS = _patterns(
    "{Y}{S}{M}{S}{D}{TIME}",
    "{Y}{MM}{DD}{TIME}",
    r"{Y}{MM}{DD}(?P<hour>[012]\d)(?P<minute>[0-5]\d)?(?:[0-5]\d)?",
    "{Y}(?:{S}|{S}?(?:doy|day|d){S}?)?{DOY}",
    "doy{S}?{DOY}{S}{Y}",
    "{Y}年{M}月{D}",
    "l[cemot][0-9]{{7}}{Y}{DOY}",  # a Landsat scene's name
    "{Y}{S}?{NAME}{S}?{D}",
    "{D}{S}?{NAME}{S}?{Y}",
    "{NAME}{S}?{D},?{S}{Y}",
    "(?P<first>[0-3]?[0-9]){S}(?P<second>[0-3]?[0-9]){S}{Y}{TIME}",
    "(?P<first>[0-3][0-9])(?P<second>[0-3][0-9]){Y}",
)
_MONTHS = _patterns(
    "{Y}(?:[-_/ 年]|_?m|{S}?mon(?:th)?{S}?){M}",
    r"{Y}\.?{MM}",
    "{Y}{S}?{NAME}",
    "{NAME}{S}?{Y}",
    "{MM}{S}?{Y}",
)
_YEARS = _patterns("{Y}")
# Tried last, since MODIS adds the moment of processing in this form.
_DAYS_WITH_SECONDS = _patterns(r"{Y}{DOY}[012]\d[0-5]\d(?:[0-5]\d\d?)?")
_ALL = [*_DAYS, *_MONTHS, *_YEARS, *_DAYS_WITH_SECONDS]
_LIKE_A_DATE = re.compile(r"(?<![\d.])(19|20)\d\d([-_./]?[01]\d([-_./]?[0-3]\d)?)?(?!\d)(?! ?nm)")
_SHORT_YEAR = re.compile(r"(?<![\d.])\d\d([-_./])\d\d\1\d\d(?![\d.])")


class _Found(NamedTuple):
    """A date in a text, read day first and month first. Either is None where it cannot be."""

    span: tuple[int, int]
    day_first: Date | None
    month_first: Date | None


def find_dates(texts: Sequence[str], where: str) -> FoundDates | None:
    """Find one date in each text, or return None if they hold none.

    `where` says in an error whose texts they are, as in "the band names of 'ndvi'".
    """
    if numbered := numbered_dates([normalised(text) for text in texts]):
        return numbered
    dates = spelt_dates(texts, where)
    return FoundDates(dates) if dates else None


def spelt_dates(texts: Sequence[str], where: str) -> list[Date] | None:
    """Find one date in each text, without asking whether its numbers might count weeks.

    Days are looked for first, then months, then years. A date that is the same in every text tells
    no bands apart, and is passed over.
    """
    rest = [normalised(text) for text in texts]
    for patterns in (_DAYS, _MONTHS, _YEARS, _DAYS_WITH_SECONDS):
        found = [_search(text, patterns) for text in rest]
        # A column has the first date of every text, or the second, and so on.
        columns = [[each[n] for each in found] for n in range(min(map(len, found)))]
        varying = [column for column in columns if len(texts) == 1 or _varies(column)]
        if varying:
            return _earliest([_settle(one, texts, where) for one in varying], texts, where)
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


def date_like_part(text: str) -> str:
    """Return the first part of one text that looks like a date, as it is written, or else ""."""
    match = _LIKE_A_DATE.search(text)
    return match[0] if match else ""


def without_dates(text: str) -> str:
    """Put a text in lower case, with one # in the place of each date."""
    text = normalised(text)
    for found in _search(text, _ALL):
        text = _blanked(text, found.span)
    return re.sub("#+", "#", text)


def normalised(text: str) -> str:
    """Put a text in lower case, with ordinary digits, spaces and hyphens."""
    return re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", text)).lower()


def _varies(column: Sequence[_Found]) -> bool:
    return len({(found.day_first, found.month_first) for found in column}) > 1


def _blanked(text: str, span: tuple[int, int]) -> str:
    """Cover a part of a text with #, so that no other pattern finds it."""
    return text[: span[0]] + "#" * (span[1] - span[0]) + text[span[1] :]


def is_date(item: str) -> bool:
    """Tell whether a text is one date and nothing else, but for a prefix such as R's X."""
    bare = re.sub(r"^(?:x|a|doy)(?=\d)", "", item)
    found = _search(bare, _ALL)
    return len(found) == 1 and found[0].span == (0, len(bare))


def _search(text: str, patterns: Sequence[re.Pattern[str]]) -> list[_Found]:
    """Find the dates in a text, from left to right. The earlier patterns have first pick."""
    found = []
    for pattern in patterns:
        for match in pattern.finditer(text):
            readings = [_read(match, day_first) for day_first in (True, False)]
            if any(readings):
                found.append(_Found(match.span(), *readings))
                text = _blanked(text, match.span())
    return sorted(found, key=lambda each: each.span)


def _read(match: re.Match[str], day_first: bool) -> Date | None:
    """Turn a match into a date, or return None if there is no such date."""
    texts = {key: text for key, text in match.groupdict().items() if text}
    name = texts.pop("name", "")
    parts = {key: int(text) for key, text in texts.items()}
    if name:
        parts["month"] = [each[:3] for each in MONTH_NAMES.split("|")].index(name[:3]) + 1
    if "first" in parts:
        first, second = parts["first"], parts["second"]
        parts["day"], parts["month"] = (first, second) if day_first else (second, first)
    year = parts["year"]
    if "doy" in parts:
        day = day_of_year(year, parts["doy"])
        return day if day.year == year else None
    minute = 60 * parts.get("hour", 0) + parts.get("minute", 0)
    date = Date(year, parts.get("month", 0), parts.get("day", 0), minute)
    return date if date.exists and 0 not in (parts.get("month"), parts.get("day")) else None


def _settle(column: Sequence[_Found], texts: Sequence[str], where: str) -> list[Date]:
    """Decide whether the day or the month comes first: a day above 12 in any text shows it."""
    orders = [each.day_first for each in column], [each.month_first for each in column]
    # Those orders in which every text is a date. If both are, they must agree.
    possible = [list(filter(None, dates)) for dates in orders if all(dates)]
    if possible and possible[0] == possible[-1]:
        return possible[0]
    text = next(text for text, each in zip(texts, column) if each.day_first != each.month_first)
    raise InputError(
        f"The date '{text}' in {where} is ambiguous: either the day or the month may come first. "
        + CURE
    )


def _earliest(columns: Sequence[list[Date]], texts: Sequence[str], where: str) -> list[Date]:
    """Choose the first date in each name, and refuse a name that has an earlier one after it.

    A name may add the end of a period, or the day of processing. Neither is an earlier day.
    """
    for text, first, *others in zip(texts, *columns):
        if any(other.whole_day < first.whole_day for other in others):
            raise InputError(
                f"'{text}' in {where} is ambiguous: it holds both {first} and {min(others)}. {CURE}"
            )
    return columns[0]
