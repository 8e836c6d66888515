"""From layers to a finding in the real QGIS window: tests/desktop/one_run.py acts."""

import re
from pathlib import Path

import pytest
from support.command_line import ROOT
from support.desktop import run_in_desktop


@pytest.fixture(scope="module")
def observed(tmp_path_factory):
    found = run_in_desktop(ROOT / "tests/desktop/one_run.py", tmp_path_factory.mktemp("one_run"))
    assert not found["errors"], "".join(found["errors"])
    return found


def test_a_run_is_one_group_with_the_findings_on_top(observed):
    kinds = "Findings", "Classes", "Slope", "SD (PSD)", "P-value"
    subgroups = {band: [f"{kind}: heat on {band}" for kind in kinds] for band in ("B3", "B4")}
    run = {
        "heat on B3 and B4": ["B4", "B3", "Strongest: heat", "Intercept: heat"]
    }  # by their shares
    assert observed["first_fit"]["groups"] == {**run, **subgroups}
    ticked = [name for name in observed["first_fit"]["ticked"] if ": heat" in name]
    assert ticked == ["Findings: heat on B4"]


def test_legends_give_units_and_names(observed):
    classes, slope, strongest = observed["first_fit"]["legends"]
    assert (classes[0], len(classes), slope[0]) == (
        "evidence: slope of heat",
        13,
        "K per unit of B4",
    )
    assert re.fullmatch(r"strong: rises by >0\.[67]\d? K per unit of B3", classes[1])
    assert strongest[1:] == ["no clear link", "B3", "B4"]


def test_the_message_bar_has_the_finding_and_opens_the_report(observed):
    title, text = observed["first_fit"]["bar"]
    assert title == "The checks found no problem" and "heat falls by 5" in text
    (report,) = observed["first_fit"]["opened"]
    assert report.endswith("REPORT.html")
    assert observed["series"]["bar"] == [
        "Read these maps with care",
        "Warnings (1)",
        "Open report",
        "Keep results…",
    ]
    assert "only 8 dates" in observed["series"]["warnings"]


def test_identify_gives_words(observed):
    shown, other = observed["identify"]
    assert (shown, other) == ("clearly positive [2]", "clearly negative [1]")


def test_a_click_explains_the_covariate_that_is_shown(observed):
    found = observed["explain"]
    assert found["sentence"].startswith("Here heat falls by 5 K per unit of B4.")
    assert found["points"] == 169 and found["answered while reading"]


def test_the_significance_dialog_follows_the_layers(observed):
    assert observed["significance"]["offered"] == ["Slope: heat on B4", "SD (PSD): heat on B4"]
    assert observed["significance"]["code"] == 11
    assert Path(observed["significance"]["help"]).samefile(ROOT / "docs" / "reading-the-maps.md")


def test_layers_of_a_file_that_is_written_again_show_what_it_now_holds(observed):
    name = "heat on LT5224063\N{HORIZONTAL ELLIPSIS}27CUB02_B4"
    assert observed["again"]["slopes"] == {f"Slope: {name}": pytest.approx(-5, abs=0.3)}
    kinds = [layer.partition(":")[0] for layer in observed["again"]["groups"][name]]
    assert kinds == ["Findings", "Classes", "Slope", "SD (PSD)", "Intercept"]
    assert (observed["again"]["largest code"], observed["again"]["crs"]) == (11, "EPSG:32722")
    assert observed["from_a_script"] == {f"Slope: {name[:-1]}3": pytest.approx(2, abs=0.6)}


def test_a_failure_uses_the_dialogs_labels_and_announces_no_report(observed):
    assert 'must be below "Iterations" (ITERATIONS, now 50)' in observed["failure"]
    assert "HTML output" not in observed["failure"]


def test_a_trend_arrives_and_is_explained_even_after_its_input_has_moved(observed):
    series = observed["series"]
    layers = [f"{kind}: ndvi over time" for kind in ("Findings", "Classes", "Trend", "SD (PSD)")]
    layers += ["Date of change: ndvi", "Size of change: ndvi"]
    assert series["group"] == ["ndvi through time", layers] and series["legend"] == "ndvi per year"
    for found in (series["explained"], series["moved"]):
        assert found["sentence"].startswith("Here ndvi rises by 0.02 per year.")
    assert (series["explained"]["points"], series["moved"]["points"]) == (8, 0)
    assert "'ndvi' is no longer at" in series["moved"]["notes"]


def test_unloading_leaves_nothing_in_the_window(observed):
    assert observed["unload"] == []


def test_qgis_itself_reads_nothing(observed):
    assert observed["modules"] == []
