"""spatialbvs:significancemap"""

from __future__ import annotations

from dataclasses import replace

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFileDestination,
    QgsProject,
)
from qgis.PyQt.QtCore import QCoreApplication, QThread

from ..core.jobs.specs import SignificanceJob
from .parameters import shared
from .parameters.arguments import Arguments
from .parameters.definitions import (
    Parameter,
    advanced,
    band,
    choice,
    number,
    raster,
    raster_output,
    vector_output,
    with_help,
)
from .parameters.layers import layer_name, shown_band
from .parameters.translation import tr
from .running.base import Values, WorkerAlgorithm
from .styles.project_layers import newest_slope_and_psd


class SignificanceMapAlgorithm(WorkerAlgorithm):
    MANUAL_PAGE = "reading-the-maps"

    def name(self) -> str:
        return "significancemap"

    def displayName(self) -> str:
        return tr("Slope Significance Map")

    def shortDescription(self) -> str:
        return tr("Shows where a slope is large or small, and how sure it is not zero.")

    def shortHelpString(self) -> str:
        return tr(
            "Sorts the pixels of a slope map into twelve classes. The hue gives the slope: blue "
            "is large and negative, green small and negative, yellow small and positive, red "
            "large and positive. Full colour is strong evidence that the slope is not zero; pale "
            "colour is weak evidence, which does not show that it is zero.\n"
            "Choose the slope and its SD (PSD) from one fit. Coefficients and standard errors "
            "from another tool, such as GWR, work too. The covariate is the one that the slope "
            "layer shows, unless you choose a band.\n"
            "A class code's tens digit is the slope, from 1 (blue) to 4 (red). Its units digit is "
            "the evidence: 1 strong, 2 moderate, 3 weak. Pixels that lack a slope or an SD are 0, "
            "which is nodata."
        )

    def tags(self) -> list[str]:
        own = tr("significance,evidence,choropleth,classify,p-value,FDR").split(",")
        return [*shared.regression_tags(), *own]

    def inputs_and_files(self) -> list[Parameter]:
        return [*_inputs(), *advanced(*_levels()), *_files()]

    def value_outputs(self) -> list[QgsProcessingOutputDefinition]:
        return [QgsProcessingOutputNumber("DELTA_USED", tr("Threshold for a large slope"))]

    def create_job(self, arguments: Arguments) -> SignificanceJob:
        bands = (arguments.band_shown("BAND", "SLOPE"),)
        return SignificanceJob(
            slope=replace(arguments.stack("SLOPE"), bands=bands),
            slope_psd=replace(arguments.stack("SLOPE_PSD"), bands=bands),
            delta=arguments.number("DELTA"),
            alpha_strong=arguments.number("ALPHA_STRONG"),
            alpha_moderate=arguments.number("ALPHA_MODERATE"),
            correction=arguments.integer("CORRECTION"),
            palette=arguments.palette,
            outputs=arguments.outputs,
            command=arguments.command(),
        )

    def prepareAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """A band that was asked for overrules the layer, which may be an oversight."""
        super().prepareAlgorithm(parameters, context, feedback)
        layer = self.parameterAsRasterLayer(parameters, "SLOPE", context)
        if layer is None or not isinstance(self._job, SignificanceJob):
            return True
        shown, (chosen,) = shown_band(layer), self._job.slope.bands
        if shown not in (1, chosen):
            message = tr(
                "Layer '{0}' shows band {1}, but band {2} is being classified. To classify what "
                "the layer shows, set Band to {1}."
            )
            feedback.pushWarning(message.format(layer_name(layer), shown, chosen))
        return True


def _inputs() -> list[Parameter]:
    delta = number(
        "DELTA",
        tr("Threshold for a large slope (delta)"),
        tr(
            "The size from which a slope counts as large, in the slope's units. If unset, a third "
            "of the 99.5th percentile of the absolute slope, where that is known. Set it to "
            "compare maps."
        ),
        None,
        0,
    )
    delta.setMetadata({"widget_wrapper": {"decimals": 10}})  # a slope per metre can be tiny
    layers = [
        raster("SLOPE", tr("Slope"), tr("The slope from a fit, or from any other tool.")),
        raster(
            "SLOPE_PSD",
            tr("Uncertainty of the slope (SD, or PSD)"),
            tr("The slope's standard deviation or standard error, on the same grid."),
        ),
    ]
    application = QCoreApplication.instance()
    if application and QThread.currentThread() == application.thread():
        for parameter, layer in zip(layers, newest_slope_and_psd(QgsProject.instance())):
            parameter.setGuiDefaultValueOverride(layer.id())
    covariate = band(
        "BAND",
        tr("Band (if not the layer's own)"),
        tr(
            "The band to use in both layers. A fit writes one band for each covariate. If not set, "
            "it is the band that the slope layer shows, or band 1 of a file."
        ),
        "SLOPE",
    )
    covariate.setGuiDefaultValueOverride(-1)  # shown as "Not set"
    return [
        *layers,
        covariate,
        delta,
        shared.palette_parameter(),
    ]


def _levels() -> list[Parameter]:
    return [
        number(
            "ALPHA_STRONG",
            tr("Level for strong evidence"),
            tr("Evidence is strong where the two-sided p-value is at most this."),
            SignificanceJob.alpha_strong,
            0,
            1,
        ),
        number(
            "ALPHA_MODERATE",
            tr("Level for moderate evidence"),
            tr("Evidence is weak where the two-sided p-value is above this."),
            SignificanceJob.alpha_moderate,
            0,
            1,
        ),
        choice(
            "CORRECTION",
            tr("Correction for testing many pixels"),
            tr(
                "Without it, some pixels are flagged by chance. Benjamini-Hochberg is stricter: "
                "the levels then limit the expected share of flagged pixels that are false alarms."
            ),
            [tr("None (as in the paper)"), tr("Benjamini-Hochberg")],
        ),
    ]


def _files() -> list[Parameter]:
    formats = ";;".join(tr("{} files (*.{})").format(k.upper(), k) for k in ("png", "pdf", "svg"))
    figure = QgsProcessingParameterFileDestination(
        "FIGURE", tr("Figure"), formats, None, True, False
    )
    figure_help = tr(
        "The map with its legend, a scale bar and a caption, 140 mm wide, as PNG, PDF or SVG. It "
        "needs the Python package matplotlib."
    )
    return [
        raster_output("OUTPUT", tr("Significance map"), tr("The class codes, as a Byte raster.")),
        with_help(figure, figure_help),
        vector_output(
            "OUTPUT_POLYGONS",
            tr("Hatched polygons"),
            tr(
                "The classes as polygons: solid, densely hatched or thinly hatched for strong, "
                "moderate or weak evidence."
            ),
            QgsProcessing.SourceType.TypeVectorPolygon,
        ),
        vector_output(
            "OUTPUT_TABLE",
            tr("Table of areas"),
            tr("Each class's pixels, share of the area, and true area in square kilometres."),
            QgsProcessing.SourceType.TypeVector,
        ),
    ]
