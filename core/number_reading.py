"""Reading numbers from text, however people and spreadsheets write them.

Grids in text files and the fields of point layers are both read here. `read_number` reads one
cell. A cell such as 1,500 may be a decimal or have a thousands separator, so `DecimalMarks`
weighs it against the cells around it. What to do about text, or about a doubt, is left to the
caller.
"""

from __future__ import annotations

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_MISSING = re.compile(
    r"[-?.*\u2013\u2014]*|#?n[./]?[ad]\.?|<na>|[-+]?(nan|inf)|null|none|nodata|missing"
)
_ANSWERS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
# Spaces and apostrophes may part thousands. A comma at the end is left over from a list.
_PADDING = re.compile(r"[\s'\"\u2019\u200b\ufeff]|%$|(?<=\d),$")
_TWO_NUMBERS = re.compile(r"\d\s+(?!\d{3}(\D|$))\d")
_WHOLE = re.compile(r"[-+]?\d+")
_UNGROUPED = re.compile(r"[-+]?(\d+\.?|\d*[.,]\d+)(e[-+]?\d+)?")
_GROUPED = re.compile(
    r"""[-+]?[1-9]\d{0,2}
    (?P<separator>[.,])\d{3} ((?P=separator)\d{3})*  # thousands
    ((?!(?P=separator))[.,]\d+)?  # decimals, after the other mark""",
    re.VERBOSE,
)
_OTHER_MARK = {".": ",", ",": "."}


class Reading(NamedTuple):
    """What one cell says. For "1,500" that is 1.5, ",", and 1500 as the alternative."""

    value: float  # NaN if it is missing
    mark: str = ""  # the decimal mark that gives that value; empty if either would
    alternative: float | None = None  # its value if that mark may part thousands instead

    @property
    def is_missing(self) -> bool:
        return math.isnan(self.value)

    def value_with(self, mark: str) -> float:
        """Return the value, if `mark` is the decimal mark wherever there is a choice."""
        return self.value if self.alternative is None or mark == self.mark else self.alternative


@lru_cache(maxsize=2**15)  # a table repeats its coordinates
def read_number(cell: str) -> Reading | None:
    """Read one cell. Return None if it is text: neither a number nor a sign for a missing one."""
    if _WHOLE.fullmatch(cell):
        return Reading(float(cell))
    if found := _as_number(cell):  # most need no tidying, and a grid may have millions
        return found
    text = unicodedata.normalize("NFKC", cell).strip().lower().replace("\N{MINUS SIGN}", "-")
    if _TWO_NUMBERS.search(text):
        return None
    text = _PADDING.sub("", text)
    if _MISSING.fullmatch(text):
        return Reading(math.nan)
    return _as_number(_ANSWERS.get(text, text))


def _as_number(text: str) -> Reading | None:
    """Read a tidy text, both without and with thousands separators."""
    ungrouped, grouped = _UNGROUPED.fullmatch(text), _GROUPED.fullmatch(text)
    if_grouped = None
    if grouped:
        separator = grouped["separator"]
        if_grouped = float(text.replace(separator, "").replace(",", "."))
        if not ungrouped:
            return Reading(if_grouped, _OTHER_MARK[separator])
    if not ungrouped:
        return None
    mark = "." if "." in text else "," if "," in text else ""
    return Reading(float(text.replace(",", ".")), mark, if_grouped)


class Doubt(NamedTuple):
    """A cell whose neighbours do not prove that its mark is a decimal mark."""

    cell: str
    reading: Reading
    line: int  # as the caller numbered it
    likely_mark: str  # the decimal mark that the other cells suggest; empty if they leave it open


class DecimalMarks:
    """Gathers what the cells of one column or one file show of their decimal mark."""

    def __init__(self) -> None:
        self._proven: set[str] = set()  # by a cell that can be read in one way only
        self._unsure: dict[str, tuple[str, Reading, int]] = {}  # the first such cell of each mark
        self._all_have_commas = True

    def add(self, cell: str, reading: Reading, line: int = 0) -> None:
        """Take note of one cell."""
        if reading.alternative is not None:
            self._unsure.setdefault(reading.mark, (cell, reading, line))
        elif reading.mark:
            self._proven.add(reading.mark)
        if "," not in cell and not reading.is_missing:
            self._all_have_commas = False

    def doubt(self, expects_commas: bool = False) -> Doubt | None:
        """Return None if the `value` of every reading stands, and otherwise a cell in doubt.

        1.500 passes as a decimal unless another cell has a decimal comma. With `expects_commas`,
        as for a file with semicolons between its columns, it needs proof just as 1,500 does.
        """
        proven = next(iter(self._proven)) if len(self._proven) == 1 else ""
        trusted = proven if self._proven or expects_commas else "."
        for mark in ",.":
            if mark in self._unsure and mark != trusted:
                only_commas = not self._proven and self._all_have_commas
                return Doubt(*self._unsure[mark], likely_mark="," if only_commas else proven)
        return None
