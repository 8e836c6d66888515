"""Fit twice, install, keep and reopen, in the real QGIS window: tests/desktop/first_day.py acts."""

import pytest
from support.command_line import ROOT
from support.desktop import run_in_desktop

NAME = "response on covariate"


@pytest.fixture(scope="module")
def observed(tmp_path_factory):
    script, folder = ROOT / "tests/desktop/first_day.py", tmp_path_factory.mktemp("first_day")
    found = run_in_desktop(script, folder, PIP_NO_INDEX="1")
    assert not found["errors"], "".join(found["errors"])
    return found


def test_every_fit_is_in_the_raster_menu(observed, provider):
    fits = [each for each in provider.algorithms() if each.displayName().startswith("Fit ")]
    assert len(fits) >= 3
    assert {f"{each.displayName()}…" for each in fits} < set(observed["two_fits"]["menu"])


def test_a_repeated_fit_is_numbered_everywhere(observed):
    groups = observed["two_fits"]["groups"]
    assert [f"{name} (2)" for name in groups[NAME]] == groups[f"{NAME} (2)"]
    assert observed["two_fits"]["reports"] == [NAME, f"{NAME} (2)"]


def test_only_a_fit_without_numba_offers_the_installer(observed):
    assert ["Fast sampler…" in each for each in observed["two_fits"]["buttons"]] == [
        False,
        True,
    ]


def test_the_installer_asks_first_and_says_that_it_worked(observed):
    installer = observed["installer"]
    assert installer["waits"] and installer["can cancel"] and "works already" in installer["said"]


def test_saving_warns_of_temporary_results_and_one_action_keeps_them(observed):
    kept = observed["keep"]
    assert (kept["warned"], kept["said"], kept["viewer"]) == (3, "Results kept", f"{NAME} (2)")
    assert kept["unfolded"]
    names = "FINDINGS.tif", "FINDINGS.qml", "SLOPE.tif", "SLOPE_PSD.tif", "REPORT.html"
    assert {f"{NAME} (2)/{name}" for name in names} < set(kept["files"])


def test_a_kept_fit_opens_whole_on_another_day(observed):
    found = observed["reopen"]
    assert found["valid"] == [True] * 7  # with the two temporary inputs
    assert found["legends"][0] == found["legends"][1]
    before, after = found["explained"]
    assert before == after and after["points"] > 0
    (report,) = found["report"]
    assert report.endswith(f"moved/{NAME} (2)/REPORT.html")


def test_the_pixel_panel_is_cleared_with_the_project(observed):
    assert observed["reopen"]["cleared"] == "Click a map of a fit."
