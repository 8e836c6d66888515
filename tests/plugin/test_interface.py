"""The names and defaults that users put in scripts and models, and what the toolbox shows."""

import runpy

import pytest
from spatial_bvs.algorithms.parameters.definitions import Parameter
from spatial_bvs.core.model.simulation import Case, CovariatePattern
from spatial_bvs.core.raster.reading.sources import Resampling
from spatial_bvs.core.series_settings import Season
from spatial_bvs.core.settings import Model, Prior, Sampler, Scaling, Trend
from support.command_line import ROOT

INPUTS = "RESPONSE RESPONSE_BAND=1 COVARIATES COVARIATE_BANDS EXTENT MASK IGNORE_VALUES"
GRID = "CELL_SIZE=2 SCALING=0 RESAMPLING=0 FILL_GAPS=0 THREADS TILE_SIZE"
SURFACES = "INTERCEPT SLOPE FITTED RESIDUAL"

# These may grow, but never lose or change a word.
RELEASED = {
    "fit": (
        f"{INPUTS} {GRID} MODEL=0 PRIOR=0 PHI=0.9 NU=6 MU=6 SAMPLER=0 CHAINS ITERATIONS BURN_IN "
        "SEED SCHEDULER SHIFTS RESOLUTION TREND=0 CLASS_COVARIATES",
        f"{SURFACES} SLOPE_PSD INTERCEPT_PSD POSTERIOR REPORT SIGMA R2 RHAT ESS CONVERGED PIXELS "
        "SEED_USED SHARPENED CLASSES P_VALUE STRONGEST RESOLUTION_USED WARNINGS",
    ),
    "significancemap": (
        "SLOPE SLOPE_PSD BAND=1 DELTA ALPHA_STRONG=0.05 ALPHA_MODERATE=0.1 CORRECTION=0 PALETTE=0",
        "OUTPUT OUTPUT_POLYGONS OUTPUT_TABLE DELTA_USED FIGURE",
    ),
    "predict": (
        "POSTERIOR COVARIATES COVARIATE_BANDS RESPONSE RESPONSE_BAND=1 IGNORE_VALUES LOWER_BOUND "
        "CLASS_COVARIATES",
        "OUTPUT OUTPUT_PSD",
    ),
    "lasso": (f"{INPUTS} {GRID} SHIFTS=8 LAMBDA", f"{SURFACES} LAMBDA_USED"),
    "series": (
        "RESPONSE COVARIATES WITH_TIME=0 DATES SEASON=0 LAG=0 EXTENT MASK IGNORE_VALUES SEED "
        "THREADS TILE_SIZE",
        "SLOPE SLOPE_PSD CLASSES P_VALUE REPORT PIXELS TOO_FEW_DATES DATES_USED WARNINGS SEED_USED",
    ),
    "accelerate": ("", ""),
    "simulate": (
        "CASE=0 COVARIATE_PATTERN=0 SIZE=256 SIGMA=1 SEED",
        "RESPONSE COVARIATE TRUE_INTERCEPT TRUE_SLOPE SEED_USED",
    ),
}


def inputs(algorithm):
    return [each for each in algorithm.parameterDefinitions() if not each.isDestination()]


@pytest.mark.parametrize("name", RELEASED)
def test_released_names_and_defaults_stand(provider, name):
    algorithm = provider.algorithm(name)
    words = {
        each.name() + ("" if each.defaultValue() is None else f"={each.defaultValue():g}")
        for each in inputs(algorithm)
    }
    assert words == set(RELEASED[name][0].split())
    assert {each.name() for each in algorithm.outputDefinitions()} == set(RELEASED[name][1].split())


@pytest.mark.parametrize("name", RELEASED)
def test_every_algorithm_explains_itself_in_a_short_dialog(provider, name):
    algorithm = provider.algorithm(name)
    assert algorithm.shortHelpString() and algorithm.shortDescription()
    assert {"gwr", "regression"} <= set(algorithm.tags())
    assert not algorithm.icon().pixmap(16, 16).isNull()
    assert all(each.help() for each in algorithm.parameterDefinitions())
    assert sum(not each.flags() & Parameter.Flag.FlagAdvanced for each in inputs(algorithm)) <= 5


@pytest.mark.parametrize(
    ("algorithm", "name", "choices"),
    [
        ("fit", "MODEL", Model),
        ("fit", "PRIOR", Prior),
        ("fit", "SAMPLER", Sampler),
        ("fit", "TREND", Trend),
        ("fit", "SCALING", Scaling),
        ("fit", "RESAMPLING", Resampling),
        ("series", "SEASON", Season),
        ("simulate", "CASE", Case),
        ("simulate", "COVARIATE_PATTERN", CovariatePattern),
    ],
)
def test_every_choice_of_the_core_is_offered(provider, algorithm, name, choices):
    assert len(provider.algorithm(algorithm).parameterDefinition(name).options()) == len(choices)


def test_the_parameter_reference_is_current():
    reference = runpy.run_path(str(ROOT / "docs" / "tools" / "reference.py"))["reference"]
    assert (ROOT / "docs" / "parameters.md").read_text() == reference(), "run: make docs"
