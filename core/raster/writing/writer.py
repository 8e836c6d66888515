"""Writing one output raster, a window at a time."""

from __future__ import annotations

import math
import tempfile
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...errors import SpatialBvsError
from ...model.numerics.thinning import ThinnedSample
from ...model.scene import Floats, Window
from ...model.significance import known_slopes
from ...number_text import counted
from ..gdal_setup import failing_as, gdal
from ..grid import Grid
from ..reading.datasets import open_dataset
from ..reading.sources import RasterSource
from ..scratch import NUMPY_TYPES, create_geotiff, tiling, write_window
from .formats import GEOTIFF, cannot_hold, cannot_write, convert, driver_for

FLOAT_NODATA = float(np.finfo(np.float32).min)  # for formats other than GeoTIFF: many lack NaN
SAMPLE_SIZE = 30_000
TRIAL_SHAPE = (3, 4)


@dataclass(frozen=True)
class Layout:
    """What an output holds. Missing pixels are NaN, or `byte_nodata` in Byte bands."""

    names: tuple[str, ...]  # one per band
    data_type: str = "Float32"  # or "Float64" or "Byte"
    metadata: Mapping[str, str] = field(default_factory=dict)
    classes: Mapping[int, tuple[str, tuple[int, int, int]]] = field(default_factory=dict)
    """For a Byte band: each code's label and its red, green and blue."""
    byte_nodata: float = 0.0


class RasterWriter:
    """Writes one raster. It is a context manager, and the file is complete once it is left.

    Windows always go into a GeoTIFF. For another format that lies in `scratch`, and is converted at
    the end.
    """

    def __init__(
        self,
        path: str | Path,
        grid: Grid,
        layout: Layout,
        scratch: Path,
        threads: int | None = None,
    ) -> None:
        self._path, self._layout = Path(path), layout
        self._geotiff = self._path
        self._nodata = layout.byte_nodata if layout.data_type == "Byte" else np.nan
        if driver_for(path) != GEOTIFF:
            self._geotiff = scratch / f"{uuid.uuid4().hex}.tif"
            self._nodata = layout.byte_nodata if layout.data_type == "Byte" else FLOAT_NODATA
        # Of each band's values, with their slopes and PSDs, for the range of its colours.
        self._samples = [ThinnedSample(3, SAMPLE_SIZE) for _ in layout.names]
        self._explain = partial(cannot_write, self._path)
        with failing_as(self._explain):
            self._dataset = self._create(self._geotiff, grid, threads)

    def __enter__(self) -> RasterWriter:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is None:
            self._finish()
        else:
            with suppress(SpatialBvsError):
                self._close()

    def write(self, window: Window, values: ArrayLike, estimates: Floats | None = None) -> None:
        """Write a window, as (bands, height, width), or as (height, width) for a single band.

        `estimates` is (bands, 2, height, width): the slope and PSD that each band is about.
        """
        bands = np.reshape(values, (len(self._samples), window.height, window.width))
        for index, (sample, band) in enumerate(zip(self._samples, bands)):
            chosen = sample.choose(~np.isnan(band))
            if estimates is None:
                sample.add(band.take(chosen), *np.full((2, len(chosen)), np.nan))
            else:
                sample.add(*(each.take(chosen) for each in (band, *estimates[index])))
        with failing_as(self._explain):
            write_window(self._dataset, window, self._as_stored(bands))

    def annotate(self, metadata: Mapping[str, str]) -> None:
        """Add metadata that was not known at the start."""
        for key, value in metadata.items():
            self._dataset.SetMetadataItem(key, value)

    def set_units(self, units: Sequence[str]) -> None:
        """Declare the unit of each of the first bands. An empty one is not known."""
        for number, unit in enumerate(units, 1):
            if unit:
                self._dataset.GetRasterBand(number).SetUnitType(unit)

    def bands(self) -> list[dict[str, object]]:
        """Give each band's name, and its 2nd and 98th percentiles as "low" and "high".

        Pixels whose slope is unknown do not count.
        """
        return [
            {"name": name, **_usual_range(sample)}
            for name, sample in zip(self._layout.names, self._samples)
        ]

    def _as_stored(self, bands: Floats) -> ArrayLike:
        """Convert values to the file's type and its nodata."""
        if not np.isnan(self._nodata):
            bands = np.where(np.isnan(bands), self._nodata, bands)
        return bands.astype(NUMPY_TYPES[self._layout.data_type], copy=False)

    def _create(self, path: Path, grid: Grid, threads: int | None) -> gdal.Dataset:
        """Create the GeoTIFF, with its CRS, metadata and the names of its bands."""
        layout = self._layout
        options = [*tiling(grid), "INTERLEAVE=BAND", "BIGTIFF=IF_SAFER", "COMPRESS=DEFLATE"]
        options += [f"NUM_THREADS={threads or 'ALL_CPUS'}"]
        if layout.data_type != "Byte":
            options += ["PREDICTOR=3", "ZLEVEL=1"]  # higher levels gain little on floats
        elif len(layout.names) > 1:  # or else GDAL takes four bands for colours and transparency
            options += ["PHOTOMETRIC=MINISBLACK"]
        dataset = create_geotiff(path, grid, len(layout.names), layout.data_type, options)
        if grid.crs:
            dataset.SetProjection(grid.crs)
        dataset.SetMetadata(dict(layout.metadata))
        for number, name in enumerate(layout.names, 1):
            band = dataset.GetRasterBand(number)
            band.SetDescription(name)
            band.SetNoDataValue(self._nodata)
            if layout.classes:
                _label_classes(band, layout)
        return dataset

    def _close(self) -> None:
        """Write what GDAL still holds, and close the GeoTIFF even if that fails."""
        with failing_as(self._explain):
            try:
                self._dataset.FlushCache()
            finally:
                self._dataset = None

    def _finish(self) -> None:
        """Close the GeoTIFF, and check it or convert it."""
        self._close()
        if self._geotiff == self._path:
            _require_all_tiles(self._path)
        else:
            convert(self._geotiff, self._path)
            self._geotiff.unlink()


def require_format(path: Path, grid: Grid, layout: Layout, scratch: Path) -> None:
    """Refuse a format that cannot hold an output.

    Drivers promise more than they keep, so this writes a few pixels and reads them back.
    """
    if driver_for(path) == GEOTIFF:
        return
    window = Window(0, 0, *map(min, TRIAL_SHAPE, grid.shape))
    values = np.arange(1.0, 1 + len(layout.names) * window.height * window.width)
    if layout.data_type != "Byte":
        values = np.pi * (-10.0) ** (values % 7 - 4)  # all digits, both signs and seven sizes
    values[0] = np.nan
    with tempfile.TemporaryDirectory(dir=scratch) as folder, suppress(SpatialBvsError):
        trial = Path(folder, "trial" + path.suffix)
        with RasterWriter(trial, grid.crop(window), layout, trial.parent, threads=1) as writer:
            writer.write(window, values)
        return
    raise cannot_hold(path, f"it needs {_needs(layout, grid)}")


def _usual_range(sample: ThinnedSample) -> dict[str, float]:
    """Return the "low" and "high" of one band for `RasterWriter.bands`."""
    values, slope, psd = sample.fields()
    values = values[known_slopes(slope, psd) | np.isnan(psd)]
    ends = np.percentile(values, [2, 98]).tolist() if len(values) else [0.0, 0.0]
    return dict(zip(("low", "high"), ends))


def _needs(layout: Layout, grid: Grid) -> str:
    """Say what a format must be able to hold."""
    if grid.is_rotated:
        kind = "rotated"
    elif grid == grid.north_up():
        kind = "north-up"
    else:
        kind = "south-up"
    return (
        f"{counted(len(layout.names), 'band')} of exact {layout.data_type} values, with nodata and "
        f"metadata, on a georeferenced {kind} grid"
    )


def _label_classes(band: gdal.Band, layout: Layout) -> None:
    """Store each code's colour and label in a band."""
    table, labels = gdal.ColorTable(), [""] * (max(layout.classes) + 1)
    for code, (label, colour) in layout.classes.items():
        table.SetColorEntry(code, (*colour, 255))
        labels[code] = label
    band.SetColorTable(table)
    band.SetCategoryNames(labels)


def _require_all_tiles(path: Path) -> None:
    """Check that every tile of a closed GeoTIFF lies within the file.

    The last bytes are written as the file closes, where GDAL may not notice a failure.
    """
    try:
        dataset = open_dataset(RasterSource(str(path), path.name)).dataset
    except SpatialBvsError:
        raise cannot_write(path, "it is incomplete") from None
    size = path.stat().st_size
    for band in map(dataset.GetRasterBand, range(1, dataset.RasterCount + 1)):
        width, height = band.GetBlockSize()
        for col, row in np.ndindex(math.ceil(band.XSize / width), math.ceil(band.YSize / height)):
            start, length = (
                int(band.GetMetadataItem(f"BLOCK_{item}_{col}_{row}", "TIFF") or 0)
                for item in ("OFFSET", "SIZE")
            )
            if not length or start + length > size:
                raise cannot_write(path, "it is incomplete")
