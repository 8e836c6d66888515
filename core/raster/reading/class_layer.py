"""A layer of class codes, read as one 0/1 band for each class."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...ignored_values import IgnoredValues
from ...model.class_coding import ClassCoding
from ...model.scene import Floats, Window
from ...model.screening.inspection import Inspection
from ...model.screening.profile import ValueProfile
from ..gdal_setup import failing_as, gdal, ogr
from .layer import Layer
from .sources import RasterSource

_MOST_UNKNOWN_CODES = 10  # that are listed
_SAMPLED_ROWS = 128
# In the titles of an attribute table's columns.
_CODES = re.compile(r"val|code|class|^id$|^dn$", re.IGNORECASE)
_NO_CODES = re.compile(r"count|hist|area|^(r|g|b|a|red|green|blue|alpha|opacity)$", re.IGNORECASE)
_NAMES = re.compile(r"name|label|class|cover|categ|desc", re.IGNORECASE)
_ENDS = (gdal.GFU_Min, "min"), (gdal.GFU_Max, "max")


class CodeLayer(Layer):
    """The codes as they are. A gap between codes means nothing, so none is taken for fill."""

    def __init__(self, source: RasterSource, ignored: IgnoredValues) -> None:
        super().__init__(source, ignored)
        if len(self.names) > 1:
            self.warnings.append(
                f"Class layer '{self.name}' has {len(self.names)} bands, and only the first is "
                "used. To use another, save it as a layer of its own."
            )
            self.numbers, self._bands = self.numbers[:1], self._bands[:1]
        self.names = (self.name,)

    def inspect(self, profiles: Sequence[ValueProfile]) -> list[Inspection]:
        return [Inspection(profile, IgnoredValues(keeps_the_rest=True)) for profile in profiles]

    def unpack(self, stored: Floats) -> Floats:
        return stored

    def class_labels(self) -> dict[int, str]:
        """From the layer's style in QGIS, or else from what the file says."""
        band = self._original.GetRasterBand(self.numbers[0])
        table, path = band.GetDefaultRAT(), self.source.path
        held = self._some_codes() if table or os.path.isfile(f"{path}.vat.dbf") else set()
        found = [_sidecar_labels(path, held), dict(enumerate(band.GetCategoryNames() or []))]
        found += [_table_labels(table, held), dict(self.source.class_labels)]
        return {
            code: label
            for labels in found
            for code, label in labels.items()
            if label.strip() not in ("", str(code))
        }

    def _some_codes(self) -> set[int]:
        """Those on a sample of the rows."""
        height, width = self.grid.shape
        rows = range(0, height, -(-height // _SAMPLED_ROWS))
        codes = np.unique([Layer.read_stored(self, Window(row, 0, 1, width)) for row in rows])
        return set(codes[np.isfinite(codes)].astype(int).tolist())


class ClassLayer(CodeLayer):
    """Averaged onto a coarser grid, its bands become each class's share of the pixel."""

    def __init__(self, source: RasterSource, ignored: IgnoredValues, coding: ClassCoding) -> None:
        super().__init__(source, ignored)
        self.coding, self.names = coding, coding.names
        self.notes.append(coding.describe())
        self._unknown: set[float] = set()

    @property
    def units(self) -> tuple[str, ...]:
        return ("",) * len(self.names)

    def read_stored(self, window: Window) -> Floats:
        (codes,) = super().read_stored(window)
        indicators = self.coding.indicators(codes)
        if len(self._unknown) < _MOST_UNKNOWN_CODES:
            self._unknown.update(np.unique(codes[np.isnan(indicators[0]) & ~np.isnan(codes)]))
        return indicators

    def legend_warnings(self) -> list[str]:
        """For a layer that calls a code by another name than the fit's layer did."""
        labels, coding = self.class_labels(), self.coding
        changed = [
            f"{code} is {labels[code]} here, and was {label}"
            for label, (code, *others) in (coding.reference, *coding.groups)
            if code in labels
            and not others
            and label != f"{coding.layer} {code}"
            and not label.lower().startswith(labels[code].strip().lower())
        ]
        if not changed:
            return []
        return [
            f"Class layer '{self.name}' has another legend than '{coding.layer}' had in the fit: "
            f"{'; '.join(changed)}. Classes are matched by code, so recode the layer, or check the "
            "order of CLASS_COVARIATES."
        ]

    def unknown_code_warnings(self) -> list[str]:
        """For the pixels read so far."""
        if not self._unknown:
            return []
        codes = ", ".join(f"{code:g}" for code in sorted(self._unknown)[:_MOST_UNKNOWN_CODES])
        return [
            f"Class layer '{self.name}' has codes that the fit never saw ({codes}), and nothing is "
            "predicted there. Check that it has the legend of the fit's layer, or recode them."
        ]


class _Column(NamedTuple):
    """Of an attribute table."""

    title: str
    usage: int
    values: Sequence[Any]

    @property
    def numbers(self) -> list[float]:
        """Empty unless every value is one."""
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
        return self.usage == usage or self.title.lower().startswith(title)

    def fitness(self, held: set[int]) -> tuple[bool, int, bool]:
        """As the column of codes: what it is declared to be, and then how many it accounts for."""
        is_declared = self.usage == gdal.GFU_MinMax or self.title.lower() == "value"
        return is_declared, len(held.intersection(self.numbers)), bool(_CODES.search(self.title))


def _table_labels(table: gdal.RasterAttributeTable | None, held: set[int]) -> dict[int, str]:
    if table is None:
        return {}
    rows, columns = range(table.GetRowCount()), []
    for n in range(table.GetColumnCount()):
        is_text = table.GetTypeOfCol(n) == gdal.GFT_String
        read = table.GetValueAsString if is_text else table.GetValueAsDouble
        columns.append(
            _Column(table.GetNameOfCol(n), table.GetUsageOfCol(n), [read(r, n) for r in rows])
        )
    is_binned, first, size = table.GetLinearBinning()
    return _named_codes(columns, [first + size * row if is_binned else row for row in rows], held)


def _named_codes(
    columns: Sequence[_Column], by_row: Sequence[float], held: set[int]
) -> dict[int, str]:
    """`by_row` has the codes of a table in which no column holds them."""
    numbers = [each for each in columns if each.numbers]
    texts = [each for each in columns if each.values and not each.numbers]
    if not texts:
        return {}
    names = max(
        texts, key=lambda each: (each.usage == gdal.GFU_Name, bool(_NAMES.search(each.title)))
    )
    ends = [[each.numbers for each in numbers if each.is_an(*end)] for end in _ENDS]
    if all(ends) and not any(each.usage == gdal.GFU_MinMax for each in numbers):
        # Where one range starts at the end of another, that code belongs to the later.
        spans = sorted(zip(ends[0][0], ends[1][0], names.values))
        return {code: name for low, high, name in spans for code in _between(low, high, held)}
    candidates = [each for each in numbers if each.may_hold_codes]
    best = max(candidates, key=lambda each: each.fitness(held), default=None)
    is_by_row = best is None or best.fitness(held) < (False, len(held.intersection(by_row)), False)
    codes = by_row if best is None or is_by_row else best.numbers
    return {math.ceil(code): name for code, name in zip(codes, names.values)}


def _between(low: float, high: float, held: set[int]) -> set[int]:
    ends = {int(end) for end in (low, high) if end.is_integer()}
    return ends | {code for code in held if low <= code <= high}


def _sidecar_labels(path: str, held: set[int]) -> dict[int, str]:
    """ArcGIS keeps the attribute table in a file that GDAL reads only from version 3.11."""
    if not os.path.isfile(sidecar := f"{path}.vat.dbf"):
        return {}
    with suppress(InputError), failing_as(InputError):
        dataset = ogr.Open(sidecar)
        rows = [feature.items() for feature in dataset.GetLayer(0)]
        columns = [
            _Column(
                title, gdal.GFU_Generic, ["" if row[title] is None else row[title] for row in rows]
            )
            for title in (rows[0] if rows else ())
        ]
        return _named_codes(columns, (), held)
    return {}
