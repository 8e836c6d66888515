"""Takes the polygons out of any geometry, in the one form in which the worker reads them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from html import escape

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
    QgsVectorLayer,
)

# A virtual table in which OGR gives each geometry of a layer as text.
_AS_TEXT = """<OGRVRTDataSource><OGRVRTLayer name="texts">
<SrcDataSource>{path}</SrcDataSource><GeometryType>wkbNone</GeometryType>
<SrcSQL dialect="OGRSQL">SELECT OGR_GEOM_WKT FROM "{layer}"</SrcSQL>
</OGRVRTLayer></OGRVRTDataSource>"""


class ShapeReader:
    """One layer's features, and their geometries.

    QGIS 3.22 gives no geometry for a collection with heights, such as a KML outline with its pin.
    It is then read as text from `source`: the layer's own if that is a local file, or else empty.
    """

    def __init__(self, features: QgsProcessingFeatureSource, source: str) -> None:
        self.features, self._source = features, source

    def geometry(self, feature: QgsFeature) -> QgsGeometry:
        """Return a feature's geometry, which may be null."""
        if feature.hasGeometry():
            return feature.geometry()
        return QgsGeometry.fromWkt(self._collections.get(feature.id(), ""))

    @cached_property
    def _collections(self) -> dict[int, str]:
        """The WKT of each collection in the file, by its feature's id."""
        if not self._source:
            return {}
        registry = QgsProviderRegistry.instance()
        path = registry.decodeUri("ogr", self._source)["path"]
        texts = {}
        for layer in registry.providerMetadata("ogr").querySublayers(self._source)[:1]:
            name = layer.name().replace('"', r"\"")
            view = _AS_TEXT.format(path=escape(path), layer=escape(name))
            texts = {row.id(): str(row[0]) for row in QgsVectorLayer(view, "", "ogr").getFeatures()}
        return {number: text for number, text in texts.items() if "GEOMETRYCOLLECTION" in text}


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
