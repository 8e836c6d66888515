"""The part of the response that EXTENT and MASK choose."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from ...errors import InputError
from ...model.scene import Flags, Floats, Window, grown, intersection
from ..gdal_setup import failing_as, gdal, ogr
from ..grid import Grid, crs_differ, crs_name, reproject, spatial_reference, transformation
from ..reading.sources import MaskSource
from ..scratch import ScratchRaster
from .placement import SAMPLES

Extent = tuple[float, float, float, float]

NUMBER = "number"
SEGMENTS_PER_SIDE = 200  # a straight edge bends in another CRS


def multipolygon(text: str) -> ogr.Geometry:
    """Read one of the `polygons` of a mask, of zones or of samples."""
    return ogr.ForceToMultiPolygon(ogr.CreateGeometryFromWkb(bytes.fromhex(text)))


def extent_window(grid: Grid, extent: Extent, name: str) -> tuple[Window, MaskSource | None]:
    """Find the smallest window with all the pixels whose centres lie in the extent.

    With it comes a mask if the window holds other pixels too: on a rotated grid, or when the
    extent lies across the longitude at which the grid starts.
    """
    west, south, east, north = extent
    x, y = np.array([west, east, east, west]), np.array([south, south, north, north])
    parts = [part for turn in _turns(grid) if (part := window_around(grid, x + turn, y))]
    if not parts:
        raise InputError(
            f"The extent (x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}) does not "
            f"overlap the response '{name}' ({grid.describe()}). Check the extent and its CRS."
        )
    if len(parts) == 1 and not grid.is_rotated:
        return parts[0], None
    row, col = min(part.row for part in parts), min(part.col for part in parts)
    height = max(part.row + part.height for part in parts) - row
    width = max(part.col + part.width for part in parts) - col
    outline = _rectangle(extent).ExportToWkb().hex()
    return Window(row, col, height, width), MaskSource("extent", (outline,))


def window_around(grid: Grid, x: Floats, y: Floats, margin: int = 0) -> Window | None:
    """Find the pixels whose centres lie in the box around some places, plus a margin."""
    cols, rows = np.clip(grid.to_pixels(x, y), -1, max(grid.shape) + 1)
    col, row = math.ceil(cols.min() - 0.5), math.ceil(rows.min() - 0.5)
    right, bottom = math.ceil(cols.max() - 0.5), math.ceil(rows.max() - 0.5)
    return intersection(grown(Window(row, col, bottom - row, right - col), margin), grid.window)


def burn_mask(mask: MaskSource, store: ScratchRaster) -> None:
    """Set to 1 the pixels of a byte store whose centres lie in any of the polygons."""
    grid = store.grid

    def unusable(cause: str) -> InputError:
        return InputError(
            f"The mask '{mask.name}' ({crs_name(mask.crs)}) cannot be laid over the response "
            f"({grid.describe()}): {cause}. Check its CRS and its geometries."
        )

    with failing_as(unusable):
        polygons = [polygon for _, polygon in laid_over(grid, mask)]
    with failing_as(store.failure), memory_layer(polygons) as layer:
        gdal.RasterizeLayer(store.dataset, [1], layer, burn_values=[1])


@contextmanager
def memory_layer(shapes: Iterable[ogr.Geometry]) -> Iterator[ogr.Layer]:
    """Hold shapes in a vector layer, which GDAL needs to rasterise them.

    Its field NUMBER counts them from 1.
    """
    driver = ogr.GetDriverByName("MEM") or ogr.GetDriverByName("Memory")  # before GDAL 3.11
    vectors = driver.CreateDataSource("")  # which must outlive its layer
    layer = vectors.CreateLayer("shapes")
    layer.CreateField(ogr.FieldDefn(NUMBER, ogr.OFTInteger))
    for number, shape in enumerate(shapes, 1):
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetField(NUMBER, number)
        feature.SetGeometry(shape)
        layer.CreateFeature(feature)
    yield layer


def centres_inside(polygon: ogr.Geometry, grid: Grid) -> Flags:
    """Tell which pixels have their centres in a polygon."""
    return _burnt(polygon, grid, [])


def pixels_touched(polygon: ogr.Geometry, grid: Grid) -> Flags:
    """Tell which pixels have any part in a polygon."""
    return _burnt(polygon, grid, ["ALL_TOUCHED=TRUE"])


def area_and_perimeter(shape: ogr.Geometry) -> tuple[float, float]:
    """Measure a shape in its CRS's units. Unless mended, a bow tie's halves would cancel."""
    parts = [valid.Clone() for part in _polygons(shape) for valid in _polygons(part.MakeValid())]
    return sum(part.GetArea() for part in parts), sum(part.Boundary().Length() for part in parts)


def _burnt(polygon: ogr.Geometry, grid: Grid, options: list[str]) -> Flags:
    """Rasterise a polygon, with GDAL's options."""
    raster = gdal.GetDriverByName("MEM").Create("", grid.shape[1], grid.shape[0], 1, gdal.GDT_Byte)
    raster.SetGeoTransform(grid.transform)
    with memory_layer([polygon]) as layer:
        gdal.RasterizeLayer(raster, [1], layer, burn_values=[1], options=options)
    return np.frombuffer(raster.ReadRaster(), bool).reshape(grid.shape)


def mask_misses(mask: MaskSource, title: str, grid: Grid) -> InputError:
    """Make the error for a mask that leaves no pixel."""
    return InputError(
        f"The mask '{mask.name}' ({crs_name(mask.crs)}) does not overlap any pixel of {title} "
        f"({grid.describe()}). Check its CRS and its polygons."
    )


def laid_over(grid: Grid, mask: MaskSource) -> Iterator[tuple[int, ogr.Geometry]]:
    """Yield the polygons in the grid's CRS, each with its index in the mask.

    On a grid in degrees, each comes again a full turn to the east and to the west.
    """
    reprojects = crs_differ(mask.crs, grid.crs)
    # A projection garbles what lies far from its centre, so cut that off first.
    nearby = _surroundings(grid, mask.crs) if reprojects and not grid.in_degrees else None
    for number, text in enumerate(mask.polygons):
        polygon = multipolygon(text)
        if nearby is not None:
            polygon = _clipped(polygon, nearby)
        if polygon.IsEmpty():
            continue
        if reprojects:
            west, east, south, north = polygon.GetEnvelope()
            polygon.Segmentize(max(east - west, north - south) / SEGMENTS_PER_SIDE or 1)
            polygon.Transform(transformation(mask.crs, grid.crs))
        for turn in _turns(grid):
            yield number, _shifted(polygon.Clone(), turn) if turn else polygon


def _clipped(shape: ogr.Geometry, box: ogr.Geometry) -> ogr.Geometry:
    """Clip a shape part by part. Mending it whole would cut out where two parts overlap."""
    clipped = ogr.Geometry(ogr.wkbMultiPolygon)
    for part in _polygons(shape):
        for valid in _polygons(part.MakeValid()):
            for piece in _polygons(valid.Intersection(box)):
                clipped.AddGeometry(piece)
    return clipped


def _polygons(shape: ogr.Geometry) -> Iterator[ogr.Geometry]:
    """Yield a shape's polygons, without the lines that mending makes of spikes."""
    if shape.GetGeometryName() != "POLYGON":
        for index in range(shape.GetGeometryCount()):
            yield from _polygons(shape.GetGeometryRef(index))
    elif not shape.IsEmpty():
        yield shape


def _surroundings(grid: Grid, crs: str) -> ogr.Geometry | None:
    """Make a box in another CRS with the grid well inside it, if that CRS can show the grid."""
    cols, rows = np.meshgrid(*(np.linspace(0, side, SAMPLES) for side in grid.shape[::-1]))
    points = np.array(reproject(*grid.to_map(cols, rows), grid.crs, crs)).reshape(2, -1)
    if np.isnan(points).any():
        return None
    margin = np.ptp(points, axis=1) / 10
    (west, south), (east, north) = points.min(axis=1) - margin, points.max(axis=1) + margin
    box = _rectangle((west, south, east, north))
    is_geographic = spatial_reference(crs).IsGeographic()
    return box.Union(_shifted(box.Clone(), 360)) if is_geographic else box


def _rectangle(extent: Extent) -> ogr.Geometry:
    west, south, east, north = extent
    corners = (west, south), (east, south), (east, north), (west, north), (west, south)
    return ogr.CreateGeometryFromWkt(f"POLYGON(({','.join(f'{x} {y}' for x, y in corners)}))")


def _shifted(geometry: ogr.Geometry, east: float) -> ogr.Geometry:
    """Move a geometry to the east, in place, and return it."""
    for part in range(geometry.GetGeometryCount()):
        _shifted(geometry.GetGeometryRef(part), east)
    if geometry.GetGeometryName() == "LINEARRING":
        for index, (x, y, *_) in enumerate(geometry.GetPoints() or []):
            geometry.SetPoint_2D(index, x + east, y)
    return geometry


def _turns(grid: Grid) -> tuple[float, ...]:
    """List what may have to be added to a longitude for it to fall on the grid."""
    return (0, 360, -360) if grid.in_degrees else (0,)
