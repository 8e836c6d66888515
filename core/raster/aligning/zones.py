"""Polygons or a class raster as zones.

A pixel lies where its centre does. But a zone that is smaller than a pixel, or that passes between
the centres, gets all the pixels that it touches.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...feedback import Feedback
from ...ignored_values import IgnoredValues
from ...model.numerics.array_types import Indices, NDArray
from ...model.scene import BLOCK_SIZE, Flags, Window, blocks, intersection, moved
from ...model.zones import Patches, ZoneCodes, ZoneMap
from ..gdal_setup import failing_as, ogr
from ..grid import Grid, crs_name
from ..reading.code_layer import CodeLayer
from ..reading.sources import MaskSource, RasterSource, Resampling, ZoneSource
from ..scratch import ScratchRaster
from .aligner import Aligner
from .georeferencing import match_unplaced, place, share_crs
from .region import area_and_perimeter, centres_inside, laid_over, pixels_touched, window_around

_STRIP_PIXELS = 2**21
_ROLE = "Zone layer"
_NEARLY_ALL = 0.99  # of a pixel: a zone that was drawn around one is not smaller than it


class _Shape(NamedTuple):
    """One of a zone's polygons, in the grid's CRS."""

    zone: int
    window: Window  # around it
    polygon: ogr.Geometry


def open_zones(
    source: ZoneSource | RasterSource | None, aligner: Aligner, feedback: Feedback
) -> ZoneMap | None:
    """Lay zones over the aligner's grid, or refuse them. They last as long as the aligner."""
    if source is None:
        return None
    if isinstance(source, ZoneSource):
        zones = _from_polygons(source, aligner, feedback)
    else:
        zones = _from_codes(source, aligner, feedback)
    for window in blocks(aligner.grid.shape):
        patches = zones.patches(window)[None].astype(float)
        aligner.blank_masked(window, patches)
        if (patches > 0).any():
            return zones
    crs = f" ({crs_name(source.crs)})" if isinstance(source, ZoneSource) else ""
    raise InputError(
        f"{_ROLE} '{source.name}'{crs} does not overlap any pixel of {aligner.title} "
        f"({aligner.grid.describe()}). Check its CRS, and EXTENT and MASK."
    )


def _from_codes(source: RasterSource, aligner: Aligner, feedback: Feedback) -> ZoneMap:
    """Make a zone of each code of a class raster."""
    layer, codes = CodeLayer(source, IgnoredValues()), ZoneCodes(source.name)
    match_unplaced([aligner.first, layer])
    guesses = share_crs([aligner.first, layer]) if aligner.grid.crs else []
    for warning in (*layer.warnings, *guesses):
        feedback.warning(warning)
    placement, store = (
        place(aligner.grid, layer, aligner.title, _ROLE),
        aligner.new_store("Float64"),
    )

    def write(_band: int, window: Window, values: NDArray[np.float64]) -> None:
        feedback.progress(0.0)
        store.write(window, values)

    list(aligner.put(layer, placement, codes.add, write, Resampling.NEAREST))
    for window in blocks(aligner.grid.shape):
        write(0, window, codes.patches(store.read(window)).astype(float))
    return codes.zones(layer.class_labels(), partial(_read, store))


def _from_polygons(source: ZoneSource, aligner: Aligner, feedback: Feedback) -> ZoneMap:
    """Burn polygons into a map of patches, strip by strip. Zones may overlap."""
    grid, store, patches = aligner.grid, aligner.new_store("Float32"), Patches()
    if grid.crs and not source.crs:
        feedback.warning(
            f"{_ROLE} '{source.name}' has no CRS. It is taken to share that of {aligner.title}. If "
            "that is wrong, set its CRS in the layer's properties."
        )

    def unusable(cause: str) -> InputError:
        return InputError(
            f"{_ROLE} '{source.name}' ({crs_name(source.crs)}) cannot be laid over {aligner.title} "
            f"({grid.describe()}): {cause}. Check its CRS and its geometries."
        )

    def lay(
        shapes: Sequence[_Shape], find: Callable[[ogr.Geometry, Grid], Flags], is_first: bool
    ) -> set[int]:
        """Give each shape's zone the pixels that `find` marks. Return the zones that got any."""
        met = set()
        for strip in _strips(grid):
            found = np.zeros(strip[2:], np.intp) if is_first else _read(store, strip)
            for zone, window, polygon in shapes:
                if part := intersection(window, strip):
                    feedback.progress(0.0)
                    with failing_as(unusable):
                        inside = find(polygon, grid.crop(part))
                    if inside.any():
                        here = found[moved(part, -strip.row, 0).slices]
                        here[inside] = patches.lay(zone, here[inside])
                        met.add(zone)
            store.write(strip, found.astype(np.float32))
        return met

    with failing_as(unusable):
        shapes = list(_shapes(source, grid, feedback))
        small = _small_zones(shapes, grid)
    with_centres = lay(
        [each for each in shapes if each.zone not in small], centres_inside, is_first=True
    )
    with failing_as(unusable):
        # A wide zone without a centre only borders on the grid, and is to stay empty.
        left = [each for each in shapes if each.zone not in with_centres]
        left = [each for each in left if each.zone in small or _is_narrow(each.polygon, grid)]
    if left and (touching := lay(left, pixels_touched, is_first=False)):
        feedback.info(
            "A zone that is smaller than a pixel, or too narrow to hold a pixel's centre, gets all "
            f"the pixels that it touches: here {len(touching):,} of {len(source.zones):,} zones."
        )
    return patches.zones(source.zones, partial(_read, store))


def _small_zones(shapes: Sequence[_Shape], grid: Grid) -> set[int]:
    """Find the zones whose polygons together are smaller than a pixel."""
    areas: dict[int, float] = defaultdict(float)
    for zone, _, polygon in shapes:
        area = polygon.GetArea()  # quick, but too small if the outline crosses itself
        areas[zone] += area if area >= grid.pixel_area else area_and_perimeter(polygon)[0]
    return {zone for zone, area in areas.items() if area < _NEARLY_ALL * grid.pixel_area}


def _is_narrow(polygon: ogr.Geometry, grid: Grid) -> bool:
    """Tell whether a polygon is, on average, narrower than a pixel's longer side."""
    area, perimeter = area_and_perimeter(polygon)
    _, x_col, x_row, _, y_col, y_row = grid.transform
    return 2 * area <= perimeter * max(math.hypot(x_col, y_col), math.hypot(x_row, y_row))


def _shapes(source: ZoneSource, grid: Grid, feedback: Feedback) -> Iterator[_Shape]:
    """Yield each polygon that may hold a pixel, with its zone and window, in the zones' order."""
    laid = laid_over(grid, MaskSource(source.name, source.polygons, source.crs))
    for number, polygon in sorted(laid, key=lambda each: source.owners[each[0]]):
        feedback.progress(0.0)
        west, east, south, north = polygon.GetEnvelope()
        x, y = np.array([[west, east, east, west], [south, south, north, north]])
        if window := window_around(grid, x, y, margin=1):
            yield _Shape(source.owners[number], window, polygon)


def _strips(grid: Grid) -> Iterator[Window]:
    """Cover a grid with whole rows, since the time to burn a polygon does not depend on width."""
    rows, cols = grid.shape
    height = BLOCK_SIZE * max(1, _STRIP_PIXELS // (BLOCK_SIZE * cols))
    return (Window(row, 0, min(height, rows - row), cols) for row in range(0, rows, height))


def _read(store: ScratchRaster, window: Window) -> Indices:
    return store.read(window)[0].astype(np.intp)
