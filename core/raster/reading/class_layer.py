"""A layer of class codes, read as one 0/1 band for each class."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress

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
        found = [_sidecar_labels(self.source.path), dict(enumerate(band.GetCategoryNames() or []))]
        found += [_table_labels(band.GetDefaultRAT()), dict(self.source.class_labels)]
        return {
            code: label
            for labels in found
            for code, label in labels.items()
            if label.strip() not in ("", str(code))
        }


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


def _table_labels(table: gdal.RasterAttributeTable | None) -> dict[int, str]:
    if table is None:
        return {}
    columns = range(table.GetColumnCount())
    uses, titles = [*map(table.GetUsageOfCol, columns)], [*map(table.GetNameOfCol, columns)]
    texts = [n for n in columns if table.GetTypeOfCol(n) == gdal.GFT_String]
    codes = [n for n in columns if uses[n] == gdal.GFU_MinMax or titles[n].lower() == "value"]
    if not texts:
        return {}
    text = max(texts, key=lambda n: uses[n] == gdal.GFU_Name)
    return {
        table.GetValueAsInt(row, codes[0]) if codes else row: table.GetValueAsString(row, text)
        for row in range(table.GetRowCount())
    }


def _sidecar_labels(path: str) -> dict[int, str]:
    """ArcGIS keeps the attribute table in a file that GDAL reads only from version 3.11."""
    labels: dict[int, str] = {}
    if not os.path.isfile(sidecar := f"{path}.vat.dbf"):
        return labels
    with suppress(InputError), failing_as(InputError):
        dataset = ogr.Open(sidecar)
        for feature in dataset.GetLayer(0):
            row = {title.lower(): value for title, value in feature.items().items()}
            texts = [value for value in row.values() if isinstance(value, str)]
            if texts and isinstance(row.get("value"), (int, float)):
                labels[int(row["value"])] = texts[0]
    return labels
