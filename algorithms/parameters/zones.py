"""The zones and their SUMMARY: the parameters, and the polygons read for the worker."""

from __future__ import annotations

from dataclasses import replace

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorDestination,
    QgsWkbTypes,
)

from ...core.errors import Cancelled, InputError
from ...core.raster.reading.sources import RasterSource, ZoneSource
from .arguments import Arguments
from .definitions import Parameter, advanced, raster, with_help
from .layers import crs_text
from .point_layers import cell_of, field_index
from .translation import tr


def zone_parameters() -> list[Parameter]:
    kinds = [QgsProcessing.SourceType.TypeVectorPolygon]
    return [
        with_help(
            QgsProcessingParameterFeatureSource("ZONES", tr("Zones"), kinds, optional=True),
            tr(
                "Polygons, such as reserves, in any CRS. Each gets its mean slope with an "
                "interval, and its difference from the rest of the area or from a reference zone. "
                "They may overlap, and do not change the maps."
            ),
        ),
        with_help(
            QgsProcessingParameterField(
                "ZONE_FIELD", tr("Field that names the zones"), None, "ZONES", optional=True
            ),
            tr("Features of one name are one zone. If not set, each feature is a zone."),
        ),
        *advanced(
            raster(
                "ZONE_RASTER",
                tr("Zones from a class raster"),
                tr("Class codes, such as land cover, in place of polygons. Each code is a zone."),
                optional=True,
            ),
            with_help(
                QgsProcessingParameterString("REFERENCE_ZONE", tr("Reference zone"), optional=True),
                tr(
                    "The name or code of the zone with which the others are compared, such as a "
                    "control. If empty, each zone is compared with the rest of the area."
                ),
            ),
        ),
    ]


def summary_output() -> Parameter:
    kind, label = QgsProcessing.SourceType.TypeVector, tr("Table of mean slopes")
    text = tr(
        "Each slope's mean over the area, with its 95% interval, as .csv, .xlsx or .gpkg. With "
        "zones it has their rows too, and is always made. A GeoPackage keeps their polygons."
    )
    return with_help(
        QgsProcessingParameterVectorDestination("SUMMARY", label, kind, None, True, False), text
    )


class ZoneLayer:
    """Make it on the main thread, where it checks the parameters. `read` may take long."""

    def __init__(self, arguments: Arguments) -> None:
        self._source: ZoneSource | RasterSource | None = None
        field = arguments.text("ZONE_FIELD")
        if arguments.is_set("ZONES") and arguments.is_set("ZONE_RASTER"):
            raise InputError(tr("Both ZONES and ZONE_RASTER are given. Choose one of them."))
        if arguments.is_set("ZONES"):
            self._features = features = arguments.features("ZONES", tr("polygon"))
            self._source = ZoneSource(features.sourceName(), crs_text(features.sourceCrs()))
            arguments.layer_names += [self._source.name, field]
            kind = QgsWkbTypes.geometryType(features.wkbType())
            if kind != QgsWkbTypes.GeometryType.UnknownGeometry:  # or else each feature will tell
                self._require_polygons(kind)
            self._fields = [field_index(features, field, "ZONE_FIELD")] if field else []
        elif field:
            message = tr("ZONE_FIELD is '{}', but ZONES is empty. Choose the layer of polygons.")
            raise InputError(message.format(field))
        elif arguments.is_set("ZONE_RASTER"):
            self._source = arguments.stack("ZONE_RASTER")
        if self._source:
            arguments.require_output("SUMMARY")

    def read(self, feedback: QgsProcessingFeedback) -> ZoneSource | RasterSource | None:
        if not isinstance(source := self._source, ZoneSource):
            return source
        request = QgsFeatureRequest().setSubsetOfAttributes(self._fields)
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        zones: dict[str, int] = {}
        owners, polygons = [], []
        for feature in self._features.getFeatures(request, unchecked):
            if feedback.isCanceled():
                raise Cancelled(tr("Cancelled. No file was changed."))
            name = _name(feature[self._fields[0]]) if self._fields else None
            zone = zones.setdefault(name or f"{source.name} {feature.id()}", len(zones))
            if not (geometry := feature.geometry()).isEmpty():
                self._require_polygons(geometry.type())
                geometry.convertToStraightSegment()
                owners.append(zone)
                polygons.append(geometry.asWkt())
        if not polygons:
            message = tr("Zone layer '{}' has no polygons. Check its filter and its selection.")
            raise InputError(message.format(source.name))
        return replace(source, zones=tuple(zones), owners=tuple(owners), polygons=tuple(polygons))

    def _require_polygons(self, kind: object) -> None:
        if kind != QgsWkbTypes.GeometryType.PolygonGeometry:
            message = tr(
                "Zone layer '{}' does not hold polygons. Choose a polygon layer for ZONES, or make "
                "polygons of points or lines with Buffer."
            )
            raise InputError(message.format(self._features.sourceName()))


def _name(value: object) -> str:
    cell = value if isinstance(value, int) else cell_of(value)
    text = "" if cell is None else f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return text.strip() or tr("(no name)")
