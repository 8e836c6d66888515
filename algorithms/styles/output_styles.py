"""Which name, legend and style each output of each algorithm gets."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from qgis.core import QgsMapLayer

from ...core.meaning import Meaning
from ...core.presentation.legend import Legend, Stretch, findings_key, sides_key
from ...core.presentation.outputs import Output, outputs_of
from ...core.presentation.short_names import short_names
from ..parameters.translation import tr
from .choropleth import hatch_classes, paint_codes
from .ramps import paint_ramp
from .samples import paint_samples, paint_slopes

Results = Mapping[str, Any]

_MOST_IN_TITLE = 2


@dataclass(frozen=True)
class Style:
    """One way to show an output: a layer's name, and a function that sets its renderer."""

    name: str
    paint: Callable[[QgsMapLayer], None] | None = None
    unit: str = ""  # heads the legend
    is_main: bool = False  # whether the run's headline is about its band
    driver: str = ""  # names its subgroup, if it is about one of several drivers

    def apply(self, layer: QgsMapLayer) -> None:
        layer.setName(self.name)
        if self.paint:
            self.paint(layer)
            layer.triggerRepaint()


def styles_for(algorithm: str, output: str, results: Results) -> list[Style]:
    """One style for each band of an output, from its job's results; empty if it is not a layer."""
    if algorithm == "significancemap":
        return _significance_styles(output, results)
    if output == "VALIDATION":
        return _sample_styles(results)
    if output == "SUMMARY":
        return [Style(tr("Mean slopes: {}").format(_meanings(results)[0].response))]
    if output == "DRIVERS":
        return [Style(tr("Drivers: {}").format(_meanings(results)[0].response))]
    if output not in results.get("bands", ()):
        return []
    row = outputs_of(algorithm)[output]
    count = len(results["bands"][output]) if row.band is None else 1
    styles = [_style(row, index, results) for index in range(count)]
    suffix = " (LASSO)" if algorithm == "lasso" else ""
    return [replace(style, name=style.name + suffix) for style in styles]


def group_name(algorithm: str, results: Results) -> str:
    if algorithm == "simulate":
        return tr("Simulation")
    if algorithm == "significancemap":
        return tr("Significance of {}").format(_classified(results))
    meanings = _meanings(results)
    response, covariates = meanings[0].response, [name for name, _ in _drivers(results)]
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


def _drivers(results: Results) -> list[tuple[str, Sequence[int]]]:
    """List each driver with the places of its slopes. A covariate goes by its short name."""
    meanings = _meanings(results)
    drivers = results.get("drivers") or [(each.covariate, [k]) for k, each in enumerate(meanings)]
    return [
        (name if meanings[own[0]].classes else meanings[own[0]].covariate, own)
        for name, own in drivers
    ]


def _topic(meaning: Meaning) -> str:
    if meaning.classes:
        return meaning.covariate
    if meaning.is_trend:
        return tr("{} over time").format(meaning.response)
    return tr("{} on {}").format(meaning.response, meaning.covariate)


def _style(output: Output, index: int, results: Results) -> Style:
    meanings, bands = _meanings(results), results["bands"]
    meaning, band = meanings[index], bands[output.name][index]
    palette = results.get("palette", 0)
    if output.name == "CLASSES":  # each band has thresholds of its own
        legend = replace(Legend(**results["legends"][index]), palette=palette).about(meaning)
        paint = partial(paint_codes, key=legend.key())
    elif output.name == "FINDINGS":
        small = meaning.change(results["small_limits"][index])
        paint = partial(paint_codes, key=findings_key(palette, small))
    elif output.name == "RESOLUTION_MAP":
        paint = partial(paint_codes, key=sides_key(results["sides"]))
    elif output.key:
        names = {own[0] + 1: name for name, own in _drivers(results)}
        paint = partial(paint_codes, key=output.key(names, palette))
    elif output.name == "SLOPE" and "SLOPE_PSD" in bands:
        stretch = Stretch.around_zero(band["low"], band["high"], bands["SLOPE_PSD"][index]["low"])
        paint = partial(paint_ramp, stretch=stretch.in_palette(palette))
    else:
        stretch = output.stretch(band["low"], band["high"])
        if output.band is None or output.name == "CHANGE_SIZE":  # a fall has the slope's colour
            stretch = stretch.in_palette(palette)
        paint = partial(paint_ramp, stretch=stretch)
    words = {
        "response": meaning.response,
        "topic": _topic(meaning),
        "noun": meaning.noun,
        "Noun": meaning.noun.capitalize(),
        "value_unit": meaning.value_unit,
        "slope_unit": meaning.slope_unit,
    }
    title, unit = (tr(text).format(**words) for text in (output.title, output.unit))
    title = results.get("titles", {}).get(output.name, title)  # a job may name a layer itself
    drivers, driver = _drivers(results), ""
    if output.band is None and len(drivers) > 1:
        driver = next(name for name, own in drivers if index in own)
    is_main = index == results.get("main_slope")
    return Style(title, partial(paint, band=index + 1), unit, is_main, driver)


def _sample_styles(results: Results) -> list[Style]:
    """Style VALIDATION: once for each slope if fields are covariates, and otherwise plainly."""
    meanings = _meanings(results)
    if not results.get("sample_slopes"):
        return [Style(tr("Left-out predictions: {}").format(meanings[0].response), paint_samples)]
    styles = []
    for index, (meaning, ends) in enumerate(zip(meanings, results["sample_slopes"])):
        stretch = Stretch.around_zero(*ends).in_palette(results.get("palette", 0))
        name = tr("Sample {}s: {}").format(meaning.noun, _topic(meaning))
        paint = partial(paint_slopes, band=index + 1, stretch=stretch, unit=meaning.slope_unit)
        styles.append(Style(name, paint, is_main=index == results["main_slope"]))
    return styles


def _classified(results: Results) -> str:
    return _topic(_meanings(results)[0]) if results.get("meanings") else results["subject"]


def _significance_styles(output: str, results: Results) -> list[Style]:
    legend, subject = Legend(**results["legend"]), _classified(results)
    unit = tr("evidence: slope")
    if results.get("meanings"):
        meaning = _meanings(results)[0]
        legend = legend.about(meaning)  # with short names
        unit = tr("evidence: {} of {}").format(meaning.noun, meaning.response)
    styles = {
        "OUTPUT": Style(
            tr("Significance: {}").format(subject), partial(paint_codes, key=legend.key()), unit
        ),
        "OUTPUT_POLYGONS": Style(
            tr("Choropleth: {}").format(subject), partial(hatch_classes, legend=legend)
        ),
        "OUTPUT_TABLE": Style(tr("Class areas: {}").format(subject)),
    }
    return [styles[output]] if output in styles else []
