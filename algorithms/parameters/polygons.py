"""Takes the polygons out of any geometry, in the one form in which the worker reads them."""

from __future__ import annotations

from collections.abc import Iterator

from qgis.core import (
    QgsAbstractGeometry,
    QgsCurvePolygon,
    QgsGeometry,
    QgsGeometryCollection,
    QgsMultiPolygon,
    QgsPolygon,
)


def flat_polygons(geometry: QgsGeometry) -> QgsGeometry:
    """Return a geometry's polygons as one multipolygon, without curves, heights or measures.

    Points and lines are left out, so the result may be empty.
    """
    flat = QgsMultiPolygon()
    for polygon in _polygons_in(geometry.constGet()):
        polygon.dropZValue()
        polygon.dropMValue()
        flat.addGeometry(polygon)
    return QgsGeometry(flat)


def hex_wkb(geometry: QgsGeometry) -> str:
    """Write a geometry for the worker. WKB keeps every digit, and has no dialects as WKT has."""
    return bytes(geometry.asWkb()).hex()


def _polygons_in(shape: QgsAbstractGeometry | None) -> Iterator[QgsPolygon]:
    """Yield a copy of each polygon in a shape, with straight edges."""
    if isinstance(shape, QgsGeometryCollection):
        for index in range(shape.numGeometries()):
            yield from _polygons_in(shape.geometryN(index))
    elif isinstance(shape, QgsCurvePolygon) and not shape.isEmpty():
        yield shape.toPolygon()
    elif shape is not None and hasattr(shape, "toMultiPolygon"):  # a TIN, from QGIS 3.40
        yield from _polygons_in(shape.toMultiPolygon())
