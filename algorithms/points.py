"""spatialbvs:points"""

from __future__ import annotations

from dataclasses import replace

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
)

from ..core.errors import InputError
from ..core.jobs.specs import Job, PointInputs, PointsJob
from ..core.settings import MAX_COVARIATES, Curves, ResponseKind
from .parameters import shared
from .parameters.arguments import Arguments
from .parameters.definitions import Parameter, advanced, choice, vector_output, with_help
from .parameters.point_layers import PointLayer
from .parameters.translation import tr
from .parameters.zones import ZoneLayer, summary_output, zone_parameters
from .running.base import WorkerAlgorithm
from .styles.run_files import is_temporary


class PointsAlgorithm(WorkerAlgorithm):
    MANUAL_PAGE = "points"

    def name(self) -> str:
        return "points"

    def displayName(self) -> str:
        return tr("Fit Slopes to Point Samples")

    def shortDescription(self) -> str:
        return tr("Maps how values at plots, gauges or districts follow their drivers.")

    def shortHelpString(self) -> str:
        return tr(
            "Maps how a value measured at points or in polygons, such as plots, gauges or "
            "counties, follows rasters or other fields, and predicts it at every pixel. It does "
            "the work of geographically weighted regression and of kriging, and needs no bandwidth "
            "and no variogram. The value may be a measurement, a count, a share, or a yes or no.\n"
            "Choose the samples, their field and the covariates, and run.\n"
            "The slope says how much the value changes for one unit of a covariate. An SD "
            "(standard deviation, or PSD) says how uncertain a map is, and grows away from the "
            "samples. The report says whether each link is straight or curved, whether it varies "
            "with place, and how well left-out samples are predicted.\n"
            "Outputs are on the finest covariate's grid."
        )

    def tags(self) -> list[str]:
        own = tr(
            "points,samples,plots,gauges,kriging,interpolation,geostatistics,predict,polygons,"
            "districts,counts,presence"
        )
        return [*shared.regression_tags(), *own.split(",")]

    def inputs_and_files(self) -> list[Parameter]:
        types = QgsProcessing.SourceType
        kinds = [types.TypeVectorPoint, types.TypeVectorPolygon]
        validation = vector_output(
            "VALIDATION",
            tr("Samples with their slopes and left-out predictions"),
            tr(
                "Each sample that was used, with its covariates, its slopes and their SDs, and "
                "what the other places predict for it. Explain a Pixel draws its points from this "
                "file."
            ),
            types.TypeVectorAnyGeometry,
            by_default=True,
        )
        report = shared.report_output(
            tr("One HTML page that says what was found, and how well left-out samples agree.")
        )
        rasters, classes, bands = shared.covariate_parameters(
            tr(
                "The rasters that may explain the value, such as elevation: up to {} bands in all. "
                "Each is read at its own resolution, and averaged over a polygon. Every output is "
                "on the grid of the finest."
            ).format(MAX_COVARIATES),
            with_classes=True,
        )
        return [
            with_help(
                QgsProcessingParameterFeatureSource("POINTS", tr("Points or polygons"), kinds),
                tr("Where the samples were taken, in any CRS. Several may share a place."),
            ),
            with_help(
                QgsProcessingParameterField("FIELD", tr("Field"), None, "POINTS"),
                tr("The value to explain. Numbers that are stored as text will do."),
            ),
            rasters,
            _covariate_fields_parameter(),
            classes,
            bands,
            *zone_parameters(),
            *shared.wording_parameters(),
            *_model_parameters(),
            *shared.area_parameters(tr("Use and map only this area.")),
            *advanced(shared.seed_parameter()),
            *shared.file_outputs(self.name(), report, validation, summary_output()),
            shared.drivers_output(),
            shared.figures_output(),
        ]

    def value_outputs(self) -> list[QgsProcessingOutputDefinition]:
        return [
            QgsProcessingOutputNumber("POINTS_USED", tr("Points fitted")),
            QgsProcessingOutputNumber("CV_RMSE", tr("Error at left-out points (RMSE)")),
            QgsProcessingOutputNumber("CV_RMSE_MAP", tr("Error to expect over the map (RMSE)")),
            QgsProcessingOutputNumber("SEED_USED", tr("Seed used")),
            QgsProcessingOutputNumber("WARNINGS", tr("Number of warnings")),
        ]

    def create_job(self, arguments: Arguments) -> PointsJob:
        shared.require_html_report(arguments)
        if not arguments.is_set("POINTS"):
            raise InputError(tr("POINTS is missing. Choose a layer of points or polygons."))
        fields, exposure = arguments.fields("COVARIATE_FIELDS"), arguments.text("EXPOSURE")
        reader = arguments.shapes("POINTS", tr("point"))
        self._layer = PointLayer(reader, arguments.text("FIELD"), fields, exposure)
        if self._layer.unread.coordinate_fields:  # a plain table may be placed by its degrees
            arguments.note_crs(QgsCoordinateReferenceSystem("EPSG:4326"))
        self._zones = ZoneLayer(arguments)
        covariates = arguments.covariates(may_be_none=True)
        classes = arguments.stacks("CLASS_COVARIATES")
        if covariates or classes:
            extent = arguments.extent("EXTENT", "COVARIATES" if covariates else "CLASS_COVARIATES")
        elif fields:
            extent = arguments.extent_in("EXTENT", self._layer.crs)
        else:
            raise InputError(
                tr("COVARIATES is empty. Choose a raster layer, or a field in COVARIATE_FIELDS.")
            )
        self._unwritten = []
        for name in ("PREDICTION", "PREDICTION_PSD") if fields else ():  # they need maps of all
            file = arguments.drop_output(name)
            self._unwritten += [file] if file and not is_temporary(file) else []
        inputs = PointInputs(
            points=self._layer.unread,
            covariates=covariates,
            class_covariates=classes,
            extent=extent,
            mask=arguments.mask("MASK"),
            ignore_values=arguments.text("IGNORE_VALUES"),
            reference_classes=arguments.text("REFERENCE_CLASSES"),
            units=arguments.text("UNITS"),
        )
        arguments.layer_names += [inputs.points.name, inputs.points.field, *fields, exposure]
        return PointsJob(
            inputs=inputs,
            seed=arguments.seed(),
            curves=Curves(arguments.integer("CURVES")),
            response_kind=ResponseKind(arguments.integer("RESPONSE_KIND")),
            reference_zone=arguments.text("REFERENCE_ZONE"),
            small=arguments.text("SMALL"),
            outputs=arguments.outputs,
            command=arguments.command(),
        )

    def complete_job(self, job: Job, feedback: QgsProcessingFeedback) -> Job:
        if not isinstance(job, PointsJob):
            return job
        for file in self._unwritten:
            message = tr("'{}' is not written: a fit with covariate fields maps no prediction.")
            feedback.pushWarning(message.format(file))
        inputs = replace(job.inputs, points=self._layer.read(feedback))
        return replace(job, inputs=inputs, zones=self._zones.read(feedback))


def _covariate_fields_parameter() -> Parameter:
    fields = QgsProcessingParameterField(
        "COVARIATE_FIELDS",
        tr("Covariate fields"),
        None,
        "POINTS",
        allowMultiple=True,
        optional=True,
    )
    text = tr(
        "Fields of the samples that may explain the value, with or without rasters. Their slopes "
        "are mapped, but no prediction is: for that, save the posterior, and give Predict a raster "
        "for each field. Their bands follow those of the covariates, and come before the classes."
    )
    return with_help(fields, text)


def _model_parameters() -> list[Parameter]:
    exposure = QgsProcessingParameterField(
        "EXPOSURE", tr("Plot area, effort or trials"), None, "POINTS", optional=True
    )
    return advanced(
        choice(
            "RESPONSE_KIND",
            tr("Kind of response"),
            tr(
                "A yes or no or a share is fitted with a logit link, and stays between its limits. "
                "A count or a skewed amount is fitted with a log link, and is never negative. The "
                "maps are in the field's own units all the same. The log says which kind was found."
            ),
            shared.response_kinds(),
        ),
        with_help(
            exposure,
            tr(
                "A field that says how large each sample was. The maps then give the count for one "
                "unit of it. For successes out of trials, set the kind of response to a share."
            ),
        ),
        choice(
            "CURVES",
            tr("Curved links"),
            tr(
                "A response can level off or peak along a covariate. Where the samples show that, "
                "the curve is fitted and drawn, and the slope is its steepness."
            ),
            shared.curve_choices(),
        ),
    )
