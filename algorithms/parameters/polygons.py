"""Takes the polygons out of any geometry, in the one form in which the worker reads them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from importlib.util import find_spec
from typing import Any

from qgis.core import (
    QgsAbstractGeometry,
    QgsCurvePolygon,
    QgsFeature,
    QgsGeometry,
    QgsGeometryCollection,
    QgsMultiPolygon,
    QgsPolygon,
    QgsProcessingFeatureSource,
    QgsProviderRegistry,
)


class PolygonReader:
    """Takes the polygons out of one layer's features.

    QGIS 3.22 gives no geometry for a collection with heights, such as a KML outline with its pin.
    OGR then reads it from `source`, which is the layer's own if that is a local file, or empty.
    """

    def __init__(self, features: QgsProcessingFeatureSource, source: str) -> None:
        self.features, self._source = features, source

    def polygons(self, feature: QgsFeature) -> QgsGeometry:
        """Return a feature's polygons, as `flat_polygons` does."""
        geometry = feature.geometry()
        is_unread = geometry.isNull() and feature.id() >= 0 and self._stored_layer
        stored = self._stored_layer.GetFeature(feature.id()) if is_unread else None
        if stored and (shape := stored.GetGeometryRef()):
            shape.FlattenTo2D()
            geometry.fromWkb(bytes(shape.ExportToIsoWkb()))
        return flat_polygons(geometry)

    @cached_property
    def _stored_layer(self) -> Any:
        """OGR's own view of the layer, or None."""
        if not (self._source and find_spec("osgeo")):
            return None
        from osgeo import ogr  # only here, since the plugin must load without it

        parts = QgsProviderRegistry.instance().decodeUri("ogr", self._source)
        self._file = ogr.Open(parts["path"])  # it must outlive its layer
        which = parts.get("layerName") or parts.get("layerId") or 0
        return self._file.GetLayer(which) if self._file else None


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
