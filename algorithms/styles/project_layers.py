"""The layers of a project that show our outputs. Use on the main thread."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from qgis.core import (
    QgsDataProvider,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsProject,
    QgsRasterLayer,
)

from ...core.raster.reading.sources import file_in
from ..parameters.layers import shown_band
from .output_styles import Style
from .style_files import BLANK_RASTER

OUTPUT_KEY, RUN_KEY = "spatial_bvs/output", "spatial_bvs/run"


def layers_of(path: str, project: QgsProject) -> list[QgsMapLayer]:
    file = _file(path)
    return [
        layer
        for layer in project.mapLayers().values()
        if layer.providerType() in ("gdal", "ogr") and _file(file_of(layer)) == file
    ]


def dress(layer: QgsMapLayer, style: Style, project: QgsProject) -> None:
    """Apply a style, with its unit where the legend would say "Band 1 (Gray)"."""
    node = project.layerTreeRoot().findLayer(layer.id())
    if node is not None and style.unit:
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, style.unit)
    style.apply(layer)


def refresh(path: str, output: str, styles: Sequence[Style], project: QgsProject) -> None:
    """Make the layers of a file that was written anew show it, and say what it now holds."""
    shown = [(layer, layer.source(), shown_band(layer)) for layer in layers_of(path, project)]
    _let_go(path, [layer for layer, _, _ in shown])
    for layer, source, band in shown:
        if band > len(styles):
            project.removeMapLayer(layer.id())
        else:
            _point_at(layer, source)
            layer.setCustomProperty(OUTPUT_KEY, output)
            dress(layer, styles[band - 1], project)


def _let_go(path: str, layers: Sequence[QgsMapLayer]) -> None:
    """As GDAL closes the old file, it saves that file's statistics beside the new one. Undo it."""
    if not layers:
        return
    sidecar = Path(f"{path}.aux.xml")
    content = sidecar.read_bytes() if sidecar.exists() else None
    for layer in layers:
        if isinstance(layer, QgsRasterLayer):
            _point_at(layer, BLANK_RASTER)
        else:
            layer.reload()  # OGR shares its open files between layers
    with suppress(OSError):
        if content is None:
            sidecar.unlink()
        else:
            sidecar.write_bytes(content)


def file_of(layer: QgsMapLayer) -> str:
    return file_in(str(layer.source()).partition("|")[0])


def move_source(layer: QgsMapLayer, file: str, project: QgsProject) -> None:
    """To a copy of its file. The style stays, and so does a CRS that was set on the layer."""
    crs, node = layer.crs(), project.layerTreeRoot().findLayer(layer.id())
    is_unfolded = node is not None and node.isExpanded()
    _point_at(layer, layer.source().replace(file_of(layer), file, 1))
    layer.setCrs(crs)
    layer.triggerRepaint()
    if is_unfolded:  # the panel folds a legend that is rebuilt, and follows only a change
        node.setExpanded(False)
        node.setExpanded(True)


def _point_at(layer: QgsMapLayer, source: str) -> None:
    options = QgsDataProvider.ProviderOptions()
    layer.setDataSource(source, layer.name(), layer.providerType(), options, False)


def newest_slope_and_psd(project: QgsProject) -> list[QgsMapLayer]:
    """The topmost slope that has its PSD loaded too, and that PSD; or nothing."""
    layers = [node.layer() for node in project.layerTreeRoot().findLayers() if node.layer()]
    slopes, psds = (
        [layer for layer in layers if layer.customProperty(OUTPUT_KEY) == output]
        for output in ("SLOPE", "SLOPE_PSD")
    )
    pairs = (
        [slope, psd]
        for slope in slopes
        for psd in psds
        if psd.customProperty(RUN_KEY) == slope.customProperty(RUN_KEY)
    )
    return next(pairs, [])


def _file(source: str) -> str:
    return os.path.normcase(os.path.realpath(source.partition("|")[0]))
