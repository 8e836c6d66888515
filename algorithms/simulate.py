"""spatialbvs:simulate"""

from __future__ import annotations

from qgis.core import (
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputNumber,
)

from ..core.jobs.specs import Job, SimulateJob
from ..core.settings import MAX_SIMULATED_SIZE, MIN_SIMULATED_SIZE, SIMULATED_SIGMA, SIMULATED_SIZE
from .parameters.arguments import Arguments
from .parameters.definitions import Parameter, choice, integer, number
from .parameters.shared import file_outputs, seed_parameter
from .parameters.translation import tr
from .running.base import WorkerAlgorithm
from .styles.run_files import is_temporary

_STUDY = 3  # its place among the choices of CASE
_STUDY_OUTPUTS = ("ELEVATION", "SOIL_PH", "COVER")


class SimulateAlgorithm(WorkerAlgorithm):
    def name(self) -> str:
        return "simulate"

    def displayName(self) -> str:
        return tr("Simulate Example Rasters")

    def shortDescription(self) -> str:
        return tr("Makes a response and a covariate whose true slope is known.")

    def shortHelpString(self) -> str:
        return tr(
            "Makes rasters to practise on: a covariate, a true intercept, a true slope, and a "
            "response that is the intercept plus the covariate times the slope, plus noise.\n"
            "Fit the response on the covariate, and compare the estimated slope with the true "
            "one.\nThe study of several drivers is the tutorial's. Its response is biomass and "
            "its covariate is rain, and it adds elevation, soil pH and land cover."
        )

    def tags(self) -> list[str]:
        return tr("simulate,synthetic,example,demo,random,regression,gwr").split(",")

    def inputs_and_files(self) -> list[Parameter]:
        return [
            choice(
                "CASE",
                tr("True surfaces"),
                tr(
                    "The landscape's slope has zones with curved edges and an area of zero. The "
                    "next two are the paper's. The study has the landscape's slope for rain, and "
                    "three more drivers."
                ),
                [
                    tr("Landscape"),
                    tr("Case I (piecewise constant)"),
                    tr("Case II (smooth)"),
                    tr("A study of several drivers"),
                ],
            ),
            choice(
                "COVARIATE_PATTERN",
                tr("Covariate"),
                tr("Natural-looking terrain, or one of the paper's three waves."),
                [
                    tr("Terrain"),
                    tr("Slow waves (x_a)"),
                    tr("Medium waves (x_b)"),
                    tr("Fast waves (x_c)"),
                ],
            ),
            integer(
                "SIZE",
                tr("Size (pixels)"),
                tr("The side of the square rasters."),
                SIMULATED_SIZE,
                MIN_SIMULATED_SIZE,
                MAX_SIMULATED_SIZE,
            ),
            number(
                "SIGMA",
                tr("Noise"),
                tr("The standard deviation of the noise in the response."),
                SIMULATED_SIGMA,
                least=0,
            ),
            seed_parameter(),
            *file_outputs(self.name()),
        ]

    def value_outputs(self) -> list[QgsProcessingOutputDefinition]:
        return [QgsProcessingOutputNumber("SEED_USED", tr("Seed used"))]

    def create_job(self, arguments: Arguments) -> SimulateJob:
        case = arguments.integer("CASE")
        dropped = [] if case == _STUDY else [arguments.drop_output(name) for name in _STUDY_OUTPUTS]
        self._unwritten = [file for file in dropped if file and not is_temporary(file)]
        return SimulateJob(
            case=case,
            covariate_pattern=arguments.integer("COVARIATE_PATTERN"),
            size=arguments.integer("SIZE"),
            sigma=arguments.number("SIGMA"),
            seed=arguments.seed(),
            outputs=arguments.outputs,
            command=arguments.command(),
        )

    def complete_job(self, job: Job, feedback: QgsProcessingFeedback) -> Job:
        """Warn of each file that was named for a layer which this case does not have."""
        for file in self._unwritten:
            message = tr("'{}' is not written: only the study of several drivers has that layer.")
            feedback.pushWarning(message.format(file))
        return job
