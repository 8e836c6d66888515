"""A layer of class codes, read as one 0/1 band for each class."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np

from ...ignored_values import IgnoredValues
from ...model.class_coding import ClassCoding
from ...model.scene import Floats, Window
from ...model.screening.inspection import Inspection
from ...model.screening.profile import ValueProfile
from .attribute_table import sidecar_labels, table_labels
from .layer import FileLayer
from .sources import RasterSource

_MOST_UNKNOWN_CODES = 10  # that are listed
_SAMPLED_ROWS = 128


class CodeLayer(FileLayer):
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
        found = [sidecar_labels(path, held), dict(enumerate(band.GetCategoryNames() or []))]
        found += [table_labels(table, held), dict(self.source.class_labels)]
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
        codes = np.unique([FileLayer.read_stored(self, Window(row, 0, 1, width)) for row in rows])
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
