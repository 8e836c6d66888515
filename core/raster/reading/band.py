"""One band's way from stored numbers to true values."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...ignored_values import IgnoredValues
from ...model.numerics.array_types import NDArray
from ...model.scene import Floats, Window
from ...model.screening.inspection import Inspection, typed, within
from ...model.screening.profile import ValueProfile
from ..gdal_setup import gdal
from .sources import BandNodata

LARGEST_VALUE = 1e38  # beyond lie only nodata markers, such as -3.4e38, however they were rounded
FLOAT32_HOLDS = ("Byte", "UInt8", "Int8", "UInt16", "Int16", "Float16", "Float32")
MODIS_DIVISOR = 10_000  # recorded as the scale of reflectance and vegetation indices


class Band:
    """`original` says what the numbers mean. `pixels` holds them, perhaps put on a grid."""

    def __init__(
        self, original: gdal.Band, pixels: gdal.Band, settings: BandNodata, ignored: IgnoredValues
    ) -> None:
        self._pixels, self._ignored = pixels, ignored
        self._left_out = list(ignored.spans)
        self.number = settings.band
        self.description = str(original.GetDescription()).strip()
        self._type = gdal.GetDataTypeName(original.DataType)
        self._is_whole = not self._type.startswith("Float")
        self._file_scale, self._offset = original.GetScale() or 1.0, original.GetOffset() or 0.0
        self._divides = self._is_whole and (self._file_scale, self._offset) == (MODIS_DIVISOR, 0)
        self._scale = 1 / self._file_scale if self._divides else self._file_scale
        self._is_scaled = (self._scale, self._offset) != (1.0, 0.0)
        self._nodata = original.GetNoDataValue() if settings.use_file_value else None
        self._ranges = settings.ranges
        flags = pixels.GetMaskFlags()
        implied = flags in (gdal.GMF_ALL_VALID, gdal.GMF_NODATA) or flags & gdal.GMF_ALPHA
        self._mask = None if implied else pixels.GetMaskBand()
        self.fits_float32 = self._type in FLOAT32_HOLDS and not self._is_scaled
        self._paletted = bool(original.GetColorTable() is not None or original.GetCategoryNames())

    def steps(self) -> list[str]:
        steps = [self._type]
        if self._divides:
            steps.append(f"divided by its scale of {MODIS_DIVISOR}, as MODIS means it")
        elif self._is_scaled:
            steps.append(f"scale {self._scale:.7g} and offset {self._offset:.7g} applied")
        if self._nodata is not None:
            steps.append(f"nodata {self._nodata:.7g}")
        for low, high in self._ranges:
            span = f"{low:.7g}" if low == high else f"{low:.7g} to {high:.7g}"
            steps.append(f"nodata {span} from the layer's properties")
        steps += [f"nodata {typed(span)} from IGNORE_VALUES" for span in self._ignored.spans]
        if self._ignored.keeps_the_rest:
            steps.append("no search for undeclared nodata, as IGNORE_VALUES asks")
        if self._mask is not None:
            steps.append("mask band applied")
        return steps

    def warnings(self, name: str) -> list[str]:
        if not (self._scale > 1 and (self._is_whole or self._scale == MODIS_DIVISOR)):
            return []
        return [
            f"'{name}' has a scale of {self._scale:.7g}, and its stored values are multiplied by "
            "it. Some products, such as those of MODIS, mean their scale as a divisor. If the "
            f"layer's values in QGIS are {self._scale**2:,.10g} times too large, so are those "
            f'used here: make "{name}@{self.number}" / {self._scale**2:.10g} in the Raster '
            "Calculator, and use that."
        ]

    def read_stored(self, window: Window, out: Floats, stored: NDArray[Any] | None = None) -> None:
        """`stored` has the window's numbers, if they do not come from the band's own pixels."""
        stored = read_band(self._pixels, window) if stored is None else stored
        with np.errstate(all="ignore"):
            out[:] = stored
            missing = ~(np.abs(out) < LARGEST_VALUE)
            if self._nodata is not None:
                missing |= out == self._nodata
                if stored.dtype.kind == "f":  # the marker may have passed through Float32
                    missing |= out == float(np.float32(self._nodata))
            for low, high in self._ranges:  # written so that a NaN bound leaves that end open
                shown = out * self._file_scale + self._offset  # as in QGIS
                missing |= ~((shown < low - self._slack(low)) | (shown > high + self._slack(high)))
        if self._left_out:
            missing |= within(out, self._left_out)
        if self._mask is not None:
            missing |= read_band(self._mask, window) == 0
        out[missing] = np.nan

    def unpack(self, values: Floats) -> None:
        """Turn stored values into true ones, in place."""
        if self._is_scaled:
            values *= self._scale
            values += self._offset

    def inspect(self, profile: ValueProfile) -> Inspection:
        """From now on, the fill that it finds is read as missing."""
        has_nodata = self._nodata not in (None, 0) or self._mask is not None
        inspection = Inspection(
            profile, self._ignored, self._scale, self._offset, has_nodata, self._paletted
        )
        self._left_out += inspection.fill_spans
        return inspection

    def _slack(self, typed: float) -> float:
        """How far a value may lie from the decimal number that the user typed for it."""
        if self._is_whole:
            return abs(self._file_scale) / 100
        return abs(typed) * float(np.finfo(self._type.lower()).eps)


def read_band(band: gdal.Band, window: Window) -> NDArray[np.generic]:
    values: NDArray[np.generic] | None
    values = band.ReadAsArray(window.col, window.row, window.width, window.height)
    if values is None:  # older bindings report a failed read in this way alone
        raise RuntimeError(gdal.GetLastErrorMsg())
    return values
