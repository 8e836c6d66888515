"""The names of classes, from a raster's attribute table. `held` are codes that the raster has."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ...errors import InputError
from ..gdal_setup import failing_as, gdal, ogr

# In the titles of an attribute table's columns.
_CODES = re.compile(r"val|code|class|^id$|^dn$", re.IGNORECASE)
_NO_CODES = re.compile(r"count|hist|area|^(r|g|b|a|red|green|blue|alpha|opacity)$", re.IGNORECASE)
_NAMES = re.compile(r"name|label|class|cover|categ|desc", re.IGNORECASE)


class _TableColumn(NamedTuple):
    """One column of an attribute table. `usage` is what GDAL says that it is for."""

    title: str
    usage: int
    values: Sequence[Any]

    @property
    def numbers(self) -> list[float]:
        """The column's values as numbers, or an empty list if any is not a number."""
        try:
            return list(map(float, self.values))
        except (TypeError, ValueError):
            return []

    @property
    def may_hold_codes(self) -> bool:
        is_free = self.usage in (gdal.GFU_Generic, gdal.GFU_MinMax, gdal.GFU_Min)
        is_distinct = len(set(self.numbers)) == len(self.values)
        return is_free and is_distinct and not _NO_CODES.search(self.title)

    def is_an(self, usage: int, title: str) -> bool:
        """Tell whether it has this usage, or a title that starts so."""
        return self.usage == usage or self.title.lower().startswith(title)

    def fitness(self, held: set[int]) -> tuple[bool, int, bool]:
        """Rank it as the column of codes: by what it is declared as, codes held, and title."""
        is_declared = self.usage == gdal.GFU_MinMax or self.title.lower() == "value"
        return is_declared, len(held.intersection(self.numbers)), bool(_CODES.search(self.title))


def table_labels(table: gdal.RasterAttributeTable | None, held: set[int]) -> dict[int, str]:
    """Read the name of each code from one of GDAL's attribute tables."""
    if table is None:
        return {}
    rows, columns = range(table.GetRowCount()), []
    for n in range(table.GetColumnCount()):
        is_text = table.GetTypeOfCol(n) == gdal.GFT_String
        read = table.GetValueAsString if is_text else table.GetValueAsDouble
        columns.append(
            _TableColumn(table.GetNameOfCol(n), table.GetUsageOfCol(n), [read(r, n) for r in rows])
        )
    is_binned, first, size = table.GetLinearBinning()
    return _named_codes(columns, [first + size * row if is_binned else row for row in rows], held)


def _named_codes(
    columns: Sequence[_TableColumn], by_row: Sequence[float], held: set[int]
) -> dict[int, str]:
    """Find the column of names and that of codes, or those of ranges, and pair them.

    `by_row` has the codes of a table in which no column holds them.
    """
    numbers = [each for each in columns if each.numbers]
    texts = [each for each in columns if each.values and not each.numbers]
    if not texts:
        return {}
    names = max(
        texts, key=lambda each: (each.usage == gdal.GFU_Name, bool(_NAMES.search(each.title)))
    )
    lows = [each.numbers for each in numbers if each.is_an(gdal.GFU_Min, "min")]
    highs = [each.numbers for each in numbers if each.is_an(gdal.GFU_Max, "max")]
    if lows and highs and not any(each.usage == gdal.GFU_MinMax for each in numbers):
        # Where one range starts at the end of another, that code belongs to the later.
        spans = sorted(zip(lows[0], highs[0], names.values))
        return {code: name for low, high, name in spans for code in _between(low, high, held)}
    candidates = [each for each in numbers if each.may_hold_codes]
    best = max(candidates, key=lambda each: each.fitness(held), default=None)
    is_by_row = best is None or best.fitness(held) < (False, len(held.intersection(by_row)), False)
    codes = by_row if best is None or is_by_row else best.numbers
    return {math.ceil(code): name for code, name in zip(codes, names.values)}


def _between(low: float, high: float, held: set[int]) -> set[int]:
    """Return the codes that a range names: those held within it, and its ends if whole."""
    ends = {int(end) for end in (low, high) if end.is_integer()}
    return ends | {code for code in held if low <= code <= high}


def sidecar_labels(path: str, held: set[int]) -> dict[int, str]:
    """Read the names from ArcGIS's .vat.dbf file, which GDAL reads only from version 3.11."""
    if not os.path.isfile(sidecar := f"{path}.vat.dbf"):
        return {}
    with suppress(InputError), failing_as(InputError):
        dataset = ogr.Open(sidecar)
        rows = [feature.items() for feature in dataset.GetLayer(0)]
        columns = [
            _TableColumn(
                title, gdal.GFU_Generic, ["" if row[title] is None else row[title] for row in rows]
            )
            for title in (rows[0] if rows else ())
        ]
        return _named_codes(columns, (), held)
    return {}
