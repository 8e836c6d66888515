"""Reading the true values of one source, a window at a time."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...model.scene import Floats, Window
from ..gdal_setup import failing_as, gdal
from ..grid import Grid, crs_differ, crs_name, intersection, moved
from .datasets import damaged, open_dataset
from .sources import BandNodata, RasterSource

LARGEST_VALUE = 1e38  # beyond lie only nodata markers, such as -3.4e38, however they were rounded
PIXEL_COORDINATES = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)  # where QGIS draws an unreferenced raster
FLOAT32_HOLDS = ("Byte", "UInt8", "Int8", "UInt16", "Int16", "Float16", "Float32")


class Layer:
    """The chosen bands of a source, scaled, with NaN for every kind of nodata.

    `notes` says what reading does to the stored values, for the log.
    """

    def __init__(self, source: RasterSource) -> None:
        self.source = source
        self.name = source.name
        self.notes: list[str] = []
        self._original = open_dataset(source)
        self._dataset = self._rectified(self._original)
        self.grid = self._read_grid()
        self._period = self.grid.columns_round_globe
        count = self._dataset.RasterCount
        alphas = [n for n in range(1, count + 1) if _is_alpha(self._dataset.GetRasterBand(n))]
        numbers = source.bands or [n for n in range(1, count + 1) if n not in alphas] or [1]
        self._alphas = [self._dataset.GetRasterBand(n) for n in alphas if n not in numbers]
        self._bands = [self._open_band(number) for number in numbers]
        is_stack = count - len(alphas) > 1
        self.names = tuple(band.name(self.name) if is_stack else self.name for band in self._bands)
        self._take_notes(is_stack)

    @property
    def descriptions(self) -> tuple[str, ...]:
        """What the file calls each chosen band; empty where it does not say."""
        return tuple(band.description for band in self._bands)

    @property
    def metadata(self) -> dict[str, str]:
        items = self._original.GetMetadata().items()
        return {key.removeprefix("NC_GLOBAL#GDAL_"): value.strip() for key, value in items}

    @property
    def data_type(self) -> str:
        """The smaller of the float types that hold every value exactly."""
        return "Float32" if all(band.fits_float32 for band in self._bands) else "Float64"

    @property
    def paletted(self) -> tuple[bool, ...]:
        return tuple(band.paletted for band in self._bands)

    def assume_crs(self, crs: str) -> None:
        self.grid = replace(self.grid, crs=crs)
        self._period = self.grid.columns_round_globe

    def read(self, window: Window) -> Floats:
        """A new (bands, height, width) array.

        The window may reach past the edges: there it is NaN, or goes on round the globe.
        """
        if intersection(window, self.grid.window) == window:
            return self._read_inside(window)
        values = np.full((len(self._bands), window.height, window.width), np.nan)
        for shift in self._turns(window):
            part = intersection(moved(window, 0, -shift), self.grid.window)
            if part:
                rows, cols = moved(part, -window.row, shift - window.col).slices
                values[:, rows, cols] = self._read_inside(part)
        return values

    def _turns(self, window: Window) -> range:
        """The columns at which the copies of the raster that the window meets begin."""
        if not self._period:
            return range(1)
        return range(
            window.col - window.col % self._period, window.col + window.width, self._period
        )

    def _read_inside(self, window: Window) -> Floats:
        values = np.empty((len(self._bands), window.height, window.width))
        with failing_as(partial(damaged, self.source)):
            for band, out in zip(self._bands, values):
                band.read(window, out)
            for alpha in self._alphas:
                values[:, read_band(alpha, window) == 0] = np.nan
        return values

    def _rectified(self, dataset: gdal.Dataset) -> gdal.Dataset:
        """As QGIS does, put a raster that has only control points on a grid."""
        has_points = dataset.GetGCPCount() or dataset.GetMetadata("RPC")
        if not has_points or dataset.GetGeoTransform(can_return_null=True):
            return dataset
        self.notes.append(f"'{self.name}' was put on a grid by its control points.")
        with failing_as(partial(damaged, self.source)):
            return gdal.Warp("", dataset, format="VRT", dstAlpha=True)

    def _read_grid(self) -> Grid:
        dataset = self._dataset
        transform = dataset.GetGeoTransform(can_return_null=True) or PIXEL_COORDINATES
        if not abs(transform[1] * transform[5] - transform[2] * transform[4]) > 0:
            raise InputError(
                f"Layer '{self.name}' has pixels of size zero. Repair its georeferencing."
            )
        own_crs, crs = dataset.GetProjection(), self.source.crs
        if crs and (not own_crs or crs_differ(own_crs, crs)):
            self.notes.append(f"'{self.name}' takes its CRS, {crs_name(crs)}, from the layer.")
            own_crs = crs
        return Grid((dataset.RasterYSize, dataset.RasterXSize), tuple(transform), own_crs)

    def _open_band(self, number: int) -> _Band:
        count = self._dataset.RasterCount
        if not 1 <= number <= count:
            choice = "band 1" if count == 1 else f"from bands 1 to {count}"
            raise InputError(f"Layer '{self.name}' has no band {number}. Choose {choice}.")
        band = self._dataset.GetRasterBand(number)
        if gdal.DataTypeIsComplex(band.DataType):
            raise InputError(
                f"Layer '{self.name}' holds complex numbers, and real ones are needed. "
                "Convert it to amplitude or phase first."
            )
        settings = (nodata for nodata in self.source.nodata if nodata.band == number)
        return _Band(band, next(settings, BandNodata(number)))

    def _take_notes(self, is_stack: bool) -> None:
        rows, cols = self.grid.shape
        what = f"{self._original.GetDriver().LongName}, {cols} x {rows} pixels"
        if is_stack:
            numbers = ", ".join(str(band.number) for band in self._bands)
            what += f", band{'s' * (len(self._bands) > 1)} {numbers}"
        steps = dict.fromkeys(step for band in self._bands for step in band.steps())
        if self._alphas:
            steps["transparent pixels are missing"] = None
        self.notes.insert(0, "; ".join([f"Reading '{self.name}': {what}", *steps]) + ".")


class _Band:
    """One band's way from stored numbers to true values."""

    def __init__(self, band: gdal.Band, settings: BandNodata) -> None:
        self._band = band
        self.number = settings.band
        self.description = str(band.GetDescription()).strip()
        self._scale, self._offset = band.GetScale() or 1.0, band.GetOffset() or 0.0
        self._is_scaled = (self._scale, self._offset) != (1.0, 0.0)
        self._nodata = band.GetNoDataValue() if settings.use_file_value else None
        self._ranges = settings.ranges
        flags = band.GetMaskFlags()
        implied = flags in (gdal.GMF_ALL_VALID, gdal.GMF_NODATA) or flags & gdal.GMF_ALPHA
        self._mask = None if implied else band.GetMaskBand()
        self._type = gdal.GetDataTypeName(band.DataType)
        self.fits_float32 = self._type in FLOAT32_HOLDS and not self._is_scaled
        self.paletted = bool(band.GetColorTable() is not None or band.GetCategoryNames())

    def name(self, layer_name: str) -> str:
        numbered = f"band {self.number}"
        says_more = self.description.lower().replace("_", " ") not in ("", numbered)
        return self.description if says_more else f"{layer_name} {numbered}"

    def steps(self) -> list[str]:
        steps = [self._type]
        if self._is_scaled:
            steps.append(f"scale {self._scale:.7g} and offset {self._offset:.7g} applied")
        if self._nodata is not None:
            steps.append(f"nodata {self._nodata:.7g}")
        for low, high in self._ranges:
            span = f"{low:.7g}" if low == high else f"{low:.7g} to {high:.7g}"
            steps.append(f"nodata {span} from the layer's properties")
        if self._mask is not None:
            steps.append("mask band applied")
        return steps

    def read(self, window: Window, out: Floats) -> None:
        stored = read_band(self._band, window)
        with np.errstate(all="ignore"):
            out[:] = stored
            missing = ~(np.abs(out) < LARGEST_VALUE)
            if self._nodata is not None:
                missing |= out == self._nodata
                if stored.dtype.kind == "f":  # the marker may have passed through Float32
                    missing |= out == float(np.float32(self._nodata))
            if self._is_scaled:
                out *= self._scale
                out += self._offset
            for low, high in self._ranges:  # written so that a NaN bound leaves that end open
                missing |= ~((out < low - self._slack(low)) | (out > high + self._slack(high)))
        if self._mask is not None:
            missing |= read_band(self._mask, window) == 0
        out[missing] = np.nan

    def _slack(self, typed: float) -> float:
        """How far a value may lie from the decimal number that the user typed for it."""
        if not self._type.startswith("Float"):
            return abs(self._scale) / 100
        return abs(typed) * float(np.finfo(self._type.lower()).eps)


def read_band(band: gdal.Band, window: Window) -> NDArray[np.generic]:
    values: NDArray[np.generic] | None
    values = band.ReadAsArray(window.col, window.row, window.width, window.height)
    if values is None:  # older bindings report a failed read in this way alone
        raise RuntimeError(gdal.GetLastErrorMsg())
    return values


def _is_alpha(band: gdal.Band) -> bool:
    return bool(band.GetColorInterpretation() == gdal.GCI_AlphaBand)
