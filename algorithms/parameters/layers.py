"""Captures what QGIS knows about a layer, for a worker that sees only its file."""

from __future__ import annotations

import math
import os
import re
from dataclasses import replace
from pathlib import PurePath

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsMapLayer,
    QgsPalettedRasterRenderer,
    QgsProcessingFeatureSource,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.number_text import some_of
from ...core.raster.reading.sources import (
    VECTOR_ADVICE,
    BandNodata,
    MaskSource,
    RasterSource,
    is_remote,
)
from ...core.record.passwords import HIDDEN, gives_away, shown_address
from .polygons import ShapeReader, flat_polygons, hex_wkb
from .translation import tr

BAND_KEY = "spatial_bvs/band"

# Values of Qgis.RasterTemporalMode, which older versions lack.
_FIXED_RANGE, _RANGE_PER_BAND, _FIXED_DATE_TIME = 0, 3, 5
_CREDENTIAL = re.compile(r"\|credential:(\w+)=([^|]*)")


def raster_source(layer: QgsMapLayer, name: str) -> RasterSource:
    if not isinstance(layer, QgsRasterLayer):
        is_vector = isinstance(layer, QgsVectorLayer)
        advice = VECTOR_ADVICE if is_vector else tr("export it as a GeoTIFF first.")
        raise InputError(tr("Layer '{}' is not a raster: {}").format(name, advice))
    _require_file(layer, name)
    provider = layer.dataProvider()
    source = source_at(_gdal_name(layer), name)
    if not layer.isValid():
        return source
    nodata = (_nodata(layer, band) for band in range(1, layer.bandCount() + 1))
    return replace(
        source,
        crs="" if layer.crs() == provider.crs() else crs_text(layer.crs()),
        nodata=tuple(band for band in nodata if band.ranges or not band.use_file_value),
        times=_times(layer),
    )


def source_at(address: str, name: str) -> RasterSource:
    """QGIS writes a cloud layer's credentials after its address, where GDAL does not look."""
    if is_remote(address) and HIDDEN in address:
        message = tr(
            "Layer '{}' has {} in its address, where a history or a recorded command has left out "
            "a secret. Choose the layer again."
        )
        raise InputError(message.format(name, HIDDEN))
    credentials = tuple(_CREDENTIAL.findall(address))
    return RasterSource(_CREDENTIAL.sub("", address), name, credentials=credentials)


def layer_name(layer: QgsMapLayer) -> str:
    """QGIS may have named it after the end of its address, which is where a secret stands."""
    name, address = str(layer.name()), layer.source()
    return name_from_path(address) if gives_away(name, address) else name


def shown_band(layer: QgsMapLayer) -> int:
    """Return the one band that a raster shows, or the slope that samples show, or else 1."""
    if isinstance(layer, QgsVectorLayer):
        return int(layer.customProperty(BAND_KEY, 1))
    renderer = layer.renderer() if isinstance(layer, QgsRasterLayer) else None
    bands = renderer.usesBands() if renderer else []
    return int(bands[0]) if len(bands) == 1 else 1


def class_labels(layer: QgsRasterLayer) -> tuple[tuple[int, str], ...]:
    """The names in a paletted style."""
    renderer = layer.renderer()
    if not isinstance(renderer, QgsPalettedRasterRenderer):
        return ()
    return tuple((int(each.value), each.label) for each in renderer.classes() if each.label)


def name_from_path(path: str) -> str:
    """`ndvi` for `/data/ndvi.tif`, and `pr` for `NETCDF:"/data/climate.nc":pr`."""
    path = re.sub(r"\?\*+| authcfg=\S*", "", shown_address(path))
    driver, _, rest = path.partition(":")
    if len(driver) > 1 and driver.isidentifier() and ":" in rest and not rest.startswith("//"):
        return rest.rpartition(":")[2].strip('/"')
    return PurePath(path).stem


def mask_source(reader: ShapeReader) -> MaskSource:
    features = reader.features
    name = features.sourceName()
    request = QgsFeatureRequest().setNoAttributes()
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    polygons = []
    for feature in features.getFeatures(request, unchecked):
        if not (flat := flat_polygons(reader.geometry(feature))).isEmpty():
            polygons.append(hex_wkb(flat))
    if not polygons:
        raise InputError(
            tr("Mask '{}' has no polygons. Check its filter and its selection.").format(name)
        )
    return MaskSource(name, tuple(polygons), crs_text(features.sourceCrs()))


def unread_layer_warnings(path: str) -> list[str]:
    """Warn if a file holds several layers of shapes, as a KML does that has folders."""
    layers = QgsProviderRegistry.instance().providerMetadata("ogr").querySublayers(path)
    shaped = (each for each in layers if each.wkbType() != QgsWkbTypes.Type.NoGeometry)
    names = list(dict.fromkeys(each.name() for each in shaped))
    if len(names) < 2:
        return []
    message = tr(
        "'{}' holds {} layers or folders ({}), and only the first is read. To use another, add it "
        "to the project. To use them all, join them with Merge Vector Layers."
    )
    return [message.format(os.path.basename(path), len(names), some_of(names))]


def _require_file(layer: QgsRasterLayer, name: str) -> None:
    if layer.providerType() == "wms":
        cause = tr("is a WMS or XYZ layer, which holds pictures of a map and not its values")
        cure = tr("Download the data as a raster file.")
    elif layer.providerType() != "gdal" or "/vsimem/" in layer.source():
        cause = tr("is not stored in a raster file")
        cure = tr("Save it as a GeoTIFF of raw data, with Export > Save As.")
    elif "|option:" in layer.source():
        cause = tr("was opened with GDAL options, which cannot be passed on")
        cure = tr("Save it as a GeoTIFF of raw data, with Export > Save As.")
    else:
        return
    raise InputError(tr("Layer '{}' {}. {}").format(name, cause, cure))


def _gdal_name(layer: QgsRasterLayer) -> str:
    """With the user and password of QGIS's own store, if the layer names an entry there."""
    provider = layer.dataProvider()
    is_signed_in = provider is not None and "authcfg=" in layer.source()
    address = provider.dataSourceUri(True) if is_signed_in else layer.source()
    path, _, table = address.partition("|layername=")
    path = os.path.abspath(path) if os.path.exists(path) else path
    return f"GPKG:{path}:{table}" if table else path


def crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    return crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL)


def _times(layer: QgsRasterLayer) -> tuple[tuple[int, str, str], ...]:
    """The fixed ranges of the layer's temporal properties. QGIS has one for each band from 3.38."""
    properties = layer.temporalProperties()
    if not properties.isActive():
        return ()
    mode = int(getattr(properties.mode(), "value", properties.mode()))
    if mode == _RANGE_PER_BAND:
        ranges = properties.fixedRangePerBand()
    else:
        is_one_date = mode in (_FIXED_RANGE, _FIXED_DATE_TIME) and layer.bandCount() == 1
        ranges = {1: properties.fixedTemporalRange()} if is_one_date else {}
    form = "yyyy-MM-dd HH:mm"
    return tuple(
        (band, each.begin().toString(form), each.end().toString(form))
        for band, each in sorted(ranges.items())
    )


def _nodata(layer: QgsRasterLayer, band: int) -> BandNodata:
    provider = layer.dataProvider()
    switched_off = provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band)
    ranges = tuple(map(_closed_interval, provider.userNoDataValues(band)))
    return BandNodata(band, not switched_off, ranges)


def _closed_interval(values: QgsRasterRange) -> tuple[float, float]:
    """QGIS marks an open end with NaN."""
    low = -math.inf if math.isnan(values.min()) else values.min()
    high = math.inf if math.isnan(values.max()) else values.max()
    bounds = QgsRasterRange.BoundsType
    if values.bounds() in (bounds.IncludeMax, bounds.Exclusive):
        low = math.nextafter(low, math.inf)
    if values.bounds() in (bounds.IncludeMin, bounds.Exclusive):
        high = math.nextafter(high, -math.inf)
    return low, high
