"""A file of class codes, and the names of those codes."""

from __future__ import annotations

import math
import os

import numpy as np

from ...ignored_values import IgnoredValues
from ...model.scene import Window
from .attribute_table import sidecar_labels, table_labels
from .layer import FileLayer
from .sources import RasterSource

_SAMPLED_ROWS = 128


class CodeLayer(FileLayer):
    """The first of a source's bands, as class codes."""

    def __init__(self, source: RasterSource, ignored: IgnoredValues) -> None:
        super().__init__(source, ignored)
        self.holds_codes = True
        if len(self.names) > 1:
            self.warnings.append(
                f"Class layer '{self.name}' has {len(self.names)} bands, and only the first is "
                "used. To use another, save it as a layer of its own."
            )
            self._keep_bands([0])
        self.names = (self.name,)

    def class_labels(self) -> dict[int, str]:
        """Return the codes' names from the layer's style in QGIS, or else from the file."""
        band = self._original.GetRasterBand(self.numbers[0])
        table, path = band.GetDefaultRAT(), self.source.path
        held = self._some_codes() if table or os.path.isfile(f"{path}.vat.dbf") else set()
        least_trusted_first = [
            sidecar_labels(path, held),
            dict(enumerate(band.GetCategoryNames() or [])),
            table_labels(table, held),
            dict(self.source.class_labels),
        ]
        return {
            code: label
            for labels in least_trusted_first
            for code, label in labels.items()
            if label.strip() not in ("", str(code))
        }

    def _some_codes(self) -> set[int]:
        """Return the codes on a sample of the rows."""
        height, width = self.grid.shape
        rows = range(0, height, math.ceil(height / _SAMPLED_ROWS))
        codes = np.array([self._read_numbers(Window(row, 0, 1, width)) for row in rows])
        self.encodings[0].blank_missing(codes)
        return set(np.unique(codes[~np.isnan(codes)]).astype(int).tolist())
