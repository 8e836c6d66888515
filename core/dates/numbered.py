"""Names that count the parts of a year or of a month: 2001_w05, 2001001 to 2001052, 2001-01-D3.

One such name may look like a day. What the count means shows in how far it runs.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence

from .date import Date, FoundDates, Period, as_date, day_of_year, from_decimal_years, nth_month

_YEAR = r"(?<!\d)(?P<year>(?:1[89]|2[01])\d\d)"
_WORD = r"(?P<word>w|wk|week|q|quarter|d|dk|dek|dekad|decade|p|pentad|h|half)?[-_. ]?"
# The count is not followed by a day, and is no wavelength or pixel size.
_END = r"(?!\d|[-_./]\d\d?(?![\da-su-z])| ?nm|k?m(?![a-z\d]))"
# Such as 2001-01-D3 or 200101b, then 2001_w05, and then 05_2001.
_IN_MONTH = re.compile(
    rf"{_YEAR}[-_. ]?(?P<month>0[1-9]|1[0-2])[-_. ]?{_WORD}(?P<count>\d\d?|[ab](?![a-z\d]))(?!\d)"
)
_IN_YEAR = re.compile(rf"{_YEAR}[-_. ]?{_WORD}(?P<count>\d{{1,3}}){_END}")
_BEFORE_YEAR = re.compile(
    rf"(?<![a-wyz\d])(?<!\d[-_./ ]){_WORD}(?P<count>\d\d?)[-_./ ]{_YEAR}{_END}"
)
_DECIMAL = re.compile(rf"{_YEAR}\.(\d+)(?!\d|\.\d)")

# By their number: what the parts are called, and how many days each has.
_OF_A_MONTH = {2: ("halves of months", 15), 3: ("thirds of months", 10), 6: ("pentads", 5)}
_OF_A_YEAR = {
    23: ("16-day periods", 16),
    46: ("8-day periods", 8),
    52: ("weeks", 7),
    53: ("weeks", 7),
    73: ("pentads", 5),
}
_COUNT_OF_WORD = {"w": 53, "q": 4}  # weeks and quarters in a year, by the word's first letter
# Bare numbers count parts of a year or month only if most of them occur, and they come round again.
# Otherwise they may just number the files.
_LEAST_SHARE_SEEN = 0.8
_LEAST_ROUNDS = 1.5


def numbered_dates(texts: Sequence[str]) -> FoundDates | None:
    """Read texts, in lower case, that count parts of years or months. Return None for others."""
    for pattern in (_IN_MONTH, _IN_YEAR, _BEFORE_YEAR):
        matches = [match for match in map(pattern.search, texts) if match]
        if len(matches) == len(texts) and (found := _counted_parts(matches)):
            return found
    return _decimal_years(texts)


def _counted_parts(matches: Sequence[re.Match[str]]) -> FoundDates | None:
    """Decide what the counts count, from the word before them or from the highest of them."""
    years = [int(match["year"]) for match in matches]
    counts = [int({"a": "1", "b": "2"}.get(match["count"], match["count"])) for match in matches]
    word, last = matches[0]["word"] or "", max(counts)
    if min(counts) < 1 or len(set(counts)) < 2:
        return None
    runs_through = (
        len(set(counts)) >= _LEAST_SHARE_SEEN * last and len(counts) >= _LEAST_ROUNDS * last
    )
    if matches[0].re is _IN_MONTH:
        months = [12 * year + int(match["month"]) - 1 for year, match in zip(years, matches)]
        is_counted = runs_through and last in _OF_A_MONTH and len({m % 12 for m in months}) > 1
        return _parts_of_months(months, counts, last) if is_counted else None
    parts = _COUNT_OF_WORD.get(word[:1], last)
    has_several_a_year = len(set(zip(years, counts))) > _LEAST_ROUNDS * len(set(years))
    if not word and last <= 12 and has_several_a_year:  # months
        if matches[0].re is _IN_YEAR and len(matches[0]["count"]) == 3 and last < 12:
            return None  # 2001001 to 2001009 are more likely days
        return FoundDates([Date(year, month) for year, month in zip(years, counts)])
    if last > parts or not (runs_through or word[:1] in _COUNT_OF_WORD):
        return None
    if parts == 4 and word:
        starts = [12 * year + 3 * count - 3 for year, count in zip(years, counts)]
        periods = [Period(nth_month(start), nth_month(start + 3)) for start in starts]
        return FoundDates([nth_month(start + 1) for start in starts], periods, "quarters")
    if parts in _OF_A_YEAR:
        name, days = _OF_A_YEAR[parts]
        is_iso = all("-w" in match[0] and match["word"] == "w" for match in matches)
        periods = [_part_of_year(year, count, days, is_iso) for year, count in zip(years, counts)]
        return FoundDates([period.start for period in periods], periods, name)
    if parts % 12 == 0 and (each := parts // 12) in _OF_A_MONTH:
        months = [12 * year + (count - 1) // each for year, count in zip(years, counts)]
        return _parts_of_months(months, [(count - 1) % each + 1 for count in counts], each)
    return None


def _parts_of_months(months: Sequence[int], counts: Sequence[int], parts: int) -> FoundDates:
    """Date the bands of months that have so many `parts`. `months` count from year 0."""
    name, days = _OF_A_MONTH[parts]

    def start(month: int, count: int) -> Date:
        """Return the first day of a part. The part after a month's last is the next one's first."""
        later, count = divmod(count - 1, parts)
        return nth_month(month + later)._replace(day=1 + days * count)

    periods = [Period(start(month, n), start(month, n + 1)) for month, n in zip(months, counts)]
    return FoundDates([period.start for period in periods], periods, name)


def _part_of_year(year: int, count: int, days: int, is_iso_week: bool) -> Period:
    """Return the period with this `count`, from 1, in a year that is cut into so many `days`."""
    if is_iso_week:
        monday = datetime.date.fromisocalendar(year, 1, 1) + datetime.timedelta(weeks=count - 1)
        return Period(as_date(monday), as_date(monday + datetime.timedelta(days)))
    first = 1 + days * (count - 1)
    end = min(day_of_year(year, first + days), Date(year + 1, 1, 1))  # the last one is cut short
    return Period(day_of_year(year, first), end)


def _decimal_years(texts: Sequence[str]) -> FoundDates | None:
    """Read 2001.042 as a decimal year, unless the decimals could all be months or days."""
    matches = [match for match in map(_DECIMAL.search, texts) if match]
    if len(matches) < len(texts) or len({match[0] for match in matches}) < 2:
        return None
    limits = {1: 9, 2: 12, 3: 366, 4: 1231}  # of such numbers, by how many digits they have
    if all(int(match[2]) <= limits.get(len(match[2]), 0) for match in matches):
        return None
    return FoundDates(
        from_decimal_years([float(match[0]) for match in matches]), None, "decimal years"
    )
