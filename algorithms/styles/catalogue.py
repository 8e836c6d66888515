"""Which name, legend and style each output of each algorithm gets."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from qgis.core import QgsMapLayer

from ...core.presentation.legend import Legend, Stretch
from ...core.presentation.short_names import short_names
from ...core.presentation.wording import Meaning
from ..parameters.translation import tr
from .choropleth import hatch_classes, paint_classes, paint_strongest
from .ramps import paint_ramp

Results = Mapping[str, Any]

# From the top of a run's group down. Layers hide those below them, so the most useful come first.
ORDER = (
    *("CLASSES", "STRONGEST", "SLOPE", "SLOPE_PSD", "P_VALUE", "SHARPENED", "FITTED", "RESIDUAL"),
    *("INTERCEPT", "INTERCEPT_PSD", "OUTPUT", "OUTPUT_PSD", "OUTPUT_POLYGONS", "OUTPUT_TABLE"),
    *("RESPONSE", "COVARIATE", "TRUE_SLOPE", "TRUE_INTERCEPT", "POSTERIOR"),
)
_MOST_IN_TITLE = 2


@dataclass(frozen=True)
class Style:
    """One way to show an output: a layer's name, and a function that sets its renderer."""

    name: str
    paint: Callable[[QgsMapLayer], None] | None = None
    unit: str = ""  # heads the legend

    def apply(self, layer: QgsMapLayer) -> None:
        layer.setName(self.name)
        if self.paint:
            self.paint(layer)
            layer.triggerRepaint()


def styles_for(algorithm: str, output: str, results: Results) -> list[Style]:
    """One style for each band of an output, from its job's results; empty if it is not a layer."""
    if algorithm == "significancemap":
        return _significance_styles(output, results)
    if output not in results.get("bands", ()):
        return []
    if algorithm == "simulate":
        return [_simulated_style(output, results)]
    if output in ("CLASSES", "SLOPE", "SLOPE_PSD", "P_VALUE"):
        count = len(results["bands"][output])
        styles = [_slope_style(output, index, results) for index in range(count)]
    else:
        styles = [_response_style(output, results)]
    suffix = " (LASSO)" if algorithm == "lasso" else ""
    return [replace(style, name=style.name + suffix) for style in styles]


def group_name(algorithm: str, results: Results) -> str:
    if algorithm == "simulate":
        return tr("Simulation")
    if algorithm == "significancemap":
        return tr("Significance of {}").format(_classified(results))
    meanings = _meanings(results)
    response, covariates = meanings[0].response, [each.covariate for each in meanings]
    if algorithm == "predict":
        return tr("Prediction of {}").format(response)
    if len(meanings) == 1 and meanings[0].is_trend:
        return tr("{} through time").format(response)
    many = tr("{} covariates").format(len(covariates))
    listed = tr(" and ").join(covariates) if len(covariates) <= _MOST_IN_TITLE else many
    titles = {"lasso": tr("{} on {} (LASSO)"), "series": tr("{} on {} through time")}
    return titles.get(algorithm, tr("{} on {}")).format(response, listed)


def short_finding(results: Results) -> str:
    """The job's main finding, if it states one, with the names that its layers get."""
    finding = str(results.get("finding", ""))
    short = short_names(results.get("names", ()))
    for name in sorted(short, key=len, reverse=True):
        finding = finding.replace(name, short[name])
    return finding


def _meanings(results: Results) -> list[Meaning]:
    """With short names."""
    given = [Meaning(**each) for each in results.get("meanings", ())]
    meanings = given or [Meaning(results["names"][0], name) for name in results["names"][1:]]
    covariates = [each.covariate for each in meanings]
    short = short_names([meanings[0].response, *covariates, *results.get("names", ())])
    return [
        each._replace(response=short[each.response], covariate=short[each.covariate])
        for each in meanings
    ]


def _topic(meaning: Meaning) -> str:
    if meaning.classes:
        return meaning.covariate
    if meaning.is_trend:
        return tr("{} over time").format(meaning.response)
    return tr("{} on {}").format(meaning.response, meaning.covariate)


def _slope_style(output: str, index: int, results: Results) -> Style:
    meaning, bands = _meanings(results)[index], results["bands"]
    unit = meaning.slope_unit
    if output == "CLASSES":
        legend = replace(Legend(**results["legends"][index]), noun=meaning.noun)
        paint = partial(paint_classes, legend=legend, band=index + 1)
        return Style(tr("Classes: {}").format(_topic(meaning)), paint, unit)
    ends = bands[output][index]["low"], bands[output][index]["high"]
    if output == "SLOPE":
        least_psd = bands["SLOPE_PSD"][index]["low"] if "SLOPE_PSD" in bands else 0.0
        title, stretch = meaning.noun.capitalize(), Stretch.around_zero(*ends, least_psd)
    elif output == "SLOPE_PSD":
        title, stretch = tr("PSD"), Stretch.from_zero(*ends)
    else:
        title, stretch, unit = tr("P-value"), Stretch.of_p_values(*ends), tr("p, two-sided")
    paint = partial(paint_ramp, band=index + 1, stretch=stretch)
    return Style(f"{title}: {_topic(meaning)}", paint, unit)


def _response_style(output: str, results: Results) -> Style:
    meanings = _meanings(results)
    response, unit = meanings[0].response, meanings[0].value_unit
    if output == "STRONGEST":
        paint = partial(paint_strongest, covariates=[each.covariate for each in meanings])
        return Style(tr("Strongest: {}").format(response), paint, tr("strongest clear covariate"))
    title, stretcher = {
        "INTERCEPT": (tr("Intercept: {}"), Stretch.between),
        "INTERCEPT_PSD": (tr("PSD of intercept: {}"), Stretch.from_zero),
        "FITTED": (tr("Fitted: {}"), Stretch.between),
        "SHARPENED": (tr("Sharpened: {}"), Stretch.between),
        "RESIDUAL": (tr("Residual: {}"), Stretch.around_zero),
        "POSTERIOR": (tr("Posterior: {}"), Stretch.between),
        "OUTPUT": (tr("Predicted: {}"), Stretch.between),
        "OUTPUT_PSD": (tr("PSD of prediction: {}"), Stretch.from_zero),
    }[output]
    unit = tr("for prediction, not for reading") if output == "POSTERIOR" else unit
    return _ramp(title.format(response), stretcher, results["bands"][output][0], unit)


def _simulated_style(output: str, results: Results) -> Style:
    title, stretcher, unit = {
        "RESPONSE": (tr("Simulated response"), Stretch.between, tr("response")),
        "COVARIATE": (tr("Simulated covariate"), Stretch.between, tr("covariate")),
        "TRUE_INTERCEPT": (tr("True intercept"), Stretch.between, tr("response")),
        "TRUE_SLOPE": (tr("True slope"), Stretch.around_zero, tr("response per unit of covariate")),
    }[output]
    return _ramp(title, stretcher, results["bands"][output][0], unit)


def _ramp(
    name: str, stretcher: Callable[[float, float], Stretch], band: Results, unit: str
) -> Style:
    stretch = stretcher(band["low"], band["high"])
    return Style(name, partial(paint_ramp, band=1, stretch=stretch), unit)


def _classified(results: Results) -> str:
    return _topic(_meanings(results)[0]) if results.get("meanings") else results["subject"]


def _significance_styles(output: str, results: Results) -> list[Style]:
    legend, subject = Legend(**results["legend"]), _classified(results)
    unit = _meanings(results)[0].slope_unit if results.get("meanings") else tr("slope and evidence")
    styles = {
        "OUTPUT": Style(
            tr("Significance: {}").format(subject), partial(paint_classes, legend=legend), unit
        ),
        "OUTPUT_POLYGONS": Style(
            tr("Choropleth: {}").format(subject), partial(hatch_classes, legend=legend)
        ),
        "OUTPUT_TABLE": Style(tr("Class areas: {}").format(subject)),
    }
    return [styles[output]] if output in styles else []
