"""spatialbvs:significancemap"""

from __future__ import annotations

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingParameterVectorDestination,
)

from ..core.jobs.specs import SignificanceJob
from .parameters import regression
from .parameters.arguments import Arguments
from .parameters.definitions import (
    Parameter,
    advanced,
    band,
    choice,
    number,
    raster,
    raster_output,
    with_help,
)
from .parameters.translation import tr
from .running.base import Values, WorkerAlgorithm


class SignificanceMapAlgorithm(WorkerAlgorithm):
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
            "Choose the slope and its PSD from one fit. Coefficients and standard errors from "
            "another tool, such as GWR, work too. With several covariates, choose the band.\n"
            "A class code's tens digit is the slope, from 1 (blue) to 4 (red). Its units digit is "
            "the evidence: 1 strong, 2 moderate, 3 weak. Pixels that lack a slope or a PSD are 0, "
            "which is nodata."
        )

    def tags(self) -> list[str]:
        own = tr("significance,evidence,choropleth,classify,p-value,FDR").split(",")
        return [*regression.regression_tags(), *own]

    def inputs_and_files(self) -> list[Parameter]:
        return [*_inputs(), *advanced(*_levels()), *_files()]

    def value_outputs(self) -> list[QgsProcessingOutputDefinition]:
        return [QgsProcessingOutputNumber("DELTA_USED", tr("Threshold for a large slope"))]

    def create_job(self, arguments: Arguments) -> SignificanceJob:
        return SignificanceJob(
            slope=arguments.raster("SLOPE", "BAND"),
            slope_psd=arguments.raster("SLOPE_PSD", "BAND"),
            delta=arguments.number("DELTA"),
            alpha_strong=arguments.number("ALPHA_STRONG"),
            alpha_moderate=arguments.number("ALPHA_MODERATE"),
            correction=arguments.integer("CORRECTION"),
            palette=arguments.integer("PALETTE"),
            outputs=arguments.outputs,
            command=arguments.command(),
        )

    def prepareAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """The layers of a fit's covariates share one file, so a layer does not choose the band."""
        layer = self.parameterAsRasterLayer(parameters, "SLOPE", context)
        shown = layer.renderer().usesBands() if layer and layer.renderer() else []
        chosen = self.parameterAsInt(parameters, "BAND", context)
        if len(shown) == 1 and shown[0] not in (1, chosen):
            message = tr(
                "Layer '{0}' shows band {1}, but band {2} is being classified. To classify what "
                "the layer shows, set Band to {1}."
            )
            feedback.pushWarning(message.format(layer.name(), shown[0], chosen))
        return super().prepareAlgorithm(parameters, context, feedback)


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
    return [
        raster("SLOPE", tr("Slope"), tr("The slope from a fit, or from any other tool.")),
        raster(
            "SLOPE_PSD",
            tr("Uncertainty of the slope (PSD)"),
            tr("The slope's posterior standard deviation or standard error, on the same grid."),
        ),
        band(
            "BAND",
            tr("Band (covariate)"),
            tr("The band to use in both layers. A fit writes one band for each covariate."),
            "SLOPE",
        ),
        delta,
        choice(
            "PALETTE",
            tr("Colours"),
            tr("The four hues, from a large negative slope to a large positive one."),
            [
                tr("Blue, green, yellow, red (as in the paper)"),
                tr("Blue, teal, yellow, brown (colour-blind safe)"),
            ],
        ),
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
    return [
        raster_output("OUTPUT", tr("Significance map"), tr("The class codes, as a Byte raster.")),
        _vector_output(
            "OUTPUT_POLYGONS",
            tr("Hatched polygons"),
            tr(
                "The classes as polygons: solid, densely hatched or thinly hatched for strong, "
                "moderate or weak evidence."
            ),
            QgsProcessing.SourceType.TypeVectorPolygon,
        ),
        _vector_output(
            "OUTPUT_TABLE",
            tr("Table of areas"),
            tr("Each class's pixels, share of the area, and true area in square kilometres."),
            QgsProcessing.SourceType.TypeVector,
        ),
    ]


def _vector_output(name: str, label: str, text: str, kind: QgsProcessing.SourceType) -> Parameter:
    parameter = QgsProcessingParameterVectorDestination(name, label, kind, None, True, False)
    return with_help(parameter, text)
