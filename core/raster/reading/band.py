"""One band of a file: its encoding, and the missing pixels that only QGIS or a mask band knows."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...ignored_values import IgnoredValues, Span
from ...layers.encoding import MODIS_DIVISOR, Encoding
from ...model.numerics.array_types import NDArray
from ...model.scene import Floats, Window
from ...model.screening.inspection import typed
from ..gdal_setup import gdal
from .sources import BandNodata

FLOAT32_HOLDS = ("Byte", "UInt8", "Int8", "UInt16", "Int16", "Float16", "Float32")


class Band:
    """Reads a band's stored numbers.

    `original` says what the numbers mean. `pixels` holds them, perhaps put on a grid.
    """

    def __init__(
        self,
        original: gdal.Band,
        pixels: gdal.Band,
        settings: BandNodata,
        ignored: IgnoredValues,
        valid_range: Span | None,
    ) -> None:
        self._pixels, self._shown_ranges = pixels, settings.ranges
        self.number = settings.band
        self.description = str(original.GetDescription()).strip()
        self._type = gdal.GetDataTypeName(original.DataType)
        self._file_scale = original.GetScale() or 1.0
        flags = pixels.GetMaskFlags()
        is_mask_implied = flags in (gdal.GMF_ALL_VALID, gdal.GMF_NODATA) or flags & gdal.GMF_ALPHA
        self._mask = None if is_mask_implied else pixels.GetMaskBand()
        nodata = original.GetNoDataValue() if settings.use_file_value else None
        self.encoding = Encoding(
            ignored,
            is_whole=not self._type.startswith("Float"),
            scale=self._file_scale,
            offset=original.GetOffset() or 0.0,
            nodata=[] if nodata is None else [nodata],
            valid_range=valid_range,
            has_mask=self._mask is not None,
            is_paletted=bool(original.GetColorTable() is not None or original.GetCategoryNames()),
        )
        self.fits_float32 = self._type in FLOAT32_HOLDS and not self.encoding.is_scaled

    def steps(self) -> list[str]:
        """List what reading does to the stored numbers, as phrases for the log."""
        steps, encoding = [self._type], self.encoding
        if encoding.is_divided:
            steps.append(f"divided by its scale of {MODIS_DIVISOR}, as MODIS means it")
        elif encoding.is_scaled:
            steps.append(f"scale {encoding.scale:.7g} and offset {encoding.offset:.7g} applied")
        steps += [f"nodata {marker:.7g}" for marker in encoding.nodata]
        for low, high in self._shown_ranges:
            span = f"{low:.7g}" if low == high else f"{low:.7g} to {high:.7g}"
            steps.append(f"nodata {span} from the layer's properties")
        steps += [f"nodata {typed(span)} from IGNORE_VALUES" for span in encoding.ignored.spans]
        if encoding.ignored.keeps_the_rest:
            steps.append("no search for undeclared nodata, as IGNORE_VALUES asks")
        if self._mask is not None:
            steps.append("mask band applied")
        return steps

    def read_into(self, out: Floats, window: Window, stored: NDArray[Any] | None = None) -> None:
        """Fill `out` with the stored numbers, less what the mask or the layer's properties hide.

        `stored` has the window's numbers, if they do not come from the band's own pixels.
        """
        stored = read_band(self._pixels, window) if stored is None else stored
        with np.errstate(all="ignore"):
            out[:] = stored
            for low, high in self._shown_ranges:
                shown = out * self._file_scale + self.encoding.offset  # as in QGIS
                is_outside = (shown < low - self._slack(low)) | (shown > high + self._slack(high))
                out[~is_outside] = np.nan  # so a bound of NaN leaves that end open
        if self._mask is not None:
            out[read_band(self._mask, window) == 0] = np.nan

    def _slack(self, typed: float) -> float:
        """Return how far a value may lie from the decimal number that the user typed for it."""
        if self.encoding.is_whole:
            return abs(self._file_scale) / 100
        return abs(typed) * float(np.finfo(self._type.lower()).eps)


def read_band(band: gdal.Band, window: Window) -> NDArray[np.generic]:
    """Read a window of a band in its own data type."""
    values: NDArray[np.generic] | None
    values = band.ReadAsArray(window.col, window.row, window.width, window.height)
    if values is None:  # older bindings report a failed read in this way alone
        raise RuntimeError(gdal.GetLastErrorMsg())
    return values
