"""spatialbvs:fit"""

from __future__ import annotations

from dataclasses import replace

from qgis.core import (
    QgsProcessingFeedback,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingParameterString,
)

from ..core.jobs.specs import FitJob, Job
from ..core.settings import MAX_RESOLUTION, FitSettings
from .parameters import shared
from .parameters.arguments import Arguments
from .parameters.definitions import (
    Parameter,
    advanced,
    choice,
    integer,
    number,
    with_help,
)
from .parameters.translation import tr
from .parameters.zones import ZoneLayer, summary_output, zone_parameters
from .running.base import WorkerAlgorithm


class FitAlgorithm(WorkerAlgorithm):
    MANUAL_PAGE = "rasters"

    def name(self) -> str:
        return "fit"

    def displayName(self) -> str:
        return tr("Fit Spatial Concurrent BVS")

    def shortDescription(self) -> str:
        return tr("Maps where one raster follows others, how strongly and how surely.")

    def shortHelpString(self) -> str:
        return tr(
            "Maps how a response, such as vegetation, follows one or more covariates, such as "
            "elevation, when that relation differs from place to place. Unlike geographically "
            "weighted regression it needs no bandwidth, and it keeps sharp boundaries.\n"
            "Choose a response and its covariates, and run. The defaults suit most data.\n"
            "The slope says how much the response changes for one unit of a covariate. Its SD "
            "(standard deviation, or PSD) says how uncertain that is. The findings show where "
            "the slope is clear. The report says in words what was found, and whether to "
            "trust the maps.\n"
            "Outputs are on the response's grid, and are nodata wherever an input is. The first "
            "fit takes longer, because it prepares its code for this computer."
        )

    def tags(self) -> list[str]:
        own = tr("bayesian,variable selection,uncertainty,mcmc").split(",")
        return [*shared.regression_tags(), *own]

    def inputs_and_files(self) -> list[Parameter]:
        scheduler = with_help(
            QgsProcessingParameterString("SCHEDULER", tr("Dask scheduler"), optional=True),
            tr(
                "The address of a Dask scheduler on a trusted network, as tcp://host:port. Its "
                "workers then do the sampling. If empty, this computer does."
            ),
        )
        report = shared.report_output(
            tr("One HTML page that says what was found and whether to trust it.")
        )
        return [
            *shared.input_parameters(with_classes=True),
            *zone_parameters(),
            *shared.wording_parameters(),
            *_comparison_parameters(),
            *_model_parameters(),
            *shared.grid_parameters(
                FitSettings.shifts,
                tr(" If not set: 8, and up to 32 for a small scene or a smooth covariate."),
            ),
            *_chain_parameters(),
            *shared.data_parameters(
                tr("The adaptive model always standardises: for it, no scaling equals the first.")
            ),
            *shared.resource_parameters(),
            *advanced(scheduler),
            *shared.file_outputs(self.name(), report, summary_output()),
            shared.drivers_output(),
            shared.figures_output(),
        ]

    def value_outputs(self) -> list[QgsProcessingOutputDefinition]:
        return [
            QgsProcessingOutputNumber("SIGMA", tr("Standard deviation of the noise")),
            QgsProcessingOutputNumber(
                "R2", tr("R² of the fitted pixels, which is no test of the fit")
            ),
            QgsProcessingOutputNumber("RHAT", tr("R-hat, near 1 when the chains agree")),
            QgsProcessingOutputNumber("ESS", tr("Effective sample size")),
            QgsProcessingOutputBoolean("CONVERGED", tr("Whether the run was long enough")),
            QgsProcessingOutputNumber("PIXELS", tr("Pixels fitted")),
            QgsProcessingOutputNumber("SEED_USED", tr("Seed used")),
            QgsProcessingOutputNumber(
                "RESOLUTION_USED", tr("Coarsest of the slopes' usual scales, in pixels")
            ),
            QgsProcessingOutputNumber("WARNINGS", tr("Number of warnings")),
            QgsProcessingOutputNumber(
                "CV_RMSE", tr("Error in hidden squares, with REPORT or DRIVERS")
            ),
            QgsProcessingOutputNumber(
                "CV_RMSE_CONSTANT", tr("The same error for interpolation with constant slopes")
            ),
            QgsProcessingOutputNumber(
                "CV_RMSE_REGRESSION", tr("The same error for one regression")
            ),
        ]

    def create_job(self, arguments: Arguments) -> FitJob:
        shared.require_html_report(arguments)
        self._zones = ZoneLayer(arguments)
        counts = ("model", "prior", "sampler", "chains", "iterations", "burn_in")
        return FitJob(
            inputs=replace(
                shared.read_inputs(arguments, with_classes=True),
                reference_classes=arguments.text("REFERENCE_CLASSES"),
                units=arguments.text("UNITS"),
            ),
            settings=FitSettings(
                **shared.read_grid_settings(arguments),
                **{field: arguments.integer(field.upper()) for field in counts},
                **{field: arguments.number(field.upper()) for field in ("phi", "nu", "mu")},
                seed=arguments.seed(),
                resolution=arguments.integer("RESOLUTION"),
                trend=arguments.integer("TREND"),
                response_kind=arguments.integer("RESPONSE_KIND"),
                curves=arguments.integer("CURVES"),
            ),
            scheduler=arguments.text("SCHEDULER") or None,
            reference_zone=arguments.text("REFERENCE_ZONE"),
            small=arguments.text("SMALL"),
            outputs=arguments.outputs,
            command=arguments.command(),
        )

    def complete_job(self, job: Job, feedback: QgsProcessingFeedback) -> Job:
        return replace(job, zones=self._zones.read(feedback)) if isinstance(job, FitJob) else job


def _comparison_parameters() -> list[Parameter]:
    return advanced(
        integer(
            "RESOLUTION",
            tr("Compare at (pixels)"),
            tr(
                "The rasters are averaged over squares this many pixels wide before they are "
                "compared. 1 takes them as given, and a blurred or misaligned raster needs more. "
                "If not set, the adaptive model takes the smallest squares whose slope agrees with "
                "that of larger ones, for each covariate and place. Models I and II use 1."
            ),
            FitSettings.resolution,
            least=1,
            most=MAX_RESOLUTION,
        ),
        choice(
            "CURVES",
            tr("Curved links"),
            tr(
                "A response can level off or peak along a covariate. Where it bends in the same "
                "way everywhere, that curve is fitted, and the slope is its steepness plus what "
                "varies with place. For the adaptive model only."
            ),
            shared.curve_choices(),
            FitSettings.curves,
        ),
        choice(
            "TREND",
            tr("Smooth trends to leave to the intercept"),
            tr(
                "Two rasters can rise together across a hillside for unrelated reasons. Keep the "
                "default to find belts along a smooth covariate such as elevation. Choose every "
                "scale to count only what the response follows in detail: that is the most "
                "accurate if it does, but a broad belt may fade. Choose none if even a trend "
                "across the whole scene is evidence. For the adaptive model only."
            ),
            [
                tr("Broad ones, where a covariate is smooth"),
                tr("None"),
                tr("Those of every scale"),
            ],
            FitSettings.trend,
        ),
        choice(
            "RESPONSE_KIND",
            tr("Kind of response"),
            tr(
                "In a measurement, wild values are taken for noise and get little weight. In the "
                "other kinds they count in full, so that totals are kept. A share stays between "
                "its limits, and one from 0 to 1 is called a probability. The log says which "
                "kind was found. For the adaptive model only."
            ),
            shared.response_kinds(),
            FitSettings.response_kind,
        ),
    )


def _model_parameters() -> list[Parameter]:
    return advanced(
        choice(
            "MODEL",
            tr("Model"),
            tr(
                "The adaptive model learns at which distances each slope varies. Models I and II "
                "are the paper's: one variance for all coefficients, or one for each."
            ),
            [tr("Adaptive"), tr("Model I"), tr("Model II")],
            FitSettings.model,
        ),
        choice(
            "PRIOR",
            tr("Prior (Models I and II)"),
            tr(
                "How likely fine detail is thought to be. Prior (1) makes it rarer in all "
                "surfaces, Prior (2) in the intercept alone, and Prior (3) much rarer in the "
                "intercept. The Markov tree expects detail where there is coarser detail."
            ),
            [tr("Prior (1)"), tr("Prior (2)"), tr("Prior (3)"), tr("Markov tree")],
            FitSettings.prior,
        ),
        number(
            "PHI",
            tr("Phi (Models I and II)"),
            tr("How fast Priors (1) to (3) fall towards finer detail. Lower gives smoother maps."),
            FitSettings.phi,
            least=0,
            most=1,
        ),
        number(
            "NU",
            tr("Nu (Models I and II)"),
            tr("Degrees of freedom of the prior on the variance of the noise."),
            FitSettings.nu,
            least=0,
        ),
        number(
            "MU",
            tr("Mu (Models I and II)"),
            tr("Degrees of freedom of the prior on the variances of the coefficients."),
            FitSettings.mu,
            least=0,
        ),
        choice(
            "SAMPLER",
            tr("Sampler"),
            tr(
                "Both aim at the same answer. The paper's single-site sampler needs far more "
                "iterations when a covariate is smooth."
            ),
            [tr("Collapsed"), tr("Single-site Gibbs (the paper's)")],
            FitSettings.sampler,
        ),
    )


def _chain_parameters() -> list[Parameter]:
    return advanced(
        integer(
            "CHAINS",
            tr("Chains"),
            tr("Independent chains on each shifted grid. Automatic if not set."),
            FitSettings.chains,
            least=1,
        ),
        integer(
            "ITERATIONS",
            tr("Iterations"),
            tr("Steps of each chain, with the burn-in. If not set, the fit chooses its length."),
            FitSettings.iterations,
            least=1,
        ),
        integer(
            "BURN_IN",
            tr("Burn-in"),
            tr("Steps to discard at the start of each chain. Automatic if not set."),
            FitSettings.burn_in,
            least=0,
        ),
        shared.seed_parameter(),
    )
