"""The real QGIS window on a virtual screen: tests/desktop/toolbox.py acts, and these judge."""

import pytest
from support.command_line import ROOT
from support.desktop import run_in_desktop

RAMP = "singlebandpseudocolor"
SUBJECT = "response on covariate"
SIMULATED = dict.fromkeys(
    ["Simulated response", "Simulated covariate", "True intercept", "True slope"], RAMP
)


@pytest.fixture(scope="module")
def observed(tmp_path_factory):
    return run_in_desktop(
        ROOT / "tests" / "desktop" / "toolbox.py",
        tmp_path_factory.mktemp("desktop"),
        MODEL=str(ROOT / "examples" / "fit_and_map.model3"),
    )


def test_no_python_error_reaches_the_user(observed):
    assert not observed["errors"], "".join(observed["errors"])


def test_a_search_for_gwr_finds_the_fit(observed):
    assert "Fit Spatial Concurrent BVS" in observed["search"]


def test_temporary_outputs_arrive_named_and_styled(observed):
    assert observed["simulate"] == SIMULATED
    assert observed["fit"]["layers"] == {
        "Intercept: response": RAMP,
        f"Findings: {SUBJECT}": "paletted",
        f"Classes: {SUBJECT}": "paletted",
        f"Slope: {SUBJECT}": RAMP,
        f"SD (PSD): {SUBJECT}": RAMP,
    }
    assert observed["fit"]["report"]
    assert observed["significance"] == [12]


def test_each_covariate_gets_its_own_slope_layer(observed):
    assert observed["two_covariates"][f"Slope: {SUBJECT} (2)"] == 1
    assert observed["two_covariates"]["Slope: response on True intercept (2)"] == 2


def test_cancel_ends_the_worker_and_loads_nothing(observed):
    assert observed["cancel"]["workers"] == [1, 0]
    assert observed["cancel"]["new layers"] == 0
    assert "Cancelled. No file was changed." in observed["cancel"]["log"]


def test_a_refusal_has_no_traceback(observed):
    assert "band 7" in observed["refusal"]
    assert "Traceback" not in observed["refusal"]


def test_the_example_model_loads_styled_layers(observed):
    assert sorted(observed["model"].values()) == [*["paletted"] * 3, RAMP, RAMP]


def test_a_models_verdict_is_on_top_and_offers_to_keep_its_results(observed):
    assert {"Open report", "Keep results…"} <= set(observed["verdict_of_model"])


def test_batch_mode_runs_every_row(observed):
    assert observed["batch"] == [["batch0.tif", RAMP], ["batch1.tif", RAMP]]


def test_qgis_answers_while_a_script_waits_for_a_run(observed):
    assert observed["console"] == {"answered while working": True}


def test_the_plugin_works_after_reloading(observed):
    layers = {f"{name} (2)": renderer for name, renderer in SIMULATED.items()}
    assert observed["reload"] == {"unloaded": True, "layers": layers}


def test_qgis_itself_never_imports_numba(observed):
    assert observed["modules"] == []


def test_real_rasters_go_through_both_dialogs(real_data, tmp_path):
    script = ROOT / "tests" / "desktop" / "real_rasters.py"
    observed = run_in_desktop(script, tmp_path, MONGON=str(real_data / "mongon"))
    assert not observed["errors"], "".join(observed["errors"])
    assert observed["fit_and_map"] == [*["paletted"] * 3, RAMP, RAMP, RAMP]
