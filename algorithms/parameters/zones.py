"""The zones and their SUMMARY: the parameters, and the polygons read for the worker."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterString,
)

from ...core.errors import Cancelled, InputError
from ...core.raster.reading.sources import RasterSource, ZoneSource
from .arguments import Arguments
from .definitions import Parameter, advanced, raster, vector_output, with_help
from .layers import crs_text
from .point_layers import field_index
from .polygons import flat_polygons, hex_wkb
from .translation import tr
from .zone_fields import zone_field, zone_name


def zone_parameters() -> list[Parameter]:
    kinds = [QgsProcessing.SourceType.TypeVectorPolygon]
    return [
        with_help(
            QgsProcessingParameterFeatureSource("ZONES", tr("Zones"), kinds, optional=True),
            tr(
                "Polygons, such as reserves, in any CRS. Each gets its mean slope with an "
                "interval, and its difference from the rest of the area or from a reference zone. "
                "They may overlap, and do not change the maps. One that is smaller than a pixel "
                "gets the pixels that it touches."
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
        "zones it has their rows and their own fields too, and is always made. A GeoPackage keeps "
        "their polygons."
    )
    return vector_output("SUMMARY", label, text, kind)


class ZoneLayer:
    """Make it on the main thread, where it checks the parameters. `read` may take long."""

    def __init__(self, arguments: Arguments) -> None:
        self._source: ZoneSource | RasterSource | None = None
        field = arguments.text("ZONE_FIELD")
        if arguments.is_set("ZONES") and arguments.is_set("ZONE_RASTER"):
            raise InputError(tr("Both ZONES and ZONE_RASTER are given. Choose one of them."))
        if arguments.is_set("ZONES"):
            self._reader = arguments.shapes("ZONES", tr("polygon"))
            self._features = features = self._reader.features
            self._source = ZoneSource(features.sourceName(), crs_text(features.sourceCrs()))
            arguments.layer_names += [self._source.name, field]
            self._name_field = field_index(features, field, "ZONE_FIELD") if field else None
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
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        zones: dict[str, int] = {}
        rows: dict[int, list[list[Any]]] = defaultdict(list)  # of each zone's features
        owners, polygons = [], []
        for feature in self._features.getFeatures(QgsFeatureRequest(), unchecked):
            if feedback.isCanceled():
                raise Cancelled(tr("Cancelled. No file was changed."))
            if self._name_field is None:
                name = f"{source.name} {feature.id()}"
            else:
                name = zone_name(feature[self._name_field])
            zone = zones.setdefault(name, len(zones))
            rows[zone].append(feature.attributes())
            if not (flat := flat_polygons(self._reader.geometry(feature))).isEmpty():
                owners.append(zone)
                polygons.append(hex_wkb(flat))
        if not polygons:
            message = tr(
                "Zone layer '{}' has no polygons. Check its filter and its selection, or make "
                "polygons of points or lines with Buffer."
            )
            raise InputError(message.format(source.name))
        fields = tuple(
            zone_field(field, [[row[index] for row in own] for own in rows.values()])
            for index, field in enumerate(self._features.fields())
        )
        return replace(
            source,
            zones=tuple(zones),
            owners=tuple(owners),
            polygons=tuple(polygons),
            fields=fields,
        )
