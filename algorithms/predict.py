"""spatialbvs:predict"""

from __future__ import annotations

import sys

from ..core.jobs.specs import PredictJob
from .parameters import shared
from .parameters.arguments import Arguments
from .parameters.definitions import Parameter, advanced, band, number, raster
from .parameters.translation import tr
from .running.base import WorkerAlgorithm


class PredictAlgorithm(WorkerAlgorithm):
    MANUAL_PAGE = "prediction"

    def name(self) -> str:
        return "predict"

    def displayName(self) -> str:
        return tr("Predict or Downscale from a Fit")

    def shortDescription(self) -> str:
        return tr("Applies a saved fit to covariates of another resolution or date.")

    def shortHelpString(self) -> str:
        return tr(
            "Applies a fit to new covariates: finer ones, to sharpen a coarse raster, or those of "
            "another date.\n"
            "First run Fit Spatial Concurrent BVS and save its posterior. Then choose that file "
            "here, with the new covariates in the order of the fit. To downscale, also choose the "
            "coarse response, so that the result averages back to it.\n"
            "Outputs are on the first covariate's grid, and are nodata wherever a covariate is "
            "or the fit has no estimate."
        )

    def tags(self) -> list[str]:
        own = tr("predict,downscale,downscaling,sharpen,disaggregate").split(",")
        return [*shared.regression_tags(), *own]

    def inputs_and_files(self) -> list[Parameter]:
        return [
            raster(
                "POSTERIOR",
                tr("Saved fit (posterior)"),
                tr("The posterior file that Fit Spatial Concurrent BVS saved."),
            ),
            *shared.covariate_parameters(
                tr("The new covariates, in the order and units of the fit, on any grid."),
                with_classes=True,
            ),
            raster(
                "RESPONSE",
                tr("Coarse response"),
                tr("If given, the prediction is corrected so that it averages back to this."),
                optional=True,
            ),
            band(
                "RESPONSE_BAND",
                tr("Response band"),
                tr("The band that holds the coarse response."),
                "RESPONSE",
            ),
            *advanced(
                shared.ignore_values_parameter(),
                number(
                    "LOWER_BOUND",
                    tr("Lowest possible value"),
                    tr(
                        "No prediction is lower than this, in the response's units. If not set, it "
                        "is 0 for a response that piles up there, as rain does. A very low number "
                        "turns it off."
                    ),
                    default=None,
                    least=-sys.float_info.max,
                ),
            ),
            *shared.file_outputs(self.name()),
        ]

    def create_job(self, arguments: Arguments) -> PredictJob:
        corrected = arguments.is_set("RESPONSE")
        return PredictJob(
            posterior=arguments.stack("POSTERIOR"),
            covariates=arguments.covariates(),
            response=arguments.raster("RESPONSE", "RESPONSE_BAND") if corrected else None,
            class_covariates=arguments.stacks("CLASS_COVARIATES"),
            ignore_values=arguments.text("IGNORE_VALUES"),
            lower_bound=arguments.number("LOWER_BOUND"),
            outputs=arguments.outputs,
            command=arguments.command(),
        )
