"""The report, written from made-up findings whose truth is known."""

import base64
import csv
import io
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from spatial_bvs.core.feedback import Feedback
from spatial_bvs.core.model.curves import Curve
from spatial_bvs.core.model.drivers.results import ScaleDependence
from spatial_bvs.core.presentation import report
from spatial_bvs.core.presentation.report.page import write_report
from spatial_bvs.core.presentation.report.zone_words import zone_remark, zone_sentences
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


def statements(page):
    """The opening, and then what is said of each link."""
    return f"{text(page, 'summary')} {text(page, 'maps')}"


def picture(page, description):
    source = page.find(f".//img[@alt='{description}']").get("src")
    return imread(io.BytesIO(base64.b64decode(source.partition(",")[2])))


def test_the_page_has_every_part_and_needs_nothing_else(page):
    found = page(belts(5, 5, 0, -3), notes=("Read as it is.",))
    assert_says(text(found, "summary"), "1.8 | changes sign | positive in 50% | negative in 25%")
    assert_says(text(found, "maps"), "1.8 | 1.6 to 1.9 | \N{MINUS SIGN}3 to 5 | 25% | cannot tell")
    assert "81%" not in "".join(found.itertext())  # the R2 of the fitted pixels
    assert "no problem" in text(found, "summary")
    assert_says(text(found, "by-scale"), "120 m | 4 x 4 | 'ndvi' | smoothed 'dem' over 51 m")
    assert_says(text(found, "repeat"), "fill | angles")
    assert rows(found, "scales") == [["dem", "varies over distances of 120 to 240 m"]]
    assert [row[1:] for row in rows(found, "run")] == [["1.004", "432"]] * 2
    assert found.findtext(".//code") == "qgis_process run 'A=<&>'"
    assert "4711" in text(found, "repeat") and "Read as it is." in text(found, "repeat")
    assert "Shang" in text(found, "methods") and "averaged to 120 m" in text(found, "methods")
    parts = "shares", "by-scale", "maps", "scales", "run"
    assert [len(found.findall(f".//*[@id='{part}']//img")) for part in parts] == [1, 1, 10, 1, 2]
    anchors = tuple(f"#{part.get('id')}" for part in found.iter("section"))
    links = [node.get(key) for node in found.iter() for key in ("src", "href") if node.get(key)]
    assert all(
        link.startswith(("data:image/png", "data:text/csv")) or link in anchors for link in links
    )


@pytest.mark.parametrize(
    ("slopes", "options", "facts"),
    [
        (belts(-4), {}, "nearby places | falls by 4.0 | dem | 3.8 to 4.2 | none found | 100%"),
        (belts(4, 0, 0, 0), {}, "ndvi rises by 1.0 | dem | yes | positive in 25%"),
        (belts(-4, -4, 4, -4, -4), {}, "falls by 2.4 | sign | negative in 80% | positive in 20%"),
        (belts(0.1), {}, "none found | the map is unsure | too unsure to rule that out"),
        (belts(0.1), {"whole_area": 3}, "no clear slope | whole area gives 3.0 (2.5 to 3.5)"),
        (belts(-4), {"whole_area": 3}, "falls by 4.0 | whole area gives 3.0 | whole area: 3.0"),
        (belts(4), {"zones": [("a", 300, 0.3), ("b", 300, 0)]}, "yes | One zone differs | a"),
        (belts(4), {"zones": [("a", 300, 0.21), ("b", 300, 0)]}, "cannot tell | One zone | a"),
        (belts(4), {"zones": [("a", 300, 0.1), ("b", 300, 0)]}, "none found | No zone differs"),
        (belts(4), {"gain": (0.2, (0.1, 0.3))}, "This fit predicts better | 20% | 1.6 | 2 | 4"),
        (belts(4), {"gain": (0.01, (-0.02, 0.04))}, "slopes predict as well as this fit"),
        (belts(4), {"gain": (-0.3, (-0.4, -0.2))}, "slopes predict better than this fit"),
        (belts(4), {"gain": (0.1, (-0.1, 0.3))}, "The test cannot tell"),
        (belts(4, 0), {"gain": (0, (-0.02, 0.04))}, "as well | varying slopes | do not improve"),
        (
            belts(4),
            {"gain": (0, (-0.02, 0.04)), "kriging": 1},
            "Interpolation alone | predicts better than this fit | does not confirm these slopes",
        ),
        (belts(0.1), {"gain": (0, (-0.02, 0.04)), "kriging": 1}, "alone | The checks found no"),
        (belts(4), {"gain": (0, (-0.02, 0.04)), "kriging": 1.9}, "gives 1.9 | The checks found no"),
        (
            belts(4),
            {"dependence": ScaleDependence(True, True, 0, (0, 1))},
            "yes, it changes sign | \N{MINUS SIGN}1 at 30 m, 2 at 60 m | "
            "The answer depends on the scale | dem | changes sign",
        ),
        (belts(0.5), {}, "ndvi rises by 0.50 | dem | 0.30 to 0.70 | 100% | cannot tell"),
        (belts(0.1), {}, "ndvi | no clear slope | dem | 0.10 | \N{MINUS SIGN}0.10 to 0.30"),
        (belts(4, *[-0.2] * 19), {}, "varies with place | no clear mean | 5% | chance"),
        (belts(4), {"converged": False}, "Do not rely | too short"),
        (belts(4), {"warnings": ("a", "b")}, "with care | 2 warnings"),
    ],
)
def test_the_opening_follows_the_findings(page, without_matplotlib, slopes, options, facts):
    assert_says(statements(page(slopes, **options)), facts)


ELEVATION = np.repeat(np.linspace(0, 10, 20)[:, None], 30, axis=1)


@pytest.mark.parametrize(
    ("slopes", "options", "facts"),
    [
        (belts(4, -4), {}, "rises | dem | 50% | below about 5 m | falls | above | may be a curve"),
        (belts(-4, 4), {}, "falls | dem | below about 5 m | rises | above"),
        (belts(4, -4, 4, -4), {}, "changes sign | positive in 50% | negative in 50%"),
        (belts(4, 0, 0, 4), {}, "ndvi rises with dem by 2.0 per 1 m | 50% of the area"),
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
def test_the_report_says_which_way_and_how_much(page, without_matplotlib, slopes, options, facts):
    found = page(slopes, x=ELEVATION, meaning={"covariate_unit": "m", **options})
    assert_says(statements(found), facts)


def test_the_promise_to_repeat_names_its_conditions(page, without_matplotlib):
    assert_says(
        text(page(belts(4)), "repeat"), "same rasters | 9.9 | numpy | processor | another seed"
    )


def test_a_class_is_judged_only_where_it_occurs(page, without_matplotlib):
    found = page(belts(4, 0), x=1.0 * (ELEVATION < 5), meaning={"classes": ("grass", "forest")})
    assert rows(found, "maps") == [["dem", "100%", "0%", "0%", "0%"]]
    assert "slope" not in found.findtext(".//strong") + rows(found, "summary")[0][2]


def test_maps_have_coordinates_and_a_true_scale_bar(page):
    frame = page(belts(4)).find(".//*[@class='frame']")
    bar = frame.find("*[@class='bar']")
    assert (bar.text, bar.get("style")) == ("200 m", "width:22.2%")  # of 30 pixels of 30 m
    marks = frame.findall("*[@class='from-left']")
    assert marks
    for mark in marks:
        share = (float(mark.text.replace(",", "")) - WEST) / 900
        assert mark.get("style") == f"left:{share:.1%}"


def test_maps_of_slopes_have_the_unit_of_the_sentences(page):
    found = page(belts(0.04, -0.04), meaning={"covariate_unit": "m", "step": 100})
    figure = found.find(".//img[@alt='Map. Slope']/../..")
    assert figure.findtext("*[@class='unit']") == "ndvi per 100 m"
    assert figure.find("*[@class='ticks']")[-1].text == "200"  # two PSDs of 1 per m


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
        "<b> rises by 4.0 per unit of $x" in found
        and "Mind the fill." in found
        and "A=<&>" in found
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
    found = page(slopes, shares=[0.01] * 19 + [0.6])
    assert_says(text(found, "summary"), "Of the 20 drivers, x20 | largest | (60%).")
    assert (
        rows(found, "summary")[0][0] == "x20" and len(found.findall(".//*[@id='summary']/p")) == 3
    )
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
        text(found, "summary"), "One zone differs | the rest | =reserve (higher slope on dem)"
    )
    assert_says(text(found, "maps"), "K per 1 m | 3.0 (2.8 to 3.2) in =reserve | =reserve by 3.0")
    assert rows(found, "zones")[:3] == [
        ["all", "600", "2.0 (1.8 to 2.2)", ""],
        ["=reserve", "400", "3.0 (2.8 to 3.2)", "3.0 (2.8 to 3.2)"],
        ["empty", "0", "", ""],
    ]
    header, _, reserve, empty, _ = numbers(found, "Plot of the intervals of the zones")
    assert header[2] == "ndvi on dem (K per 1 m)" and empty[2:] == [""] * 6
    assert reserve[:5] == ["'=reserve", "400", "3", "2.8040036", "3.1959964"]
    charts = [each for each in found.iter("figure") if each.find("img") is not None]
    assert len(charts) == 8 and all(each.find("a[@download]") is not None for each in charts)


def test_a_thousand_zones_leave_the_page_short(page):
    found = page(belts(4), zones=[(f"z{n}", n + 1, 1.0) for n in range(1000)])
    assert [row[0] for row in rows(found, "zones")] == ["all", *(f"z{n}" for n in range(970, 1000))]
    assert len(numbers(found, "Plot of the intervals of the zones")) == 1002


@pytest.mark.parametrize("is_curved", [True, False])
def test_zones_that_may_differ_only_through_a_curve_are_said_to(is_curved):
    knots, sd = np.array([0.0, 5, 10]), np.full(3, 0.01)
    curve = Curve(knots, np.array([-3.0, 0, -2]), sd, np.ones(2) / 2, 99, np.array([1, 0, -1]), sd)
    (link,) = findings_of(belts(4), zones=[("a", 300, 0.3), ("b", 300, 0)]).links
    link = replace(link, varies=False, curve=curve if is_curved else None)
    for said in (zone_remark([link]), " ".join(zone_sentences(link))):
        assert "differs clearly" in said and ("the same curve" in said) == is_curved


@pytest.mark.parametrize(
    ("derivative", "facts"),
    [
        ([1.2, 0, -0.8], "curve | peaks near 5"),
        ([-1.18, -0.02, -0.02], "curve | falls most steeply | between 0 and 5"),
    ],
)
def test_a_curve_is_named_and_drawn(page, derivative, facts):
    derivative, knots, sd = np.array(derivative), np.array([0.0, 5, 10]), np.array([0.1, 0, 0.1])
    y = 5 * np.array([-derivative[:2].mean(), 0, derivative[1:].mean()])
    curve = Curve(knots, y, sd, np.ones(2) / 2, 99, derivative, sd)
    found = page(belts(*np.diff(y)), x=ELEVATION, curve=curve)
    assert_says(statements(found), f"{facts} | mostly shows where dem is high or low")
    assert "no clear" not in statements(found) and found.find(".//td/svg/polyline") is not None
    drawn = [float(row[1]) for row in numbers(found, "Plot of the curve")[1:]]
    assert drawn[::50] == pytest.approx(y)


@pytest.mark.parametrize(
    ("shares", "ranges", "facts"),
    [
        ([0.28, 0.3], None, "could be that of x2 (30%) or dem (28%)"),
        ([0.04, 0.0], None, "Neither | is shown to explain 5% | 4% | none shown"),
        ([0.2, 0.4], [(0.15, 0.25), (0.35, 0.45)], "x2 explains the largest | dem the next (20%)"),
        ([0.2, 0.4], [(0.1, 0.5), (0.35, 0.45)], "that of x2 (35 to 45%) or dem (10 to 50%)"),
        ([0.0, 0.4], [(0.0, 0.2), (0.35, 0.45)], "of ndvi (40%). | cannot tell (up to 20%)"),
        ([0.2, 0.02], [(0.03, 0.3), (0.01, 0.03)], "Neither | For dem, the data cannot tell"),
    ],
)
def test_shares_are_credited_and_ranked_only_as_far_as_they_are_sure(
    page, without_matplotlib, shares, ranges, facts
):
    found = page(np.concatenate([belts(4)] * 2), shares=shares, ranges=ranges)
    assert_says(text(found, "summary"), facts)


def test_a_link_over_the_whole_area_alone_is_in_the_first_sentence(page, without_matplotlib):
    found = page(np.concatenate([belts(0.1)] * 2), shares=[0, 0], whole_area=3)
    assert "over the whole area does find a link with dem" in text(found, "summary")


def test_a_loss_is_not_worded_as_a_gain(page, without_matplotlib):
    found = text(page(belts(4), gain=(-0.03, (-0.05, 0.01))), "validation")
    assert_says(found, "3% higher | \N{MINUS SIGN}1% to 5%")


def test_the_charts_hold_the_shares_and_the_slopes_by_scale(page):
    found = page(
        np.concatenate([belts(4)] * 2), shares=[0.1, 0.5], whole_area=3, meaning={"step": 10}
    )
    assert numbers(found, "Bar chart of the shares of variance")[-1] == [
        "broader",
        "0.5",
        "0.05",
        "0.25",
    ]
    by_scale = numbers(found, "Plot of the slope at each scale")
    assert by_scale[1::2] == [["30", "-10", "-15", "-5"], ["whole area", "30", "25", "35"]]
    assert found.find(".//img[@alt='Map. The strongest driver at each place']") is not None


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
    assert "variation of B5 on B4 (percentage points per unit of B4)" in titles
    assert [each.get_text()[-5:] for each in drawn[2].get_yticklabels()[1:]] == ["north", "south"]


def test_a_ramp_does_not_end_at_a_rounding_error(page):
    maps = text(page(belts(4), y=np.where(ELEVATION > 5, 1, 1.39e-17)), "maps")
    assert "Observed" in maps and "1.39e" not in maps
