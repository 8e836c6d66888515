"""The report, written from made-up findings whose truth is known."""

import base64
import csv
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from spatial_bvs.core.feedback import Feedback
from spatial_bvs.core.model.curves import Curve
from spatial_bvs.core.presentation import report
from spatial_bvs.core.presentation.report.page import write_report
from spatial_bvs.core.settings import Scaling
from support.facts import assert_says
from support.findings import belts, findings_of
from support.html_pages import parse_page
from support.rasters import WEST, Log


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
    monkeypatch.delitem(sys.modules, f"{report.__name__}.drawing", raising=False)
    monkeypatch.delattr(report, "drawing", raising=False)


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
    assert_says(
        text(found, "summary"),
        "ndvi rises by 1.8 | dem | 1.6 to 1.9 | varies | positive in 50% | north | "
        "negative in 25% | south | \N{MINUS SIGN}3 to 5 | 25% | cannot tell",
    )
    assert "81%" not in text(found, "summary") and "no problem" in text(found, "summary")
    assert rows(found, "comparison") == [
        ["dem", "per 1 of dem", "1.5", "1.8 (1.6 to 1.9)", "\N{MINUS SIGN}3 to 5"]
    ]
    assert rows(found, "scales") == [["dem", "varies over distances of 120 to 240 m"]]
    assert [row[1:] for row in rows(found, "run")] == [["1.004", "432"]] * 2
    assert found.findtext(".//code") == "qgis_process run 'A=<&>'"
    assert "4711" in text(found, "repeat") and "Read as it is." in text(found, "repeat")
    assert "Shang" in text(found, "methods") and "averaged to 120 m" in text(found, "methods")
    pictures = [
        len(found.findall(f".//*[@id='{part}']//img")) for part in ("maps", "scales", "run")
    ]
    assert pictures == [10, 1, 2]
    anchors = tuple(f"#{part.get('id')}" for part in found.iter("section"))
    links = [node.get(key) for node in found.iter() for key in ("src", "href") if node.get(key)]
    assert all(
        link.startswith(("data:image/png", "data:text/csv")) or link in anchors for link in links
    )


@pytest.mark.parametrize(
    ("slopes", "options", "facts"),
    [
        (belts(-4), {}, "ndvi falls by 4.0 | dem | 3.8 to 4.2 | same everywhere | 100%"),
        (belts(4), {}, "120 m | 4 x 4 | 'ndvi' | blur"),
        (belts(4), {}, "'dem' | 51 m"),
        (belts(4), {}, "no problem | fill | angles"),
        (belts(4, 0, 0, 0), {}, "ndvi rises by 1.0 | dem | varies | positive in 25% | north"),
        (belts(-4, -4, 4, -4, -4), {}, "falls by 2.4 | dem | negative in 80% | positive in 20%"),
        (belts(-3, -9), {}, "negative in 100% | stronger than average mostly in the south"),
        (belts(9, 9, 9, 3), {}, "positive in 100% | weaker than average mostly in the south"),
        (belts(0.5), {}, "ndvi rises by 0.50 | dem | 0.30 to 0.70 | 100% | cannot tell"),
        (belts(0.1), {}, "ndvi | no clear slope | dem | 0.10 | \N{MINUS SIGN}0.10 to 0.30"),
        (belts(4, *[-0.2] * 19), {}, "no clear slope | too few pixels | 5% | chance"),
        (belts(4), {"converged": False}, "Do not rely | too short"),
        (belts(4), {"warnings": ("a", "b")}, "with care | long enough | 2 warnings"),
    ],
)
def test_the_opening_follows_the_findings(page, without_matplotlib, slopes, options, facts):
    assert_says(text(page(slopes, **options), "summary"), facts)


ELEVATION = np.repeat(np.linspace(0, 10, 20)[:, None], 30, axis=1)


@pytest.mark.parametrize(
    ("slopes", "options", "facts"),
    [
        (belts(4, -4), {}, "rises | dem | 5 m | falls above"),
        (belts(-4, 4), {}, "falls | dem | 5 m | rises above"),
        (belts(4, -4, 4, -4), {}, "no clear slope | positive in 50% | negative in 50%"),
        (belts(0, 0, 0, 4), {}, "ndvi rises | south | dem | 7.9 m | 10 m"),
        (belts(4, 0, 0, 4), {}, "ndvi rises with dem by 2.0 per 1 m | 50% of the pixels"),
        (belts(30, 0, 1, 0), {}, "by 7.8 | 75% | not clear, but surely under 10 per 1 m"),
        (belts(30, 0, -30, 0), {}, "50% | surely small | 10 per 1 m"),
        (
            belts(4),
            {"is_probability": True, "step": 0.01},
            "probability of ndvi | rises | 4.0 percentage points",
        ),
        (
            belts(4),
            {"classes": ("grassland", "forest"), "response_unit": "K"},
            "grassland | 4.0 K warmer | forest",
        ),
        (belts(-4), {"classes": ("grass", "forest")}, "ndvi | 4.0 lower | grass | forest"),
    ],
)
def test_the_opening_says_where_and_how_much(page, without_matplotlib, slopes, options, facts):
    found = page(slopes, x=ELEVATION, meaning={"covariate_unit": "m", **options})
    assert_says(text(found, "summary"), facts)


def test_the_promise_to_repeat_names_its_conditions(page, without_matplotlib):
    assert_says(
        text(page(belts(4)), "repeat"), "same rasters | 9.9 | numpy | processor | another seed"
    )


def test_a_class_is_judged_only_where_it_occurs(page, without_matplotlib):
    found = page(belts(4, 0), x=1.0 * (ELEVATION < 5), meaning={"classes": ("grass", "forest")})
    assert rows(found, "maps") == [["dem", "100%", "0%", "0%", "0%"]]
    assert "slope" not in text(found, "summary").partition("The rasters")[0]


def test_maps_have_coordinates_and_a_true_scale_bar(page):
    frame = page(belts(4)).find(".//*[@class='frame']")
    bar = frame.find("*[@class='bar']")
    assert (bar.text, bar.get("style")) == ("200 m", "width:22.2%")  # of 30 pixels of 30 m
    marks = frame.findall("*[@class='from-left']")
    assert marks
    for mark in marks:
        share = (float(mark.text.replace(",", "")) - WEST) / 900
        assert mark.get("style") == f"left:{share:.1%}"


def test_the_comparison_is_in_the_units_of_the_maps(page, without_matplotlib):
    found = page(belts(4), scaling=Scaling.STANDARD_UNITS)
    assert rows(found, "comparison")[0][2] == "0.5"


def test_without_matplotlib_the_text_and_tables_remain(page, without_matplotlib):
    log = Log()
    found = page(belts(4), log)
    assert found.find(".//img") is None and len(found.findall(".//table")) == 5
    assert "matplotlib" in log.warnings[0] and log.warnings[0] in text(found, "maps")


def test_without_jinja2_the_findings_and_warnings_remain(page, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    log = Log()
    found = page(belts(4), log, names=("<b>", "$x"), warnings=("Mind the fill.",)).findtext(
        ".//pre"
    )
    (loss,) = log.warnings
    assert "jinja2" in loss and loss in found
    assert (
        "<b> rises by 4.0 per 1 of $x" in found and "Mind the fill." in found and "A=<&>" in found
    )


def test_a_failure_to_draw_does_not_lose_the_report(page, monkeypatch):
    def fail(*_, **__):
        raise OSError("no font")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    log = Log()
    assert "ndvi rises" in text(page(belts(4), log), "summary")
    assert "no font" in log.warnings[0]


def test_twenty_covariates_still_open_briefly(page, without_matplotlib):
    slopes = np.concatenate([belts(0)] * 19 + [belts(4)])
    found = page(slopes)
    assert text(found, "summary").startswith("On average, ndvi rises by 4.0 per 1 of x20")
    assert len(found.findall(".//*[@id='summary']/p")) == 6
    assert_says(text(found, "summary"), "other covariates | none")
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
    found = page(belts(4, np.nan, np.nan, -4), y_step=y_step)
    for description in ("Map. Slope", "Map. Classes of slope and evidence"):
        top, hole, bottom = picture(found, description)[[0, 10, -1], 0]
        assert (top[0] > top[2], bottom[2] > bottom[0]) == (top_is_red, top_is_red)
        assert (top[3], hole[3]) == (1, 0)


def test_a_strip_keeps_its_rows_and_is_stretched(page):
    found = page(belts(4, 0, -4, shape=(3, 5000)))
    assert picture(found, "Map. Slope").shape[:2] == (3, 455)
    assert "stretched" in text(found, "maps") and "sample" in text(found, "maps")


def test_matplotlib_is_not_imported_until_a_report_is_written():
    code = "import sys, core.presentation.report.page; sys.exit('matplotlib' in sys.modules)"
    checkout = Path(report.__file__).parents[3]
    assert subprocess.run([sys.executable, "-c", code], cwd=checkout).returncode == 0


def numbers(page, description):
    figure = page.find(f".//img[@alt='{description}']/..")
    content = base64.b64decode(figure.find("a[@download]").get("href").partition(",")[2])
    return list(csv.reader(content.decode("utf-8-sig").splitlines()))


def test_zones_are_quoted_listed_and_plotted(page):
    zones = [("=reserve", 400, 3.0), ("empty", 0, np.nan), ("标高", 200, 0.1)]
    found = page(belts(4, 0), zones=zones, meaning={"response_unit": "K", "covariate_unit": "m"})
    assert_says(
        text(found, "summary"), "K per 1 m | 3.0 (2.8 to 3.2) in =reserve | the rest | is clear"
    )
    assert rows(found, "zones")[:3] == [
        ["all", "600", "2.0 (1.8 to 2.2)", ""],
        ["=reserve", "400", "3.0 (2.8 to 3.2)", "3.0 (2.8 to 3.2)"],
        ["empty", "0", "", ""],
    ]
    header, _, reserve, empty, _ = numbers(found, "Plot of the intervals of the zones")
    assert header[2] == "ndvi on dem (K per 1 m)" and empty[2:] == [""] * 6
    assert reserve[:5] == ["'=reserve", "400", "3", "2.8040036", "3.1959964"]
    charts = [each for each in found.iter("figure") if each.find("img") is not None]
    assert len(charts) == 6 and all(each.find("a[@download]") is not None for each in charts)


def test_a_thousand_zones_leave_the_page_short(page):
    found = page(belts(4), zones=[(f"z{n}", n + 1, 1.0) for n in range(1000)])
    assert [row[0] for row in rows(found, "zones")] == ["all", *(f"z{n}" for n in range(970, 1000))]
    assert len(numbers(found, "Plot of the intervals of the zones")) == 1002


@pytest.mark.parametrize(
    ("derivative", "facts"),
    [
        ([1.2, 0, -0.8], "curve | rises with dem up to about 5 | falls above"),
        ([-1.18, -0.02, -0.02], "curve | falls most steeply | between 0 and 5"),
    ],
)
def test_a_curve_is_named_and_drawn(page, derivative, facts):
    derivative, knots, sd = np.array(derivative), np.array([0.0, 5, 10]), np.array([0.1, 0, 0.1])
    y = 5 * np.array([-derivative[:2].mean(), 0, derivative[1:].mean()])
    curve = Curve(knots, y, sd, np.ones(2) / 2, 99, derivative, sd)
    found = page(belts(*np.diff(y)), x=ELEVATION, curve=curve)
    assert_says(text(found, "summary"), f"{facts} | mostly shows where dem is high or low")
    drawn = [float(row[1]) for row in numbers(found, "Plot of the curve")[1:]]
    assert drawn[::50] == pytest.approx(y)


@pytest.mark.parametrize(("slope", "is_told"), [(0, True), (-0.3, True), (-1, False)])
def test_a_broad_pattern_is_told_unless_the_slope_has_it(page, without_matplotlib, slope, is_told):
    found = text(page(belts(slope), x=ELEVATION, y=12 - ELEVATION), "summary")
    assert ("broad scale, ndvi falls from 11 to 2.8" in found) == is_told


def test_the_page_takes_the_limit_of_the_rasters_classes(page):
    found = text(page(belts(30, 0, -30, 0), deltas=[7.0]), "maps")
    assert "rises by >7 per" in found and "surely small: under 7 per" in found


def test_the_noises_rhat_is_explained(page, without_matplotlib):
    assert_says(text(page(belts(4)), "run"), "Yes | Noise | does not count | noise | intercept")


def test_pixels_of_one_value_give_one_point_of_the_line(page):
    x = np.tile(np.arange(30.0) // 10, (20, 1))
    _, *line = numbers(page(belts(4), x=x, y=x + ELEVATION), "Scatter plot of the response")
    np.testing.assert_allclose(np.array(line, float)[:, :2], [[0, 5], [1, 6], [2, 7]], atol=1e-5)


def test_long_names_leave_an_axis_its_unit_and_zones_their_ends(page, monkeypatch):
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.extend(figure.axes))
    names = "LT52240631988227CUB02_B5", "LT52240631988227CUB02_B4"
    zones = [(f"Serengeti National Park, {part}", 300, 1.0) for part in ("north", "south")]
    page(belts(4, 0), names=names, zones=zones, meaning={"is_probability": True})
    titles = [" ".join(axes.get_ylabel().split()) for axes in drawn]
    assert "variation of B5 on B4 (percentage points per 1 of B4)" in titles
    assert [each.get_text()[-5:] for each in drawn[0].get_yticklabels()[1:]] == ["north", "south"]


def test_a_ramp_does_not_end_at_a_rounding_error(page):
    maps = text(page(belts(4), y=np.where(ELEVATION > 5, 1, 1.39e-17)), "maps")
    assert "Observed" in maps and "1.39e" not in maps
