"""Maps of classes: the twelve, as a raster and as hatched polygons, and the strongest covariate."""

from __future__ import annotations

from collections.abc import Sequence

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

from ...core.presentation.legend import CLASS_FIELD, NO_LINK, Legend, LegendEntry, covariate_colours

_HATCHES = {"moderate": (1.0, 0.45), "weak": (2.4, 0.25)}  # spacing and line width, in mm


def paint_classes(layer: QgsRasterLayer, legend: Legend, band: int = 1) -> None:
    """Hue for the slope, fading with the evidence."""
    classes = [
        QgsPalettedRasterRenderer.Class(entry.code, QColor(entry.colour), entry.label)
        for entry in legend.entries()
    ]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), band, classes))


def paint_strongest(layer: QgsRasterLayer, covariates: Sequence[str]) -> None:
    entries = enumerate(zip(covariate_colours(len(covariates)), (NO_LINK, *covariates)))
    classes = [
        QgsPalettedRasterRenderer.Class(code, QColor(colour), label)
        for code, (colour, label) in entries
    ]
    layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))


def hatch_classes(layer: QgsVectorLayer, legend: Legend) -> None:
    """Hue for the slope; solid, densely hatched or thinly hatched for the evidence."""
    categories = [
        QgsRendererCategory(entry.code, _symbol(entry), entry.label) for entry in legend.entries()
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
