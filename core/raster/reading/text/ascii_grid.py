"""ESRI and GRASS ASCII grids: a header, and then the values row by row."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path

from ..failures import damaged
from .lines import TextFile

# Its groups are the key, the colon of GRASS's form, and the value.
HEADER_LINE = re.compile(
    r"[\s\"']*(ncols|nrows|[xy]llc(?:orner|enter)|cellsize|d[xy]|nodata_value"
    r"|(?:north|south|east|west|rows|cols|null|type|multiplier)(?=\s*:))[\s\"',;]*(:?)(.*)",
    re.IGNORECASE,
)

_MISSING = "-3.4e38"  # read as nodata, whatever the header says
# A number's shape is its text with 0 for every digit.
_SHAPES = str.maketrans("123456789", "0" * 9)
_PLAIN_SHAPE = re.compile(r"[-+]?(0+\.?0*|\.0+)([eE][-+]?0+)?")


def needs_cleaning(text: TextFile) -> bool:
    """Check the whole file, and tell whether GDAL would misread it as it is."""
    return any(changed for _, changed in _clean_lines(text)) or not text.is_ascii


def write_clean(text: TextFile, path: Path) -> None:
    """Write a copy that GDAL reads correctly."""
    with path.open("w") as file:
        file.writelines(f"{line}\n" for line, _ in _clean_lines(text))


def _clean_lines(text: TextFile) -> Iterator[tuple[str, bool]]:
    """Yield each line as GDAL must see it, and whether it had to change."""
    header: dict[str, float] = {}
    found = 0  # values
    shapes_seen: set[str] = set()
    for number, line in text:
        if not found and (match := HEADER_LINE.match(line)):
            key, colon, value = match[1].lower(), match[2], match[3].strip(" \t\"',;")
            if key != "type":
                parsed = text.number(value, number)
                header[key.removeprefix("n")] = parsed  # ESRI's ncols is GRASS's cols
                value = _written(parsed, value)
            is_changed = line.lower().split() != [key + colon, value.lower()]
            yield f"{key}{colon} {value}", is_changed
            continue
        # A line has few shapes of number, so checking those is much faster than reading each.
        shapes = line.translate(_SHAPES).split()
        is_plain = all(map(_PLAIN_SHAPE.fullmatch, set(shapes)))
        if is_plain and ("\t" not in line or len(shapes) == header.get("cols")):
            found += len(shapes)
            for shape in set(shapes) - shapes_seen:  # one of each is enough to show its mark
                text.number(line.split()[shapes.index(shape)], number)
                shapes_seen.add(shape)
            yield line, False
            continue
        cells = _cells(line, header.get("cols"))
        found += len(cells)
        yield " ".join(_written(text.number(cell, number)) for cell in cells), True
    _require_count(text, header, found)
    text.require_decimal_marks()


def _cells(line: str, columns: float | None) -> list[str]:
    """Split a row at the first separator that gives it the right number of cells.

    A spreadsheet parts cells with a mark, and leaves those without a value empty.
    """
    splits = (line.split(mark) for mark in (None, "\t", ";", ","))
    return next((cells for cells in splits if len(cells) == columns), line.split())


def _written(value: float, original: str = "") -> str:
    """Write a number for GDAL, as it was written originally if that is plain enough."""
    if math.isnan(value):
        return _MISSING
    # GDAL takes the header's 0 for an integer, and 0.0 for a float.
    return original if _PLAIN_SHAPE.fullmatch(original.translate(_SHAPES)) else repr(value)


def _require_count(text: TextFile, header: dict[str, float], found: int) -> None:
    """Refuse a file that has more or fewer values than its header promises."""
    needed = header.get("cols", math.nan) * header.get("rows", math.nan)
    counts = f"{found:,} values, and its header promises {needed:,.0f}"
    if found < needed:
        raise damaged(text.source, f"it has {counts}")
    if found > needed:
        raise text.fault(f"has {counts}", "Remove any row names, or correct the header.")
