"""The report, written from made-up findings whose truth is known."""

import base64
import io
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from spatial_bvs.core.feedback import Feedback
from spatial_bvs.core.jobs import report
from spatial_bvs.core.jobs.report.findings import Findings
from spatial_bvs.core.jobs.report.page import write_report
from spatial_bvs.core.jobs.report.previews import Previews
from spatial_bvs.core.model.resolution.blur import Blur
from spatial_bvs.core.model.scene import blocks
from spatial_bvs.core.model.screening.descriptives import Descriptives
from spatial_bvs.core.model.summary import Convergence, FitSummary, Resolution, SlopeScales
from spatial_bvs.core.model.surfaces import Surfaces, Units
from spatial_bvs.core.settings import FitSettings, Scaling
from support.html_pages import parse_page
from support.rasters import Log


def surfaces(window, slopes):
    """A block whose slopes have a PSD of 1."""
    slopes = slopes[(slice(None), *window.slices)]
    mean = np.concatenate([slopes[:1] * 0, slopes])
    rows, cols = np.tril_indices(len(mean))
    covariance = (rows == cols)[:, None, None] + mean[0]
    return Surfaces(window, Units.identity(len(mean)), mean[::-1] + 1, mean, covariance, mean[0])


def sketch_of(slopes, order=list):
    previews = Previews(slopes.shape[1:], len(slopes))
    for window in order(list(blocks(previews.shape))):
        previews.add(surfaces(window, slopes))
    return previews


def belts(*values, shape=(20, 30)):
    """One slope, in equal belts from the first row to the last."""
    return np.repeat(values, shape[0] // len(values))[None, :, None] * np.ones(shape)


def findings_of(slopes, notes=(), names=None, converged=True, warnings=(), **changes):
    count = len(slopes)
    correlation = np.eye(1 + count)
    correlation[0, 1] = correlation[1, 0] = 0.5
    sd = np.array([6.0] + [2.0] * count)
    stats = Descriptives(600, sd * 0, sd, correlation, -sd, sd, notes, checked=("fill", "angles"))
    traces = tuple(np.random.default_rng(0).normal(size=(2, 50, 1 + count)))
    rhats, draws = np.full(1 + count, 1.004), np.full(1 + count, 432.0)
    run = Convergence(rhats, draws, 1.017, 321.0, converged, 1.04, 8, 20, 70, traces)
    scales = SlopeScales(np.array([2.0, 4, 8]), np.array([0, 1, 2.0]), (False, True, True), 0.3)
    compared = Resolution(4, (Blur(1.7),) + (Blur(),) * (count - 1))
    summary = FitSummary(0.25, 0.81, 600, 4711, 0.1, run, (scales,) * count, warnings, compared, 8)
    names = names or ("ndvi", "dem", *(f"x{index}" for index in range(2, count + 1)))
    north_up, command = (0, 30, 0, 0, 0, -30), "qgis_process run 'A=<&>'"
    parts = (FitSettings(), stats, summary, sketch_of(slopes), north_up, 30.0, "m", command)
    return replace(Findings(names, *parts), **changes)


@pytest.fixture
def page(tmp_path):
    def page(slopes, feedback=None, **options):
        path = tmp_path / "report.html"
        write_report(path, findings_of(slopes, **options), feedback or Feedback())
        return parse_page(path)

    return page


@pytest.fixture
def without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for name in ("drawing", "figures"):
        monkeypatch.delitem(sys.modules, f"{report.__name__}.{name}", raising=False)
        monkeypatch.delattr(report, name, raising=False)


def text(page, section):
    return " ".join("".join(page.find(f".//*[@id='{section}']").itertext()).split())


def rows(page, section):
    found = page.findall(f".//*[@id='{section}']//tbody/tr")
    return [["".join(cell.itertext()) for cell in row] for row in found]


def picture(page, description):
    source = page.find(f".//img[@alt='{description}']").get("src")
    return imread(io.BytesIO(base64.b64decode(source.partition(",")[2])))


def test_the_page_has_every_part_and_needs_nothing_else(page):
    found = page(belts(5, 5, 0, -3), notes=("Read as it is.",))
    assert text(found, "summary").startswith(
        "As dem increases, ndvi clearly rises in 50% of the pixels and falls in 25%; elsewhere "
        "the data cannot tell. The slope varies over distances of 120 to 240 m."
    )
    assert "81%" in text(found, "summary") and "no problem" in text(found, "summary")
    assert rows(found, "comparison") == [
        ["R²", "0.250", "0.810"],
        ["Noise (sigma)", "5.2", "0.25"],
        ["Slope on dem", "1.5", "2.5 (\N{MINUS SIGN}3 to 5)"],
    ]
    assert [row[1:] for row in rows(found, "run")] == [["1.004", "432"]] * 2
    assert found.findtext(".//code") == "qgis_process run 'A=<&>'"
    assert "4711" in text(found, "repeat") and "Read as it is." in text(found, "repeat")
    assert "Shang" in text(found, "citation")
    pictures = [
        len(found.findall(f".//*[@id='{part}']//img")) for part in ("maps", "scales", "run")
    ]
    assert pictures == [6, 1, 2]
    anchors = tuple(f"#{part.get('id')}" for part in found.iter("section"))
    links = [node.get(key) for node in found.iter() for key in ("src", "href") if node.get(key)]
    assert all(link.startswith("data:image/png") or link in anchors for link in links)


@pytest.mark.parametrize(
    ("slopes", "options", "words"),
    [
        (belts(-4), {}, "clearly falls in 100% of the pixels. The slope"),
        (belts(4), {}, "compared at 120 m, averaged over 4 x 4 pixels. 'ndvi' does not follow"),
        (belts(4), {}, "'dem' (by 51 m)"),
        (belts(4), {}, "no problem. The inputs were checked for fill; and angles."),
        (belts(1.9), {}, "Nowhere do the data show a clear link"),
        (belts(4, *[0] * 19), {}, "only 5% of the pixels. Chance can flag that many"),
        (belts(4), {"converged": False}, "Do not rely on these maps yet"),
        (belts(4), {"warnings": ("a", "b")}, "with care. The run was long enough, but see the 2"),
    ],
)
def test_the_opening_follows_the_findings(page, without_matplotlib, slopes, options, words):
    assert words in text(page(slopes, **options), "summary")


def test_the_comparison_is_in_the_units_of_the_maps(page, without_matplotlib):
    found = page(belts(4), settings=FitSettings(scaling=Scaling.STANDARD_UNITS))
    assert [row[1] for row in rows(found, "comparison")] == ["0.250", "0.867", "0.5"]


def test_without_matplotlib_the_text_and_tables_remain(page, without_matplotlib):
    log = Log()
    found = page(belts(4), log)
    assert found.find(".//img") is None and len(found.findall(".//table")) == 5
    assert "matplotlib" in log.warnings[0] and log.warnings[0] in text(found, "maps")


def test_a_failure_to_draw_does_not_lose_the_report(page, monkeypatch):
    def fail(*_, **__):
        raise OSError("no font")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    log = Log()
    assert "clearly rises" in text(page(belts(4), log), "summary")
    assert "no font" in log.warnings[0]


def test_twenty_covariates_still_open_briefly(page, without_matplotlib):
    slopes = np.concatenate([belts(0)] * 19 + [belts(4)])
    found = page(slopes)
    assert text(found, "summary").startswith("As x20 increases")
    assert len(found.findall(".//*[@id='summary']/p")) == 7
    assert "Of the other covariates, none shows a link" in text(found, "summary")
    assert len(rows(found, "maps")) == len(rows(found, "scales")) == 20


@pytest.mark.filterwarnings("error:Glyph")
def test_names_stay_text(page):
    names = ("<script>a&amp;b</script>", r"$\frac{x}$ {y} 标高", 'ارتفاع "><b>')
    found = page(np.concatenate([belts(4), belts(-4)]), names=names, warnings=(names[0],))
    assert "".join(found.find(".//h1").itertext()) == "How {} follows {} and {}".format(*names)
    assert {node.text for node in found.iter("bdi")} == set(names)
    assert found.findtext(".//li") == names[0]
    assert found.find(".//script") is None and found.find(".//b") is None


@pytest.mark.parametrize(("y_step", "top_is_red"), [(-30, True), (30, False)])
def test_maps_have_north_at_the_top(page, y_step, top_is_red):
    found = page(belts(4, np.nan, np.nan, -4), geotransform=(0, 30, 0, 0, 0, y_step))
    for description in ("Map. Slope", "Map. Classes of slope and evidence"):
        top, hole, bottom = picture(found, description)[[0, 10, -1], 0]
        assert (top[0] > top[2], bottom[2] > bottom[0]) == (top_is_red, top_is_red)
        assert (top[3], hole[3]) == (1, 0)


def test_a_strip_keeps_its_rows_and_is_stretched(page):
    found = page(belts(4, 0, -4, shape=(3, 5000)))
    assert picture(found, "Map. Slope").shape[:2] == (3, 455)
    assert "stretched" in text(found, "maps") and "sample" in text(found, "maps")


def test_the_sketch_of_a_huge_scene_is_small():
    previews = Previews((100_000, 80_000), covariates=24)
    assert previews.slope.nbytes + previews.slope_psd.nbytes < 25e6


def test_the_sketch_shows_each_dots_first_pixel_in_any_order():
    rng = np.random.default_rng(0)
    slope = np.where(rng.random((1000, 600)) < 0.1, rng.normal(0, 2, (1000, 600)), np.nan)
    previews = sketch_of(slope[None], reversed)
    groups = np.pad(slope, ((0, 2), (0, 0)), constant_values=np.nan).reshape(334, 3, 300, 2)
    groups = groups.transpose(0, 2, 1, 3).reshape(334, 300, 6)
    first = np.take_along_axis(groups, np.isfinite(groups).argmax(2)[..., None], 2)[..., 0]
    np.testing.assert_array_equal(previews.slope[0], first)
    np.testing.assert_array_equal(sketch_of(slope[None]).slope[0], first)
    assert previews.pixels == np.isfinite(slope).sum()
    assert (previews.rising, previews.falling) == (
        (slope > 1.959964).sum(),
        (slope < -1.959964).sum(),
    )


def test_matplotlib_is_not_imported_until_a_report_is_written():
    code = "import sys, core.jobs.report.page; sys.exit('matplotlib' in sys.modules)"
    checkout = Path(report.__file__).parents[3]
    assert subprocess.run([sys.executable, "-c", code], cwd=checkout).returncode == 0
