"""spatialbvs:series"""

from __future__ import annotations

from dataclasses import replace

from qgis.core import (
    QgsProcessing,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterString,
)

from ..core.errors import InputError
from ..core.jobs.specs import Job, SeriesInputs, SeriesJob
from ..core.settings import SeriesSettings
from .parameters import shared
from .parameters.arguments import Arguments
from .parameters.definitions import Parameter, advanced, choice, integer, with_help
from .parameters.translation import tr
from .parameters.zones import ZoneLayer, summary_output, zone_parameters
from .running.base import WorkerAlgorithm


class SeriesAlgorithm(WorkerAlgorithm):
    MANUAL_PAGE = "series"

    def name(self) -> str:
        return "series"

    def displayName(self) -> str:
        return tr("Fit Slopes Through Time")

    def shortDescription(self) -> str:
        return tr("Maps each pixel's trend over many dates, or how it follows other stacks.")

    def shortHelpString(self) -> str:
        return tr(
            "Maps a slope for each pixel over many dates. With no covariate it is the trend: is "
            "the land greening? With a stack of rain, it says how vegetation follows the rain.\n"
            "Each pixel borrows from its neighbours, and edges are kept. The uncertainty allows "
            "for years that are dry everywhere, and for dates that resemble the one before. "
            "Unmasked cloud is left out.\n"
            "A clearing or another abrupt, lasting change is mapped with its date and its size.\n"
            "Dates are read from the time axis, the band names or the file names. Check them in "
            "the log.\n"
            "Outputs are on the response's grid. A pixel may lack some dates, and is nodata if it "
            "has too few."
        )

    def tags(self) -> list[str]:
        own = tr(
            "time series,trend,temporal,greening,stack,lag,season,mann-kendall,sen,change,break"
        )
        return [*shared.regression_tags(), *own.split(",")]

    def inputs_and_files(self) -> list[Parameter]:
        return [
            *_main_parameters(),
            *zone_parameters(),
            *shared.wording_parameters(with_classes=False),
            *_advanced_parameters(),
            *_files(),
        ]

    def value_outputs(self) -> list[QgsProcessingOutputDefinition]:
        labels = {
            "PIXELS": tr("Pixels with a slope"),
            "TOO_FEW_DATES": tr("Pixels left out for too few dates"),
            "DATES_USED": tr("Number of dates used"),
            "WARNINGS": tr("Number of warnings"),
            "SEED_USED": tr("Seed used"),
        }
        return [QgsProcessingOutputNumber(name, label) for name, label in labels.items()]

    def create_job(self, arguments: Arguments) -> SeriesJob:
        shared.require_html_report(arguments)
        self._zones = ZoneLayer(arguments)
        response = arguments.stacks("RESPONSE")
        if not response:
            raise InputError(tr("RESPONSE is empty. Choose a stack, or a layer for each date."))
        inputs = SeriesInputs(
            response=response,
            covariates=arguments.stacks("COVARIATES"),
            dates=arguments.text("DATES"),
            extent=arguments.extent("EXTENT", "RESPONSE"),
            mask=arguments.mask("MASK"),
            ignore_values=arguments.text("IGNORE_VALUES"),
            select=arguments.text("SELECT"),
            steps=arguments.text("STEPS"),
            units=arguments.text("UNITS"),
        )
        counts = ("season", "lag", "threads", "tile_size")
        settings = SeriesSettings(
            with_time=arguments.flag("WITH_TIME"),
            keep_outliers=arguments.flag("KEEP_OUTLIERS"),
            seed=arguments.seed(),
            **{field: arguments.integer(field.upper()) for field in counts},
        )
        return SeriesJob(
            arguments.outputs,
            arguments.command(),
            inputs,
            settings,
            reference_zone=arguments.text("REFERENCE_ZONE"),
            small=arguments.text("SMALL"),
        )

    def complete_job(self, job: Job, feedback: QgsProcessingFeedback) -> Job:
        return replace(job, zones=self._zones.read(feedback)) if isinstance(job, SeriesJob) else job


def _main_parameters() -> list[Parameter]:
    rasters = QgsProcessing.SourceType.TypeRaster
    return [
        with_help(
            QgsProcessingParameterMultipleLayers("RESPONSE", tr("Response"), rasters),
            tr(
                "What changes, such as vegetation: one stack with a band for each date, or one "
                "layer for each date. Every output is on the grid of the first layer."
            ),
        ),
        with_help(
            QgsProcessingParameterMultipleLayers(
                "COVARIATES", tr("Covariates (none for the trend)"), rasters, optional=True
            ),
            tr(
                "A stack for each thing that the response may follow, such as rain. It may have "
                "another grid and other dates. With none, the slope is the trend: per year, or "
                "per band if there are no dates."
            ),
        ),
        with_help(
            QgsProcessingParameterBoolean(
                "WITH_TIME", tr("Fit a trend beside the covariates"), SeriesSettings.with_time
            ),
            tr(
                "Adds time as the last covariate, so that two layers which both drift over the "
                "years are not taken to be linked."
            ),
        ),
        integer(
            "LAG",
            tr("Lag (dates)"),
            tr(
                "The response follows the covariates this many of their dates later: 2 with "
                "monthly stacks is two months. The report shows the link at each lag."
            ),
            SeriesSettings.lag,
            least=0,
        ),
        with_help(
            QgsProcessingParameterString(
                "DATES", tr("Dates (if the layers do not give them)"), optional=True
            ),
            tr(
                "The date of each band or layer of the response, in order: 2001-01-17, "
                "2001-02-02, and so on. For equal steps, the first and the last are enough: "
                "1982..2013 or 1982-01..2015-12. These replace the response's own dates."
            ),
        ),
    ]


def _advanced_parameters() -> list[Parameter]:
    inputs = {parameter.name(): parameter for parameter in shared.input_parameters()}
    ignore_help = tr(" Here a stack counts as one layer, however many files it has.")
    seed_help = tr("Recorded with the outputs. This fit draws no random numbers, so any will do.")
    return advanced(
        choice(
            "SEASON",
            tr("Yearly cycle"),
            tr(
                "Taking out each pixel's yearly cycle compares a July with other Julys. If it "
                "stays in, any two layers that have seasons seem to be linked."
            ),
            [
                tr("Take it out if the dates are closer than a year"),
                tr("Take it out"),
                tr("Keep it"),
            ],
            SeriesSettings.season,
        ),
        with_help(
            QgsProcessingParameterString("SELECT", tr("Variable or level"), optional=True),
            tr(
                "Which bands to take from a stack with several variables or a second axis: NDVI, "
                "level=850 or depth=2. One entry for each stack, response first, with semicolons "
                "between them: NDVI;level=850. A run that needs it lists the choices."
            ),
        ),
        with_help(
            QgsProcessingParameterString("STEPS", tr("Dates of a new sensor"), optional=True),
            tr(
                "Dates from which each pixel's level may differ, as after a new sensor: 2013 or "
                "2013-04-11,2022-01-25. The jump then does not count as a trend. A warning gives "
                "the date if the whole scene jumps."
            ),
        ),
        with_help(
            QgsProcessingParameterBoolean(
                "KEEP_OUTLIERS", tr("Keep outliers"), SeriesSettings.keep_outliers, optional=True
            ),
            tr(
                "Brief, far values of the response, such as unmasked cloud, are left out if they "
                "make up much of the noise. Keep them if they are real, as storms and fires are. "
                "A warning says when leaving them out moves a slope."
            ),
        ),
        inputs["EXTENT"],
        inputs["MASK"],
        with_help(inputs["IGNORE_VALUES"], inputs["IGNORE_VALUES"].help() + ignore_help),
        with_help(shared.seed_parameter(), seed_help),
        *shared.resource_parameters(tr("up to 4")),
    )


def _files() -> list[Parameter]:
    report = shared.report_output(
        tr("A page with the findings, the maps, the changes and the lags.")
    )
    outputs = shared.file_outputs(SeriesJob.ALGORITHM, report, summary_output())
    files = {each.name(): each for each in outputs}
    with_help(files["SLOPE"], files["SLOPE"].help() + tr(" A trend is per year, and comes last."))
    return [*files.values(), shared.drivers_output(), shared.figures_output()]
