"""Which name and style each output of each algorithm gets."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from qgis.core import QgsMapLayer, QgsProject

from ...core.jobs.legend import Legend, Stretch
from ..parameters.translation import tr
from .choropleth import hatch_classes, paint_classes
from .ramps import paint_ramp

Results = Mapping[str, Any]
_Stretcher = Callable[[float, float], Stretch]


@dataclass(frozen=True)
class Style:
    """One way to show an output: a layer's name, and a function that sets its renderer."""

    name: str
    paint: Callable[[QgsMapLayer], None] | None = None
    visible: bool = True  # whether the layer starts ticked

    def apply(self, layer: QgsMapLayer) -> None:
        layer.setName(self.name)
        if self.paint:
            self.paint(layer)
            layer.triggerRepaint()


def styles_for(algorithm: str, output: str, results: Results) -> list[Style]:
    """One style for each band of an output, from its job's results; empty if it is not a map."""
    if algorithm == "significancemap":
        return [_class_style(output, results)]
    if output == "CLASSES":
        return _class_band_styles(results)
    ramps = _ramps(algorithm)
    if output not in ramps:
        return []
    title, stretcher = ramps[output]
    response = next(iter(results.get("names", ())), "")
    bands = results["bands"]
    # Layers hide those below them, and the slope is what a user wants to see first.
    in_front = output == "SLOPE" or "SLOPE" not in bands
    styles = []
    for index, band in enumerate(bands[output]):
        if output == "SLOPE" and "SLOPE_PSD" in bands:
            stretch = Stretch.around_zero(
                band["low"], band["high"], bands["SLOPE_PSD"][index]["low"]
            )
        else:
            stretch = stretcher(band["low"], band["high"])
        name = title.format(response=response, band=band.get("title", band["name"]))
        paint = partial(paint_ramp, band=index + 1, stretch=stretch)
        styles.append(Style(name, paint, visible=in_front and index == 0))
    return styles


def show(layer: QgsMapLayer, styles: Sequence[Style], project: QgsProject | None) -> None:
    """Style a loaded layer, and add a layer to the project for each further band."""
    styles[0].apply(layer)
    if project is None:
        return
    for index, style in enumerate(styles):
        if index:
            layer = layer.clone()
            style.apply(layer)
            project.addMapLayer(layer)
        node = project.layerTreeRoot().findLayer(layer.id())
        if node is not None and not style.visible:
            node.setItemVisibilityChecked(False)
            node.setExpanded(False)


def _ramps(algorithm: str) -> dict[str, tuple[str, _Stretcher]]:
    if algorithm == "simulate":
        return {
            "RESPONSE": (tr("Simulated response"), Stretch.between),
            "COVARIATE": (tr("Simulated covariate"), Stretch.between),
            "TRUE_INTERCEPT": (tr("True intercept"), Stretch.between),
            "TRUE_SLOPE": (tr("True slope"), Stretch.around_zero),
        }
    if algorithm == "predict":
        return {
            "OUTPUT": (tr("Predicted {response}"), Stretch.between),
            "OUTPUT_PSD": (tr("PSD of predicted {response}"), Stretch.from_zero),
        }
    ramps: dict[str, tuple[str, _Stretcher]] = {
        "SLOPE": (tr("Slope of {response} on {band}"), Stretch.around_zero),
        "SLOPE_PSD": (tr("PSD of slope of {response} on {band}"), Stretch.from_zero),
        "P_VALUE": (tr("P-value of slope of {response} on {band}"), Stretch.of_p_values),
        "INTERCEPT": (tr("Intercept of {response}"), Stretch.between),
        "INTERCEPT_PSD": (tr("PSD of intercept of {response}"), Stretch.from_zero),
        "FITTED": (tr("Fitted {response}"), Stretch.between),
        "SHARPENED": (tr("Sharpened {response}"), Stretch.between),
        "RESIDUAL": (tr("Residual of {response}"), Stretch.around_zero),
    }
    suffix = " (LASSO)" if algorithm == "lasso" else ""
    return {output: (title + suffix, stretcher) for output, (title, stretcher) in ramps.items()}


def _class_band_styles(results: Results) -> list[Style]:
    """For any job that writes CLASSES. Its "legends" have one entry for each band."""
    title, response, bands = (
        tr("Significance: slope of {} on {}"),
        results["names"][0],
        results["bands"],
    )
    return [
        Style(
            title.format(response, band.get("title", band["name"])),
            partial(paint_classes, legend=Legend(**legend), band=index + 1),
            visible=index == 0 and "SLOPE" not in bands,
        )
        for index, (band, legend) in enumerate(zip(bands["CLASSES"], results["legends"]))
    ]


def _class_style(output: str, results: Results) -> Style:
    legend, subject = Legend(**results["legend"]), results["subject"]
    if output == "OUTPUT_TABLE":
        return Style(tr("Class areas: {}").format(subject))
    if output == "OUTPUT_POLYGONS":
        return Style(tr("Choropleth: {}").format(subject), partial(hatch_classes, legend=legend))
    return Style(tr("Significance: {}").format(subject), partial(paint_classes, legend=legend))
