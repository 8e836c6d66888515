"""Warping a layer onto another grid."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from ...model.numerics.disk_array import DiskArray
from ...model.scene import Floats, Window, blocks, intersection, moved
from ..disk_space import require_space
from ..gdal_setup import failing_as, gdal
from ..grid import Grid, chosen_operation, spatial_reference
from ..reading.layer import FileLayer
from ..reading.sources import Resampling
from ..scratch import ScratchRaster, raster_bytes
from .placement import Placement

GDAL_METHODS = {
    Resampling.NEAREST: "near",
    Resampling.BILINEAR: "bilinear",
    Resampling.CUBIC: "cubic",
    Resampling.AVERAGE: "average",
}
KERNEL_RADIUS = 3  # in pixels of the coarser grid
WARP_ERROR = 0.001  # source pixels
WARP_MEGABYTES = 64
# A pixel that one of the two CRSs cannot show is simply left missing.
POINT_FAILURES = ("PROJ:", "Reprojection failed", "projection domain", "Invalid coordinate")


def method_for(layer: FileLayer, placement: Placement, wanted: Resampling) -> Resampling:
    """Choose how a layer is resampled. Classes are averaged into shares, or else kept whole."""
    if layer.coding:  # codes are never interpolated
        wanted = Resampling.AVERAGE if placement.is_finer else Resampling.NEAREST
    if placement.coincides:
        return Resampling.NEAREST  # the pixels are only put in another order
    if wanted != Resampling.AUTOMATIC:
        return wanted
    return Resampling.AVERAGE if placement.is_finer else Resampling.BILINEAR


class LayerCopy:
    """The part of a layer that lies under the target, which is its `window`. Close it.

    GDAL warps this copy, in which all nodata is already NaN, so that none leaks into its
    neighbours. It is one file, however many bands there are.
    """

    def __init__(self, layer: FileLayer, placement: Placement, scratch: Path) -> None:
        self._layer, self._placement, self._scratch = layer, placement, scratch
        margin = round(KERNEL_RADIUS * max(1, 1 / placement.coarseness))
        self.window = self._around = placement.footprint(margin) or layer.grid.window
        if not layer.grid.columns_round_globe:
            self.window = intersection(self._around, layer.grid.window) or self._around
        self._grid = layer.grid.crop(self.window)
        require_space([(scratch, raster_bytes(self._grid, len(layer.names), layer.data_type))])
        self._bands = DiskArray(scratch, self._grid.shape, layer.data_type)

    def write(self, part: Window, values: Floats) -> None:
        """Store the (bands, height, width) values of a window of the layer."""
        for band, each in enumerate(values):
            self._bands.write(moved(part, -self.window.row, -self.window.col), each, band)

    def warped(self, band: int, method: Resampling) -> ScratchRaster:
        """Warp one band onto the target's grid. Close the result."""
        with closing(ScratchRaster(self._scratch, self._grid, self._layer.data_type)) as source:
            for block in blocks(self._grid.shape):
                source.write(block, self._bands.read(block, band))
            return self._onto_target(source, "Float64", method)

    def cover(self, bands: Sequence[int]) -> ScratchRaster:
        """Map the share of each target pixel in which all of `bands` have values. Close it."""
        # With a margin of zeros, or a pixel on the layer's edge would seem covered.
        grid = self._layer.grid.crop(self._around)
        inset = self.window.row - self._around.row, self.window.col - self._around.col
        with closing(ScratchRaster(self._scratch, grid, "Byte")) as present:
            for block in blocks(self._grid.shape):
                missing = np.any([np.isnan(self._bands.read(block, band)) for band in bands], 0)
                present.write(moved(block, *inset), (~missing).astype(np.uint8))
            return self._onto_target(present, "Float32", Resampling.AVERAGE)

    def close(self) -> None:
        self._bands.close()

    def _onto_target(
        self, source: ScratchRaster, data_type: str, method: Resampling
    ) -> ScratchRaster:
        target = ScratchRaster(self._scratch, self._placement.target, data_type)
        with ExitStack() as on_failure:
            on_failure.callback(target.close)
            _warp(source, target, self._placement, method)
            on_failure.pop_all()
        return target


def _warp(
    source: ScratchRaster, target: ScratchRaster, placement: Placement, method: Resampling
) -> None:
    """Warp one scratch raster into another."""
    options: dict[str, object] = {}
    # Given a geographic CRS, GDAL brings longitudes into the source's range by itself.
    if placement.reprojects or (placement.wraps and not placement.source.columns_round_globe):
        options.update(srcSRS=_warp_crs(placement.source), dstSRS=_warp_crs(placement.target))
    if placement.reprojects and (
        chosen := chosen_operation(placement.source.crs, placement.target.crs)
    ):
        options.update(coordinateOperation=chosen)
    # GDAL would guess the kernel's width afresh for each chunk, which leaves seams.
    scales = np.minimum(1, 1 / np.hypot(*placement.steps.T))
    with failing_as(target.failure, harmless=POINT_FAILURES):
        gdal.Warp(
            target.dataset,
            source.dataset,
            resampleAlg=GDAL_METHODS[method],
            errorThreshold=WARP_ERROR,
            warpMemoryLimit=WARP_MEGABYTES,
            workingType=gdal.GDT_Float64,
            warpOptions=[f"XSCALE={scales[0]:.6f}", f"YSCALE={scales[1]:.6f}"],
            **options,
        )


def _warp_crs(grid: Grid) -> str:
    """Return a grid's CRS for GDAL's warper. Without one, it can only be here as degrees."""
    return str(spatial_reference(grid.crs).ExportToWkt(["FORMAT=WKT2"])) if grid.crs else "CRS:84"
