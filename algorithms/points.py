"""spatialbvs:points"""

from __future__ import annotations

from dataclasses import replace

from qgis.core import (
    QgsProcessing,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterVectorDestination,
)

from ..core.errors import InputError
from ..core.jobs.specs import Job, PointInputs, PointsJob
from ..core.settings import MAX_COVARIATES
from .parameters import shared
from .parameters.arguments import Arguments
from .parameters.definitions import Parameter, advanced, with_help
from .parameters.point_layers import PointLayer
from .parameters.translation import tr
from .parameters.zones import summary_output
from .running.base import WorkerAlgorithm


class PointsAlgorithm(WorkerAlgorithm):
    MANUAL_PAGE = "points"

    def name(self) -> str:
        return "points"

    def displayName(self) -> str:
        return tr("Fit Slopes to Point Samples")

    def shortDescription(self) -> str:
        return tr("Maps how values at plots or gauges follow rasters, and predicts them.")

    def shortHelpString(self) -> str:
        return tr(
            "Maps how a value measured at points, such as plots, soil cores or gauges, follows "
            "one or more rasters, and predicts it at every pixel. It does the work of "
            "geographically weighted regression and of kriging, and needs no bandwidth and no "
            "variogram.\n"
            "Choose the points, their field and the covariates, and run.\n"
            "The slope says how much the value changes for one unit of a covariate. A PSD "
            "(posterior standard deviation) says how uncertain a map is, and grows away from the "
            "points. The report says whether each slope varies with place, and how well left-out "
            "points are predicted.\n"
            "Outputs are on the first covariate's grid."
        )

    def tags(self) -> list[str]:
        own = tr("points,samples,plots,gauges,kriging,interpolation,geostatistics,predict")
        return [*shared.regression_tags(), *own.split(",")]

    def inputs_and_files(self) -> list[Parameter]:
        kind = QgsProcessing.SourceType.TypeVectorPoint
        validation = QgsProcessingParameterVectorDestination(
            "VALIDATION", tr("Points with their left-out predictions"), kind, optional=True
        )
        validation_help = tr(
            "Each point that was used, with what the other places predict for it, and the "
            "covariates there. Explain a Pixel draws its points from this file."
        )
        report = shared.report_output(
            tr("One HTML page that says what was found, and how well left-out points agree.")
        )
        return [
            with_help(
                QgsProcessingParameterFeatureSource("POINTS", tr("Points"), [kind]),
                tr("Where the samples were taken, in any CRS. Several may share a place."),
            ),
            with_help(
                QgsProcessingParameterField("FIELD", tr("Field"), None, "POINTS"),
                tr("The value to explain. Numbers that are stored as text will do."),
            ),
            *shared.covariate_parameters(
                tr(
                    "The rasters that may explain the value, such as elevation: up to {} bands in "
                    "all. Every output is on the grid of the first."
                ).format(MAX_COVARIATES),
                with_classes=True,
            ),
            *shared.area_parameters(tr("Use and map only this part of the first covariate.")),
            *advanced(shared.seed_parameter()),
            *shared.file_outputs(
                self.name(),
                report,
                with_help(validation, validation_help),
                summary_output(with_zones=False),
            ),
        ]

    def value_outputs(self) -> list[QgsProcessingOutputDefinition]:
        return [
            QgsProcessingOutputNumber("POINTS_USED", tr("Points fitted")),
            QgsProcessingOutputNumber("CV_RMSE", tr("Error at left-out points (RMSE)")),
            QgsProcessingOutputNumber("SEED_USED", tr("Seed used")),
            QgsProcessingOutputNumber("WARNINGS", tr("Number of warnings")),
        ]

    def create_job(self, arguments: Arguments) -> PointsJob:
        shared.require_html_report(arguments)
        if not arguments.is_set("POINTS"):
            raise InputError(tr("POINTS is missing. Choose a point layer."))
        self._layer = PointLayer(arguments.features("POINTS", tr("point")), arguments.text("FIELD"))
        covariates = arguments.covariates()
        inputs = PointInputs(
            points=self._layer.unread,
            covariates=covariates,
            class_covariates=arguments.stacks("CLASS_COVARIATES"),
            extent=arguments.extent("EXTENT", "COVARIATES" if covariates else "CLASS_COVARIATES"),
            mask=arguments.mask("MASK"),
            ignore_values=arguments.text("IGNORE_VALUES"),
        )
        arguments.layer_names += [inputs.points.name, inputs.points.field]
        seed = arguments.seed()
        return PointsJob(arguments.outputs, arguments.command(), inputs, seed)

    def complete_job(self, job: Job, feedback: QgsProcessingFeedback) -> Job:
        if not isinstance(job, PointsJob):
            return job
        return replace(job, inputs=replace(job.inputs, points=self._layer.read(feedback)))
