"""Maps of classes: rasters of codes, and hatched polygons."""

from __future__ import annotations

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFillSymbol,
    QgsLinePatternFillSymbolLayer,
    QgsPalettedRasterRenderer,
    QgsRasterLayer,
    QgsRendererCategory,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ...core.presentation.legend import CLASS_FIELD, Legend, LegendEntry
from ...core.presentation.outputs import Key

_HATCHES = {"moderate": (1.0, 0.45), "weak": (2.4, 0.25)}  # spacing and line width, in mm


def paint_codes(layer: QgsRasterLayer, key: Key, band: int = 1) -> None:
    classes = [
        QgsPalettedRasterRenderer.Class(code, QColor(colour), label)
        for code, (label, colour) in key.items()
    ]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), band, classes))


def hatch_classes(layer: QgsVectorLayer, legend: Legend) -> None:
    """Hue for the slope; solid, densely hatched or thinly hatched for the evidence."""
    symbols = {entry.code: _symbol(entry) for entry in legend.entries()}
    categories = [
        QgsRendererCategory(code, symbols[code], label) for code, (label, _) in legend.key().items()
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer(CLASS_FIELD, categories))


def _symbol(entry: LegendEntry) -> QgsFillSymbol:
    # No outlines: they would drown small patches, and show where a large scene was cut.
    hatched = entry.evidence in _HATCHES
    ground = "#ffffff" if hatched else entry.hue
    symbol = QgsFillSymbol.createSimple({"color": ground, "outline_style": "no"})
    if hatched:
        spacing, width = _HATCHES[entry.evidence]
        lines = QgsLinePatternFillSymbolLayer()
        lines.setLineAngle(45)
        lines.setDistance(spacing)
        lines.setColor(QColor(entry.hue))
        lines.subSymbol().setWidth(width)
        symbol.appendSymbolLayer(lines)
    return symbol
