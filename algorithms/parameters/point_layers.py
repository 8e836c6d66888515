"""Reads a layer of samples for the worker, which cannot see memory layers or selections."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QVariant

from ...core.errors import Cancelled, InputError
from ...core.raster.reading.sources import Cell, FieldCells, PointSource
from .layers import crs_text
from .plain_tables import (
    ANY_UNITS,
    DEGREES,
    OTHER_NAMES,
    coordinate_pair,
    no_coordinates,
    require_separate_rows,
)
from .polygons import ShapeReader, flat_polygons, hex_wkb
from .translation import tr

_MOST_LABELS = 50  # distinct values of a field that may tell months or depths apart


class PointLayer:
    """Points, polygons, or a table with coordinates.

    Make it on the main thread, where it checks the layer. `read` may take long.
    """

    def __init__(
        self,
        reader: ShapeReader,
        field: str,
        covariates: Sequence[str] = (),
        exposure: str = "",
    ) -> None:
        self._reader, features = reader, reader.features
        self._features, self.name, self.crs = features, features.sourceName(), features.sourceCrs()
        self._titles = [title.strip() for title in features.fields().names()]
        self._coordinates: list[int] = []
        self._degrees: list[int] = []  # beside x and y
        self._kind = QgsWkbTypes.geometryType(features.wkbType())
        if self._kind == QgsWkbTypes.GeometryType.NullGeometry:
            self._find_coordinates()
        elif self._kind != QgsWkbTypes.GeometryType.UnknownGeometry:  # or each feature will tell
            self._require_kind(self._kind)
        self._field = field_index(features, field, "FIELD")
        self._covariates = [field_index(features, each, "COVARIATE_FIELDS") for each in covariates]
        self._exposure = [field_index(features, exposure, "EXPOSURE")] if exposure else []
        for parameter, chosen in (
            ("COVARIATE_FIELDS", self._covariates),
            ("EXPOSURE", self._exposure),
        ):
            if self._field in chosen:
                message = tr("'{}' is the field to explain, and is in {} too. Remove it there.")
                raise InputError(message.format(self._titles[self._field], parameter))

    @property
    def unread(self) -> PointSource:
        """The names and the CRS, without any row."""
        return self._source({})

    def read(self, feedback: QgsProcessingFeedback) -> PointSource:
        """Read a row for each sample."""
        used = [self._field, *self._covariates, *self._exposure, *self._degrees]
        columns: dict[int, list[Cell]] = {index: [] for index in used}
        ids, places, polygons = [], [], []
        for feature in self._each_feature([*used, *self._coordinates], feedback):
            for x, y, outline in self._places(feature):
                ids.append(feature.id())
                places.append((x, y))
                polygons.append(outline)
                for index, cells in columns.items():
                    cells.append(cell_of(feature[index]))
        has_repeats = len(set(places)) < len(places)
        return replace(
            self._source(columns),
            ids=tuple(ids),
            x=tuple(x for x, _ in places),
            y=tuple(y for _, y in places),
            polygons=tuple(polygons) if any(polygons) else (),
            labels=self._labels(ids, [*used, *self._coordinates], feedback) if has_repeats else (),
        )

    def _source(self, columns: dict[int, list[Cell]]) -> PointSource:
        """Describe the layer, with the cells of some fields by their indices."""

        def named(indices: Sequence[int]) -> tuple[FieldCells, ...]:
            return tuple(FieldCells(self._titles[n], tuple(columns.get(n, ()))) for n in indices)

        return PointSource(
            self.name,
            self._titles[self._field],
            crs_text(self.crs),
            values=tuple(columns.get(self._field, ())),
            covariates=named(self._covariates),
            exposure=next(iter(named(self._exposure)), None),
            coordinate_fields=tuple(self._titles[index] for index in self._coordinates),
            degrees=named(self._degrees),
        )

    def _each_feature(
        self, fields: Sequence[int], feedback: QgsProcessingFeedback
    ) -> Iterator[QgsFeature]:
        request = QgsFeatureRequest()
        if not self._coordinates:  # a table may repeat a name, and QGIS would then skip both
            request.setSubsetOfAttributes(list(fields))
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        for feature in self._features.getFeatures(request, unchecked):
            if feedback.isCanceled():
                raise Cancelled(tr("Cancelled. No file was changed."))
            yield feature

    def _labels(
        self, ids: Sequence[int], used: Sequence[int], feedback: QgsProcessingFeedback
    ) -> tuple[FieldCells, ...]:
        """Read the unused fields that have few distinct values, as a month or a depth has."""
        others = [index for index in range(len(self._titles)) if index not in used]
        by_id: dict[int, dict[int, Cell]] = {index: {} for index in others}
        distinct: dict[int, set[Cell]] = {index: set() for index in others}
        for feature in self._each_feature(others, feedback):
            for index in list(by_id):
                by_id[index][feature.id()] = cell = cell_of(feature[index])
                distinct[index].add(cell)
                if len(distinct[index]) > _MOST_LABELS:
                    del by_id[index]
        return tuple(
            FieldCells(self._titles[index], tuple(map(cells.get, ids)))
            for index, cells in by_id.items()
        )

    def _places(self, feature: QgsFeature) -> Iterator[tuple[Cell, Cell, str]]:
        """Yield x, y and any outline of each sample: a polygon, or each part of a multipoint."""
        if self._coordinates:
            require_separate_rows(self.name, feature.attributes(), self._coordinates)
            x, y = (cell_of(feature[index]) for index in self._coordinates)
            yield x, y, ""
            return
        geometry = self._reader.geometry(feature)
        if geometry.isEmpty():
            yield None, None, ""
            return
        if not (flat := flat_polygons(geometry)).isEmpty():
            self._require_kind(flat.type())
            yield (*_middle(flat), hex_wkb(flat))
        else:
            self._require_kind(geometry.type())
            yield from ((vertex.x(), vertex.y(), "") for vertex in geometry.vertices())

    def _require_kind(self, kind: Any) -> None:
        """Refuse lines, and a mixture of points and polygons."""
        types = QgsWkbTypes.GeometryType
        if kind not in (types.PointGeometry, types.PolygonGeometry):
            message = tr(
                "Layer '{}' holds lines or collections, and this fit needs points or polygons. If "
                "each is a transect, make polygons of them with Buffer."
            )
            raise InputError(message.format(self.name))
        if self._kind not in (kind, types.UnknownGeometry):
            message = tr("Layer '{}' holds both points and polygons. Select one of the two kinds.")
            raise InputError(message.format(self.name))
        self._kind = kind

    def _find_coordinates(self) -> None:
        """Find them by name in a plain table, such as a CSV file that is given by its path."""
        any_units, degrees = (coordinate_pair(self._titles, each) for each in (ANY_UNITS, DEGREES))
        if not any_units and not degrees:
            any_units = coordinate_pair(self._titles, OTHER_NAMES)
        if not any_units and not degrees:
            raise no_coordinates(self._features)
        self._coordinates, self._degrees = (any_units, degrees) if any_units else (degrees, [])
        self.crs = QgsCoordinateReferenceSystem("" if any_units else "EPSG:4326")


def _middle(polygon: QgsGeometry) -> tuple[float, float]:
    """Return a polygon's centre of mass, or another point inside it if that lies outside."""
    middle = polygon.centroid()
    if middle.isEmpty() or not polygon.intersects(middle):
        middle = polygon.pointOnSurface()
    point = polygon.boundingBox().center() if middle.isEmpty() else middle.asPoint()
    return point.x(), point.y()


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
