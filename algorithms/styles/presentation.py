"""Gives outputs their names and styles: in a file beside each, and when QGIS loads them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QIODevice, QSaveFile
from qgis.PyQt.QtXml import QDomDocument

from ..parameters.translation import tr
from .catalogue import Style, show

# A style needs a layer but no pixels. Opening the output would have QGIS compute its statistics.
_BLANK_RASTER = (
    '<VRTDataset rasterXSize="1" rasterYSize="1">'
    "<GeoTransform>0,2,0,0,0,-2</GeoTransform><VRTRasterBand/></VRTDataset>"
)


class _Styler(QgsProcessingLayerPostProcessorInterface):
    # QGIS owns a post-processor, but never calls one that Python has forgotten.
    _waiting: ClassVar[list[_Styler]] = []

    def __init__(self, styles: Sequence[Style], chosen_name: str) -> None:
        super().__init__()
        self._styles, self._chosen_name = styles, chosen_name
        self._waiting[:] = [self, *(each for each in self._waiting if not sip.isdeleted(each))]

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        show(layer, self._styles, context.project())
        if self._chosen_name:
            layer.setName(self._chosen_name)


def style_when_loaded(
    details: QgsProcessingContext.LayerDetails,
    styles: Sequence[Style],
    chosen_name: str,
    place: int,
) -> None:
    """`chosen_name` is the name that a model or a script asked for, if any."""
    details.layerSortKey = -place  # from QGIS 3.32 on, the first output lands on top
    if styles:
        details.name, details.forceName = chosen_name or styles[0].name, True
        details.setPostProcessor(_Styler(styles, chosen_name))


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
        layer = QgsRasterLayer(_BLANK_RASTER) if path in rasters else QgsVectorLayer(path)
        if not layer.isValid():
            continue
        style.apply(layer)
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
