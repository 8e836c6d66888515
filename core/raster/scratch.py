"""Uncompressed working rasters in the scratch folder."""

from __future__ import annotations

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
        """(bands, height, width)."""
        if out is None:
            out = np.empty((self.dataset.RasterCount, window.height, window.width))
        with failing_as(self.failure):
            for number, values in enumerate(out, 1):
                self.dataset.GetRasterBand(number).ReadAsArray(
                    window.col, window.row, window.width, window.height, buf_obj=values
                )
        return out

    def write(self, window: Window, values: ArrayLike) -> None:
        with failing_as(self.failure):
            write_window(self.dataset, window, values)

    def close(self) -> None:
        """Delete the file."""
        with suppress(SpatialBvsError), failing_as(self.failure):
            self.dataset = None
        self._path.unlink(missing_ok=True)

    def failure(self, cause: str) -> SpatialBvsError:
        return SpatialBvsError(
            f"A working file in '{self._path.parent.parent}' could not be written ({cause}). "
            "If that disk is full, free some space."
        )


def create_geotiff(
    path: Path, grid: Grid, bands: int, data_type: str, options: list[str]
) -> gdal.Dataset:
    """A GeoTIFF with the grid's pixels, and as yet without its CRS."""
    rows, cols = grid.shape
    kind = gdal.GetDataTypeByName(data_type)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), cols, rows, bands, kind, options)
    dataset.SetGeoTransform(grid.transform)
    return dataset


def tiling(grid: Grid) -> list[str]:
    """Creation options for tiles that match `blocks`, and are no larger than a small grid needs."""
    height, width = (min(BLOCK_SIZE, -(-side // 16) * 16) for side in grid.shape)
    return ["TILED=YES", f"BLOCKXSIZE={width}", f"BLOCKYSIZE={height}"]


def write_window(dataset: gdal.Dataset, window: Window, values: ArrayLike) -> None:
    """Whole tiles go to disk at once, so that a full disk is not blamed on a later read."""
    bands = np.reshape(values, (dataset.RasterCount, window.height, window.width))
    for number, band_values in enumerate(bands, 1):
        band = dataset.GetRasterBand(number)
        band.WriteArray(np.ascontiguousarray(band_values), window.col, window.row)
        if window.row % BLOCK_SIZE == 0 and window.height == min(
            BLOCK_SIZE, band.YSize - window.row
        ):
            band.FlushCache()


def raster_bytes(grid: Grid, bands: int, data_type: str) -> int:
    return grid.shape[0] * grid.shape[1] * bands * np.dtype(NUMPY_TYPES[data_type]).itemsize
