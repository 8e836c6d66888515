"""The numbers in a column of a table, however they were typed."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model.scene import Flags, Floats
from ...raster.reading.sources import Cell

_EMPTY = re.compile(r"[-?.*\u2013\u2014]*|#?n[./]?[ad]\.?|nan|null|none|nodata|missing")
_ANSWERS = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_PADDING = re.compile(r"[\s'\"\u2019\u200b\ufeff]|%$")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}({0}\d{{3}})+({1}\d*)?"
# By the decimal mark. The other mark may then part the thousands.
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(\d+\{mark}?\d*|\{mark}\d+)(e[+-]?\d+)?|"
        + _GROUPED.format(f"\\{other}", f"\\{mark}")
    )
    for mark, other in (".,", ",.")
}


class Column(NamedTuple):
    values: Floats  # NaN for an empty cell, and for text
    is_text: Flags
    warnings: list[str]


def read_column(cells: Sequence[Cell], title: str) -> Column:
    """1,234 is read as the column's other numbers show. `title` is what messages call it."""
    readings = {cell: _readings(cell) for cell in dict.fromkeys(cells) if isinstance(cell, str)}
    words = [cell for cell, found in readings.items() if found == {}]
    numbers = {cell: found for cell, found in readings.items() if found}
    is_text = np.array([isinstance(cell, str) and readings[cell] == {} for cell in cells], np.bool_)
    mark, warnings = _decimal_mark(numbers, title)
    chosen: dict[Cell, float] = {
        cell: found.get(mark, next(iter(found.values()))) for cell, found in numbers.items()
    }
    values = np.array([chosen.get(c) if isinstance(c, str) else c for c in cells], dtype=float)
    examples = ", ".join(f"'{word[:30]}'" for word in words[:3])
    if is_text.sum() > np.isfinite(values).sum():
        raise InputError(
            f"{title} holds text, such as {examples}, and a fit needs numbers. Choose another "
            "field, or make one of numbers with the Field Calculator."
        )
    if words:
        warnings.append(
            f"{title} has text, such as {examples}, in {is_text.sum():,} of its {len(cells):,} "
            "cells, and those points are left out. If it stands for a value, such as one below "
            "a detection limit, replace it with a number."
        )
    return Column(values, is_text, warnings)


def _readings(cell: str) -> dict[str, float] | None:
    """Its value under each decimal mark that fits it; None if it is empty."""
    text = unicodedata.normalize("NFKC", cell).strip().lower().replace("\N{MINUS SIGN}", "-")
    if re.search(r"\d\s+(?!\d{3}(\D|$))\d", text):  # two numbers
        return {}
    text = _PADDING.sub("", _ANSWERS.get(text, text))
    if _EMPTY.fullmatch(text):
        return None
    return {
        mark: float(text.replace(other, "").replace(mark, "."))
        for mark, other in (".,", ",.")
        if _NUMBERS[mark].fullmatch(text)
    }


def _decimal_mark(numbers: dict[str, dict[str, float]], title: str) -> tuple[str, list[str]]:
    """For the numbers that could be read either way."""
    shown = {mark for found in numbers.values() if len(found) == 1 for mark in found}
    unsure = [cell for cell, found in numbers.items() if len(set(found.values())) > 1]
    if not unsure or (shown <= {"."} and not any("," in cell for cell in unsure)):
        return ".", []
    if len(shown) == 1 and all(shown & set(cell) for cell in unsure):
        return shown.pop(), []
    example = next((cell for cell in unsure if "," in cell), unsure[0])
    cure = "Save the numbers with decimal points and without thousands separators."
    if shown == {","} or shown == {"."}:
        mark = shown.pop()
    elif not shown and all("," in cell for cell in numbers):
        mark = ","
    else:
        raise InputError(
            f"{title} has numbers such as '{example}', which could mean "
            f"{' or '.join(f'{each:.10g}' for each in sorted(numbers[example].values()))}. {cure}"
        )
    read = numbers[example][mark]
    return mark, [
        f"{title} has '{example}', which is read as {read:.10g}. If that is wrong: {cure}"
    ]
