"""Reading the true values of one source, a window at a time."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import InputError
from ...ignored_values import IgnoredValues, Span
from ...layers.encoding import disregard_range, range_hides_the_data
from ...layers.layer import Layer
from ...model.scene import Floats, Window, intersection, moved
from ..gdal_setup import failing_as, gdal, osr
from ..grid import Grid, crs_differ, crs_name
from .band import Band, read_band
from .cubes import Cube
from .datasets import open_dataset
from .failures import cannot_read, quietly
from .labels import band_labels, band_names
from .rectifying import rectified, uneven_row_warnings
from .sources import BandNodata, RasterSource
from .valid_range import closed_range, open_ended_range, sampled_values, without_valid_range

PIXEL_COORDINATES = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)  # where QGIS draws an unreferenced raster
_MOST_BANDS_LISTED = 24


class FileLayer(Layer):
    """The chosen bands of a source that GDAL opens.

    `labels` has one for every band of the file, and `numbers` says which of them are read. A
    window may reach past the edges: there it is NaN, or goes on round the globe.
    """

    def __init__(self, source: RasterSource, ignored: IgnoredValues | None = None) -> None:
        super().__init__(source.name)
        self.source = source
        self._ignored = ignored or IgnoredValues()
        self._original, self._format, cube, is_outline = open_dataset(source)
        self._cube = cube if is_outline else None
        self._range_in_words, self._range_to_apply = self._settle_valid_range()
        self._dataset = self._rectified(self._original)
        self.grid = self._read_grid(cube)
        self._period = self.grid.columns_round_globe
        count = self._dataset.RasterCount
        alphas = [n for n in range(1, count + 1) if _is_alpha(self._dataset.GetRasterBand(n))]
        self.numbers = source.bands or [n for n in range(1, count + 1) if n not in alphas] or [1]
        self._alphas = [self._dataset.GetRasterBand(n) for n in alphas if n not in self.numbers]
        self._bands = [self._open_band(number) for number in self.numbers]
        self.labels = band_labels(self._original, cube, source)
        is_stack = count - len(alphas) > 1
        names = band_names(self.labels, self.name) if is_stack else [self.name] * count
        self.names = tuple(names[number - 1] for number in self.numbers)
        self.units = tuple(map(self._unit_of, self.numbers))
        self.encodings = [band.encoding for band in self._bands]
        for band in self._bands:
            self.warnings = self.warnings or band.encoding.scale_warnings(self.name, band.number)
        self.warnings += uneven_row_warnings(self._dataset, self.name)
        self._take_notes(is_stack)

    @property
    def descriptions(self) -> tuple[str, ...]:
        """What the file calls each chosen band; empty where it does not say."""
        return tuple(band.description for band in self._bands)

    @property
    def metadata(self) -> dict[str, str]:
        """The file's items, without the prefix that NetCDF gives to GDAL's."""
        items = self._original.GetMetadata().items()
        return {key.removeprefix("NC_GLOBAL#GDAL_"): value.strip() for key, value in items}

    @property
    def data_type(self) -> str:
        """The smaller of the float types that hold every value exactly."""
        return "Float32" if all(band.fits_float32 for band in self._bands) else "Float64"

    @property
    def is_unplaced(self) -> bool:
        """Whether nothing says where its pixels lie."""
        return self.grid.transform == PIXEL_COORDINATES and not self.grid.crs

    @property
    def block_shape(self) -> tuple[int, int, int]:
        """The bands, rows and columns of the pieces in which the file is stored."""
        if self._cube:
            return self._cube.block_shape
        width, height = self._dataset.GetRasterBand(1).GetBlockSize()
        is_mixed = self._dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE") == "PIXEL"
        return len(self.labels) if is_mixed else 1, height, width

    def with_bands(self, numbers: Sequence[int]) -> FileLayer:
        """Return a layer of some of the chosen bands, from the same open file."""
        place_of = {number: place for place, number in enumerate(self.numbers)}
        part = copy(self)
        part._keep_bands([place_of[number] for number in numbers])
        return part

    def assume_crs(self, crs: str) -> None:
        """Give a CRS to a layer that has none."""
        self.grid = replace(self.grid, crs=crs)
        self._period = self.grid.columns_round_globe

    def _keep_bands(self, places: Sequence[int]) -> None:
        """Drop all but some of the chosen bands, which count from 0."""
        self.numbers = [self.numbers[place] for place in places]
        self.names = tuple(self.names[place] for place in places)
        self.units = tuple(self.units[place] for place in places)
        self.encodings = [self.encodings[place] for place in places]
        self._bands = [self._bands[place] for place in places]

    def _unit_of(self, number: int) -> str:
        own = self._original.GetRasterBand(number).GetUnitType()
        return self.labels[number - 1].unit or str(own or "").strip()

    def _read_numbers(self, window: Window) -> Floats:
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
        """List the columns at which the raster begins, each time that a window comes round."""
        if not self._period:
            return range(1)
        return range(
            window.col - window.col % self._period, window.col + window.width, self._period
        )

    def _read_inside(self, window: Window) -> Floats:
        values = np.empty((len(self._bands), window.height, window.width))
        with failing_as(partial(cannot_read, self.source)):
            numbers = [band.number for band in self._bands]
            stored = self._cube.read(window, numbers) if self._cube else [None] * len(numbers)
            for band, out, own in zip(self._bands, values, stored):
                band.read_into(out, window, own)
            for alpha in self._alphas:
                values[:, read_band(alpha, window) == 0] = np.nan
        return values

    def _settle_valid_range(self) -> tuple[str, Span | None]:
        """Return the valid range in words, and also as numbers if GDAL does not apply it.

        Some files give it in true units, where stored ones are meant. If the user vouches for
        such a file, it is opened again without the range.
        """
        first_chosen = self.source.bands[0] if self.source.bands else 1
        number = max(1, min(first_chosen, self._original.RasterCount))
        with failing_as(partial(cannot_read, self.source)):
            if span := open_ended_range(self._original, number):
                return f"{span[0]:.7g} to {span[1]:.7g}", span
            if not (words := closed_range(self._original)):
                return "", None
            whole = without_valid_range(self.source.path)
            kept, stored = (sampled_values(each, number) for each in (self._original, whole))
        if not range_hides_the_data(kept, stored):
            return words, None
        self.notes.append(disregard_range(self.name, words, self._ignored))
        self._original = whole
        return "", None

    def _rectified(self, dataset: gdal.Dataset) -> gdal.Dataset:
        """Put a dataset on a regular grid, if something else than a transform places it."""

        def unplaceable(cause: str) -> InputError:
            return InputError(
                f"Layer '{self.name}' cannot be put on a grid by its control points or geolocation "
                f"arrays ({cause}). Warp it to a regular grid first."
            )

        with failing_as(unplaceable):
            dataset, means = rectified(dataset)
        if means:
            self.notes.append(f"'{self.name}' was put on a grid by {means}, by nearest neighbour.")
        return dataset

    def _read_grid(self, cube: Cube | None) -> Grid:
        """Read the grid. The layer's CRS in QGIS overrides the file's."""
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
        grid = Grid((dataset.RasterYSize, dataset.RasterXSize), tuple(transform), own_crs)
        # xarray and most climate files name no datum. Without a CRS, pixels would count alike.
        if not own_crs and grid.in_degrees and cube and quietly(lambda: cube.has_longitudes):
            self.notes.append(f"'{self.name}' has longitudes and no CRS, so it is taken as WGS 84.")
            return replace(grid, crs=osr.GetUserInputAsWKT("EPSG:4326"))
        return grid

    def _open_band(self, number: int) -> Band:
        """Open a band with its nodata settings, unless it is absent or holds complex numbers."""
        count = self._original.RasterCount
        if not 1 <= number <= count:
            choice = "band 1" if count == 1 else f"from bands 1 to {count}"
            raise InputError(f"Layer '{self.name}' has no band {number}. Choose {choice}.")
        band = self._original.GetRasterBand(number)
        if gdal.DataTypeIsComplex(band.DataType):
            raise InputError(
                f"Layer '{self.name}' holds complex numbers, and real ones are needed. "
                "Convert it to amplitude or phase first."
            )
        settings = (nodata for nodata in self.source.nodata if nodata.band == number)
        pixels = self._dataset.GetRasterBand(number)
        own = next(settings, BandNodata(number))
        return Band(band, pixels, own, self._ignored, self._range_to_apply)

    def _take_notes(self, is_stack: bool) -> None:
        """Put first among the notes a line that says what is read, and how."""
        rows, cols = self.grid.shape
        what = f"{self._format}, {cols} x {rows} pixels"
        if is_stack and len(self.numbers) > _MOST_BANDS_LISTED:
            what += f", {len(self.numbers)} bands"
        elif is_stack:
            noun = "bands" if len(self.numbers) > 1 else "band"
            what += f", {noun} {', '.join(map(str, self.numbers))}"
        label = self.labels[self.numbers[0] - 1]
        if len(self.numbers) == 1 and label.variable:
            what += f" ({label.in_full()})"
        steps = dict.fromkeys(step for band in self._bands for step in band.steps())
        if self._range_in_words:
            steps[f"valid range {self._range_in_words}"] = None
        if self._alphas:
            steps["transparent pixels are missing"] = None
        self.notes.insert(0, "; ".join([f"Reading '{self.name}': {what}", *steps]) + ".")


def _is_alpha(band: gdal.Band) -> bool:
    return bool(band.GetColorInterpretation() == gdal.GCI_AlphaBand)
