"""Bringing a layer onto another grid, once, into scratch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from ...model.scene import Floats, Window, blocks, intersection, moved
from ...model.screening.inspection import Inspection
from ...model.screening.profile import ValueProfile
from ..disk_space import require_space
from ..gdal_setup import failing_as, gdal
from ..grid import Grid, spatial_reference
from ..reading.class_layer import ClassLayer
from ..reading.layer import Layer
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


def method_for(layer: Layer, placement: Placement, wanted: Resampling) -> Resampling:
    if isinstance(layer, ClassLayer):  # codes are never interpolated
        wanted = Resampling.AVERAGE if placement.is_finer else Resampling.NEAREST
    if placement.coincides:
        return Resampling.NEAREST  # the pixels are only put in another order
    if wanted != Resampling.AUTOMATIC:
        return wanted
    return Resampling.AVERAGE if placement.is_finer else Resampling.BILINEAR


def copy_bands(
    layer: Layer,
    window: Window,
    stores: Sequence[ScratchRaster] = (),
    blank: Callable[[Window, Floats], None] = lambda block, values: None,
) -> list[Inspection]:
    """Inspect a window of the layer, and copy it without its fill into one store per band.

    `blank` may first set some values of each block to NaN.
    """

    def copy(profiles: Sequence[ValueProfile]) -> None:
        for block in blocks((window.height, window.width)):
            stored = layer.read_stored(moved(block, window.row, window.col))
            blank(block, stored)
            for profile, band in zip(profiles, stored):
                profile.add(band)
            for store, band in zip(stores, layer.unpack(stored)):
                store.write(block, band)

    profiles = [ValueProfile() for _ in layer.names]
    copy(profiles)
    inspections = layer.inspect(profiles)
    if stores and any(each.fill_spans for each in inspections):
        copy(())
    return inspections


def warp_bands(
    layer: Layer,
    placement: Placement,
    method: Resampling,
    stores: Sequence[ScratchRaster],
    scratch: Path,
    cover: ScratchRaster | None = None,
) -> list[Inspection]:
    """Warp the layer into one store per band, and return the inspections of its own values.

    GDAL warps a copy in which all nodata is already NaN, so that none leaks into its neighbours.
    `cover` receives the share of each pixel in which all the bands have values.
    """
    around = placement.footprint(round(KERNEL_RADIUS * max(1, 1 / placement.coarseness)))
    window = around
    if around and not layer.grid.columns_round_globe:
        window = intersection(around, layer.grid.window)
    if around is None or window is None:
        return layer.inspect([ValueProfile() for _ in stores])
    grid = layer.grid.crop(window)
    require_space([(scratch, raster_bytes(grid, len(stores), layer.data_type))])
    with ExitStack() as stack:
        copies = [
            stack.enter_context(closing(ScratchRaster(scratch, grid, layer.data_type)))
            for _ in stores
        ]
        inspections = copy_bands(layer, window, copies)
        for copy, store in zip(copies, stores):
            warp(copy, store, placement, method)
        if cover:  # with a margin of zeros, or a pixel on the layer's edge would seem covered
            present = ScratchRaster(scratch, layer.grid.crop(around), "Byte")
            stack.enter_context(closing(present))
            _mark_present(copies, present, window.row - around.row, window.col - around.col)
            warp(present, cover, placement, Resampling.AVERAGE)
    return inspections


def _mark_present(
    bands: Sequence[ScratchRaster], present: ScratchRaster, row: int, col: int
) -> None:
    """The bands begin at that row and column of `present`."""
    for block in blocks(bands[0].grid.shape):
        missing = np.any([np.isnan(band.read(block)) for band in bands], axis=0)
        present.write(moved(block, row, col), (~missing).astype(np.uint8))


def warp(
    source: ScratchRaster, target: ScratchRaster, placement: Placement, method: Resampling
) -> None:
    options: dict[str, object] = {}
    # Given a geographic CRS, GDAL brings longitudes into the source's range by itself.
    if placement.reprojects or (placement.wraps and not placement.source.columns_round_globe):
        options.update(srcSRS=_warp_crs(placement.source), dstSRS=_warp_crs(placement.target))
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
    return str(spatial_reference(grid.crs).ExportToWkt(["FORMAT=WKT2"])) if grid.crs else "CRS:84"
