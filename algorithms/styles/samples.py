"""The samples that lie over the maps: plain, or coloured by a slope."""

from __future__ import annotations

from qgis.core import (
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsMarkerSymbol,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.presentation.legend import Stretch
from ..parameters.layers import BAND_KEY
from ..parameters.translation import tr

_ENDLESS = 1e300


def paint_samples(layer: QgsVectorLayer) -> None:
    """Draw black dots, or bare outlines, which leave the maps to be seen."""
    if _holds_polygons(layer):
        look = {"style": "no", "outline_color": "black", "outline_width": "0.15"}
        symbol = QgsFillSymbol.createSimple(look)
    else:
        symbol = _dot(layer, "black", "white", largest=1.6)
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))


def paint_slopes(layer: QgsVectorLayer, band: int, stretch: Stretch, unit: str) -> None:
    """Colour each sample by one of its slopes, in a class for each colour of the ramp.

    `band` counts the slopes from 1. The first label has the unit, as the legend has no heading.
    """
    # A shapefile cuts the rest of a field's name.
    field = next((n for n in layer.fields().names() if n.startswith(f"slope{band}_")), "")
    count = len(stretch.colours)
    step = (stretch.high - stretch.low) / count
    breaks = [stretch.low + step * index for index in range(1, count)]
    texts = [stretch.label(each) for each in breaks]
    labels = [
        tr("below {} ({})").format(texts[0], unit),
        *(tr("{} to {}").format(*pair) for pair in zip(texts, texts[1:])),
        tr("above {}").format(texts[-1]),
    ]
    classes = zip([-_ENDLESS, *breaks], [*breaks, _ENDLESS], stretch.colours, labels)
    ranges = [
        QgsRendererRange(low, high, _coloured(layer, colour), label)
        for low, high, colour, label in classes
    ]
    layer.setRenderer(QgsGraduatedSymbolRenderer(field, ranges))
    layer.setCustomProperty(BAND_KEY, band)


def _coloured(layer: QgsVectorLayer, colour: str) -> QgsSymbol:
    if _holds_polygons(layer):
        look = {"color": colour, "outline_color": "#555555", "outline_width": "0.1"}
        return QgsFillSymbol.createSimple(look)
    return _dot(layer, colour, "black", largest=2.6)


def _dot(layer: QgsVectorLayer, colour: str, outline: str, largest: float) -> QgsSymbol:
    """Make a dot that shows on any colour, and is smaller if there are many. Sizes are in mm."""
    size = min(largest, 25 * largest / max(layer.featureCount(), 1) ** 0.5)
    look = {"color": colour, "outline_color": outline, "outline_width": size / 8, "size": size}
    return QgsMarkerSymbol.createSimple({key: str(value) for key, value in look.items()})


def _holds_polygons(layer: QgsVectorLayer) -> bool:
    return bool(layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry)
