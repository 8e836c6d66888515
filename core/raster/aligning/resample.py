"""Bringing a layer onto another grid, once, into scratch."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from ...model.scene import Window, blocks
from ...model.screening.fill_values import ValueProfile
from ..disk_space import require_space
from ..gdal_setup import failing_as, gdal
from ..grid import Grid, intersection, moved, spatial_reference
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


def method_for(placement: Placement, wanted: Resampling) -> Resampling:
    if placement.coincides:
        return Resampling.NEAREST  # the pixels are only put in another order
    if wanted != Resampling.AUTOMATIC:
        return wanted
    return Resampling.AVERAGE if placement.coarseness < 0.99 else Resampling.BILINEAR


def copy_bands(
    layer: Layer,
    window: Window,
    stores: Sequence[ScratchRaster],
    profiles: Sequence[ValueProfile] = (),
) -> None:
    """Copy a window of the layer into one store per band."""
    for block in blocks((window.height, window.width)):
        values = layer.read(moved(block, window.row, window.col))
        for store, band in zip(stores, values):
            store.write(block, band)
        for profile, band in zip(profiles, values):
            profile.add(band[~np.isnan(band)])


def warp_bands(
    layer: Layer,
    placement: Placement,
    method: Resampling,
    stores: Sequence[ScratchRaster],
    scratch: Path,
) -> list[ValueProfile]:
    """Warp the layer into one store per band, and return the profiles of the original values.

    GDAL warps a copy in which all nodata is already NaN, so that none leaks into its neighbours.
    """
    profiles = [ValueProfile(paletted) for paletted in layer.paletted]
    window = placement.footprint(round(KERNEL_RADIUS * max(1, 1 / placement.coarseness)))
    if window and not layer.grid.columns_round_globe:
        window = intersection(window, layer.grid.window)
    if window is None:
        return profiles
    grid = layer.grid.crop(window)
    require_space([(scratch, raster_bytes(grid, len(stores), layer.data_type))])
    with ExitStack() as stack:
        copies = [
            stack.enter_context(closing(ScratchRaster(scratch, grid, layer.data_type)))
            for _ in stores
        ]
        copy_bands(layer, window, copies, profiles)
        for copy, store in zip(copies, stores):
            _warp(copy, store, placement, method)
    return profiles


def _warp(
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
