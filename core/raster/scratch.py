"""Uncompressed working rasters in the scratch folder."""

from __future__ import annotations

import math
import uuid
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SpatialBvsError
from ..model.scene import BLOCK_SIZE, Floats, Window
from .disk_space import require_space
from .gdal_setup import failing_as, gdal
from .grid import Grid

NUMPY_TYPES = {"Byte": "uint8", "Float32": "float32", "Float64": "float64"}


class ScratchRaster:
    """A raster that is read and written by windows. It starts as NaN, or as 0 if it holds bytes."""

    def __init__(self, folder: Path, grid: Grid, data_type: str, bands: int = 1) -> None:
        self.grid = grid
        self._path = folder / f"{uuid.uuid4().hex}.tif"
        require_space([(folder, raster_bytes(grid, bands, data_type))])
        options = [*tiling(grid), "INTERLEAVE=BAND", "BIGTIFF=YES", "SPARSE_OK=TRUE"]
        with failing_as(self.failure):
            self.dataset = create_geotiff(self._path, grid, bands, data_type, options)
            if data_type != "Byte":
                for number in range(1, bands + 1):
                    self.dataset.GetRasterBand(number).SetNoDataValue(np.nan)

    def read(self, window: Window, out: Floats | None = None) -> Floats:
        """Read a window as (bands, height, width), into `out` if that is given."""
        if out is None:
            out = np.empty((self.dataset.RasterCount, window.height, window.width))
        with failing_as(self.failure):
            for number, values in enumerate(out, 1):
                self.dataset.GetRasterBand(number).ReadAsArray(
                    window.col, window.row, window.width, window.height, buf_obj=values
                )
        return out

    def write(self, window: Window, values: ArrayLike) -> None:
        """Write a window of all the bands."""
        with failing_as(self.failure):
            write_window(self.dataset, window, values)

    def close(self) -> None:
        """Delete the file."""
        with suppress(SpatialBvsError), failing_as(self.failure):
            self.dataset = None
        self._path.unlink(missing_ok=True)

    def failure(self, cause: str) -> SpatialBvsError:
        """Make the error for something that GDAL could not do."""
        return SpatialBvsError(
            f"A working file in '{self._path.parent.parent}' could not be written ({cause}). "
            "If that disk is full, free some space."
        )


def create_geotiff(
    path: Path, grid: Grid, bands: int, data_type: str, options: list[str]
) -> gdal.Dataset:
    """Create a GeoTIFF with the grid's pixels, and as yet without its CRS."""
    rows, cols = grid.shape
    kind = gdal.GetDataTypeByName(data_type)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), cols, rows, bands, kind, options)
    dataset.SetGeoTransform(grid.transform)
    return dataset


def tiling(grid: Grid) -> list[str]:
    """Return GDAL's options for tiles that match `blocks`, or are as small as the grid allows."""
    # The sides of a TIFF's tiles must be multiples of 16.
    height, width = (min(BLOCK_SIZE, 16 * math.ceil(side / 16)) for side in grid.shape)
    return ["TILED=YES", f"BLOCKXSIZE={width}", f"BLOCKYSIZE={height}"]


def write_window(dataset: gdal.Dataset, window: Window, values: ArrayLike) -> None:
    """Write all bands of a window.

    Whole tiles go to disk at once, so that a full disk is not blamed on a later read.
    """
    bands = np.reshape(values, (dataset.RasterCount, window.height, window.width))
    for number, band_values in enumerate(bands, 1):
        band = dataset.GetRasterBand(number)
        band.WriteArray(np.ascontiguousarray(band_values), window.col, window.row)
        tile_height = min(BLOCK_SIZE, band.YSize - window.row)
        if window.row % BLOCK_SIZE == 0 and window.height == tile_height:
            band.FlushCache()


def raster_bytes(grid: Grid, bands: int, data_type: str) -> int:
    """Return the size of a raster without compression."""
    return grid.shape[0] * grid.shape[1] * bands * np.dtype(NUMPY_TYPES[data_type]).itemsize
