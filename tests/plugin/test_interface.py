"""What the toolbox shows."""

import runpy

import pytest
from spatial_bvs.algorithms.parameters.definitions import Parameter
from spatial_bvs.core.model.simulation import Case, CovariatePattern
from spatial_bvs.core.presentation.legend import Palette
from spatial_bvs.core.raster.reading.sources import Resampling
from spatial_bvs.core.settings import Model, Prior, Sampler, Scaling, Season, Trend
from spatial_bvs.provider.provider import ALGORITHMS
from support.command_line import ROOT

NAMES = [kind().name() for kind in ALGORITHMS]


def inputs(algorithm):
    return [each for each in algorithm.parameterDefinitions() if not each.isDestination()]


@pytest.mark.parametrize("name", NAMES)
def test_every_algorithm_explains_itself_in_a_short_dialog(provider, name):
    algorithm = provider.algorithm(name)
    assert algorithm.shortHelpString() and algorithm.shortDescription()
    assert {"gwr", "regression"} <= set(algorithm.tags())
    assert not algorithm.icon().pixmap(16, 16).isNull()
    assert all(each.help() for each in algorithm.parameterDefinitions())
    shown = {p.name() for p in inputs(algorithm) if not p.flags() & Parameter.Flag.FlagAdvanced}
    assert len(shown - {"ZONES", "ZONE_FIELD"}) <= 5  # the zones change no map


@pytest.mark.parametrize(
    ("algorithm", "name", "choices"),
    [
        ("fit", "MODEL", Model),
        ("fit", "PRIOR", Prior),
        ("fit", "SAMPLER", Sampler),
        ("fit", "TREND", Trend),
        ("fit", "SCALING", Scaling),
        ("fit", "RESAMPLING", Resampling),
        ("fit", "PALETTE", Palette),
        ("significancemap", "PALETTE", Palette),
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


@pytest.mark.parametrize("name", ["fit", "series", "points"])
def test_every_report_offers_its_table_and_its_figures(provider, name):
    outputs = map(provider.algorithm(name).parameterDefinition, ("DRIVERS", "FIGURES"))
    found = [(each.type(), each.createByDefault()) for each in outputs]
    assert found == [("vectorDestination", False), ("folderDestination", False)]
