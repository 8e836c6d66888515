"""Continuous rasters."""

from __future__ import annotations

from qgis.core import (
    QgsBasicNumericFormat,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsMapLayer,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor

from ...core.presentation.legend import Stretch


def paint_ramp(layer: QgsRasterLayer, band: int, stretch: Stretch) -> None:
    """Show one band. Values beyond the stretch take the colours of its ends."""
    shader = QgsRasterShader(stretch.low, stretch.high)
    shader.setRasterShaderFunction(_ramp_shader(stretch))
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band)
    renderer.setClassificationMin(stretch.low)
    renderer.setClassificationMax(stretch.high)
    renderer.setShader(shader)
    layer.setRenderer(renderer)


def show_unit(layer: QgsMapLayer, unit: str) -> None:
    """Write it after the numbers of the legend, if the layer has a ramp."""
    if unit and isinstance(layer.renderer(), QgsSingleBandPseudoColorRenderer):
        shader = layer.renderer().shader().rasterShaderFunction()
        settings = QgsColorRampLegendNodeSettings(shader.legendSettings())
        settings.setSuffix(f" ({unit})")
        shader.setLegendSettings(settings)


def _ramp_shader(stretch: Stretch) -> QgsColorRampShader:
    colours = [QColor(colour) for colour in stretch.colours]
    offsets = [index / (len(colours) - 1) for index in range(len(colours))]
    values = [stretch.low + offset * (stretch.high - stretch.low) for offset in offsets]
    # The symbology panel reclassifies from this ramp when the user changes the limits.
    stops = [QgsGradientStop(*stop) for stop in zip(offsets[1:-1], colours[1:-1])]
    ramp = QgsGradientColorRamp(colours[0], colours[-1], False, stops)
    shader = QgsColorRampShader(
        stretch.low, stretch.high, ramp, QgsColorRampShader.Type.Interpolated
    )
    shader.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(value, colour, stretch.label(value))
            for value, colour in zip(values, colours)
        ]
    )
    shader.setLegendSettings(_legend_settings(stretch))
    return shader


def _legend_settings(stretch: Stretch) -> QgsColorRampLegendNodeSettings:
    """QGIS's six decimals would show a small slope as 0, and a large value with noise."""
    numbers = QgsBasicNumericFormat()
    numbers.setRoundingType(QgsBasicNumericFormat.RoundingType.SignificantFigures)
    numbers.setNumberDecimalPlaces(stretch.digits)
    numbers.setShowThousandsSeparator(not stretch.is_dates)
    settings = QgsColorRampLegendNodeSettings()
    settings.setNumericFormat(numbers)
    return settings
