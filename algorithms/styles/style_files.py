"""Saves each output's style in a file beside it."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from qgis.core import (
    QgsMapLayer,
    QgsProcessingFeedback,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QIODevice, QSaveFile
from qgis.PyQt.QtXml import QDomDocument

from ..parameters.translation import tr
from .output_styles import Style
from .ramps import show_unit

# A style needs a layer but no pixels. Opening the output would have QGIS compute its statistics.
BLANK_RASTER = (
    '<VRTDataset rasterXSize="1" rasterYSize="1">'
    "<GeoTransform>0,2,0,0,0,-2</GeoTransform><VRTRasterBand/></VRTDataset>"
)


def save_styles(
    rasters: Mapping[str, Style],
    vectors: Mapping[str, Style],
    inputs: list[str],
    feedback: QgsProcessingFeedback,
) -> None:
    """Write the .qml that QGIS applies when a file is opened later."""
    written, of_inputs = set(), {Path(file).resolve().with_suffix(".qml") for file in inputs}
    for path, style in (*rasters.items(), *vectors.items()):
        if style.paint is None:
            continue
        layer = QgsRasterLayer(BLANK_RASTER) if path in rasters else QgsVectorLayer(path)
        if not layer.isValid():
            continue
        style.apply(layer)
        show_unit(layer, style.unit)  # a style file cannot hold the legend's heading
        file = Path(path).with_suffix(".qml")
        if Path(path).suffix.lower() == ".gpkg" and file in written and path in vectors:
            save = getattr(layer, "saveStyleToDatabaseV2", layer.saveStyleToDatabase)  # QGIS 3.44
            save("default", "", True, "")
        elif file in written or file.resolve() in of_inputs:
            message = tr("'{}' gets no saved style: another layer has '{}'. Give it its own name.")
            feedback.pushWarning(message.format(path, file.name))
        elif not _write_style(layer, file):
            feedback.pushWarning(tr("Could not save the style '{}'.").format(file))
        written.add(file)


def _write_style(layer: QgsMapLayer, path: Path) -> bool:
    document = QDomDocument()
    layer.exportNamedStyle(document, categories=QgsMapLayer.StyleCategory.Symbology)
    file = QSaveFile(str(path))  # all or nothing
    if not file.open(QIODevice.OpenModeFlag.WriteOnly):
        return False
    file.write(document.toByteArray(2))
    return bool(file.commit())
