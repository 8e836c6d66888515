"""spatialbvs:lasso"""

from __future__ import annotations

from qgis.core import QgsProcessingOutputDefinition, QgsProcessingOutputNumber

from ..core.jobs.specs import LassoJob
from ..core.settings import LassoSettings
from .parameters import shared
from .parameters.arguments import Arguments
from .parameters.definitions import Parameter, advanced, number
from .parameters.translation import tr
from .running.base import WorkerAlgorithm


class LassoAlgorithm(WorkerAlgorithm):
    MANUAL_PAGE = "rasters"

    def name(self) -> str:
        return "lasso"

    def displayName(self) -> str:
        return tr("Fit Spatial Concurrent LASSO")

    def shortDescription(self) -> str:
        return tr("Maps local slopes with an L1 penalty, without uncertainty.")

    def shortHelpString(self) -> str:
        return tr(
            "Maps how a response follows its covariates from place to place, by the method of "
            "Zhang, Clayton and Townsend: the wavelets of the Bayesian fit, with an L1 penalty.\n"
            "It is a baseline to compare with. It gives no uncertainty, and so no significance "
            "map: for those, use Fit Spatial Concurrent BVS.\n"
            "Outputs are on the response's grid, and are nodata wherever an input is."
        )

    def tags(self) -> list[str]:
        return [*shared.regression_tags(), *tr("lasso,l1,penalty,sparse").split(",")]

    def inputs_and_files(self) -> list[Parameter]:
        penalty = number(
            "LAMBDA",
            tr("Penalty (lambda)"),
            tr("A larger penalty gives simpler maps. If not set, it is chosen from the data."),
            LassoSettings.penalty,
            least=0,
        )
        return [
            *shared.input_parameters(),
            *advanced(penalty),
            *shared.grid_parameters(),
            *shared.data_parameters(),
            *shared.resource_parameters(),
            *shared.file_outputs(self.name()),
        ]

    def value_outputs(self) -> list[QgsProcessingOutputDefinition]:
        return [QgsProcessingOutputNumber("LAMBDA_USED", tr("Penalty used"))]

    def create_job(self, arguments: Arguments) -> LassoJob:
        return LassoJob(
            inputs=shared.read_inputs(arguments),
            settings=LassoSettings(
                **shared.read_grid_settings(arguments), penalty=arguments.number("LAMBDA")
            ),
            outputs=arguments.outputs,
            command=arguments.command(),
        )
