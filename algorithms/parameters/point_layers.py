"""Reads a point layer for the worker, which cannot see memory layers or selections."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QVariant

from ...core.errors import Cancelled, InputError
from ...core.raster.reading.sources import Cell, PointSource
from .layers import crs_text
from .translation import tr

_DEGREES = r"lon|lng|long|longitude|decimallongitude", r"lat|latitude|decimallatitude"
_ANY_UNITS = r"x|easting", r"y|northing"


class PointLayer:
    """Make it on the main thread, where it checks the layer. `read` may take long."""

    def __init__(self, features: QgsProcessingFeatureSource, field: str) -> None:
        self._features, self.name, self._crs = features, features.sourceName(), features.sourceCrs()
        self._titles = [title.strip() for title in features.fields().names()]
        self._coordinates: list[int] = []
        kind = QgsWkbTypes.geometryType(features.wkbType())
        if kind == QgsWkbTypes.GeometryType.NullGeometry:
            self._find_coordinates()
        elif kind != QgsWkbTypes.GeometryType.UnknownGeometry:  # or else each feature will tell
            self._require_points(kind)
        self._field = field_index(features, field, "FIELD")

    @property
    def unread(self) -> PointSource:
        return PointSource(self.name, self._titles[self._field], crs_text(self._crs))

    def read(self, feedback: QgsProcessingFeedback) -> PointSource:
        request = QgsFeatureRequest().setSubsetOfAttributes([self._field, *self._coordinates])
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        rows = []
        for feature in self._features.getFeatures(request, unchecked):
            if feedback.isCanceled():
                raise Cancelled(tr("Cancelled. No file was changed."))
            value = cell_of(feature[self._field])
            rows += [(feature.id(), x, y, value) for x, y in self._places(feature)]
        empty = self.unread
        return PointSource(empty.name, empty.field, empty.crs, *zip(*rows))

    def _places(self, feature: QgsFeature) -> Iterator[tuple[Cell, Cell]]:
        """Each part of a multipoint is a sample."""
        geometry = feature.geometry()
        if self._coordinates:
            x, y = (cell_of(feature[index]) for index in self._coordinates)
            yield x, y
        elif geometry.isEmpty():
            yield None, None
        else:
            self._require_points(geometry.type())
            yield from ((vertex.x(), vertex.y()) for vertex in geometry.vertices())

    def _require_points(self, kind: Any) -> None:
        if kind != QgsWkbTypes.GeometryType.PointGeometry:
            is_line = kind == QgsWkbTypes.GeometryType.LineGeometry
            message = tr(
                "Layer '{}' holds {}, and this fit needs points. If each is a small plot, make "
                "points of them with Centroids."
            )
            raise InputError(message.format(self.name, tr("lines") if is_line else tr("polygons")))

    def _find_coordinates(self) -> None:
        """A plain table, such as a CSV file that is given by its path."""
        for patterns in (_ANY_UNITS, _DEGREES):
            found = [
                [n for n, title in enumerate(self._titles) if re.fullmatch(each, title.lower())]
                for each in patterns
            ]
            if all(len(each) == 1 for each in found):
                self._coordinates = [each[0] for each in found]
                self._crs = QgsCoordinateReferenceSystem(
                    "EPSG:4326" if patterns is _DEGREES else ""
                )
                return
        message = tr(
            "Layer '{}' is a table without points, and its fields ({}) do not include x and y, or "
            "longitude and latitude. Add it with Add Delimited Text Layer, and choose its X and Y "
            "fields and its CRS there."
        )
        raise InputError(message.format(self.name, ", ".join(self._titles)))


def field_index(features: QgsProcessingFeatureSource, field: str, parameter: str) -> int:
    """Case matters only between fields that differ in nothing else."""
    titles = [title.strip() for title in features.fields().names()]
    lowered = [title.lower() for title in titles]
    if field.lower() not in lowered:
        message = tr("Layer '{}' has no field '{}'. Set {} to one of: {}.")
        raise InputError(message.format(features.sourceName(), field, parameter, ", ".join(titles)))
    return titles.index(field) if field in titles else lowered.index(field.lower())


def cell_of(value: Any) -> Cell:
    if value is None or (isinstance(value, QVariant) and value.isNull()):
        return None
    if isinstance(value, (int, float)):
        return float(value)
    return str(value.toString() if hasattr(value, "toString") else value)
