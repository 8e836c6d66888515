"""What the report, the log and the message bar say, recomputed from the outputs of seeded fits."""

import csv
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from spatial_bvs.core.jobs import fit
from spatial_bvs.core.jobs.points import job as points
from spatial_bvs.core.jobs.series import job as series
from spatial_bvs.core.jobs.specs import (
    FitJob,
    Inputs,
    PointInputs,
    PointsJob,
    SeriesInputs,
    SeriesJob,
)
from spatial_bvs.core.presentation import report
from spatial_bvs.core.presentation.trust import Trust
from spatial_bvs.core.raster.reading.sources import PointSource
from spatial_bvs.core.settings import FitSettings, SeriesSettings
from support.html_pages import parse_page
from support.rasters import NORTH, PIXEL, UTM, WEST, Log, landscape, read, wkt, write

SHAPE = 60, 60  # a smaller raster gets no curve
ROW, COLUMN = np.indices(SHAPE)
NUMBER = r"(-?[\d,]*\.?\d+)"
SHARE = r"(under 1%|over 99%|\d+%)"
CASES = "constant", "zoned", "both signs", "hump", "two scales", "unrelated", "hump without curves"


def term(case, x, seed):
    """What one covariate adds to the response."""
    if case == "two scales":  # its detail and its broad pattern have opposite slopes
        broad = landscape(seed, SHAPE, smoothing=3)
        return 2 * broad - (x - broad)
    slopes = {"zoned": 0.5 + (COLUMN >= 30), "both signs": np.sign(ROW - 29.5), "unrelated": 0}
    return -(x**2) / 2 if "hump" in case else slopes.get(case, 1) * x


def covariate(case, seed):
    if case == "two scales":
        return landscape(seed, SHAPE, smoothing=3) + np.random.default_rng(seed + 1).normal(
            0, 0.5, SHAPE
        )
    return landscape(seed, SHAPE, smoothing=1)


def one_date(folder, seed):
    """Each case in turn, alone or beside a second covariate."""
    case, random = CASES[seed % len(CASES)], np.random.default_rng(seed)
    layers = {"a": covariate(case, 100 + seed)}
    y = term(case, layers["a"], 100 + seed) + random.normal(0, 0.4, SHAPE)
    if seed >= len(CASES):
        layers["b"] = landscape(200 + seed, SHAPE, smoothing=1)
        y += random.uniform(-1.5, 1.5) * layers["b"]
    sources = tuple(write(folder / f"{name}.tif", x) for name, x in layers.items())
    inputs, settings = (
        Inputs(write(folder / "y.tif", y), sources),
        FitSettings(seed=seed, threads=1, curves=int("without curves" in case)),
    )
    return fit, lambda *job, **zones: FitJob(*job, inputs, settings, **zones)


def through_time(folder, seed):
    case, random = (
        ("constant", "zoned", "both signs", "unrelated")[seed],
        np.random.default_rng(seed),
    )
    x, noise = random.normal(size=(2, 16, *SHAPE))
    y = write(folder / "y.tif", term(case, x, seed) + noise)
    inputs = SeriesInputs((y,), (write(folder / "a.tif", x),), dates="2001..2016")
    settings = SeriesSettings(seed=seed, with_time=seed % 2 == 1)
    return series, lambda *job, **zones: SeriesJob(*job, inputs, settings, **zones)


def at_samples(folder, seed):
    case, random = ("constant", "hump", "unrelated")[seed], np.random.default_rng(seed)
    x, (rows, cols) = covariate(case, seed), random.integers(60, size=(2, 40))
    values = term(case, x, seed)[rows, cols] + random.normal(0, 0.2, 40)
    columns = WEST + (cols + 0.5) * PIXEL, NORTH - (rows + 0.5) * PIXEL, values
    table = PointSource(
        "plots", "y", wkt(UTM), tuple(range(40)), *(tuple(c.tolist()) for c in columns)
    )
    inputs = PointInputs(table, (write(folder / "a.tif", x),))
    return points, lambda *job, **zones: PointsJob(*job, inputs, seed=seed, **zones)


def words(element):
    return " ".join("".join(element.itertext()).replace("\N{MINUS SIGN}", "-").split())


def table(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


class Run:
    """A fit with three zones, and all that it wrote."""

    def __init__(self, folder, kind, seed):
        module, make_job = kind(folder, seed)
        endings = {
            "SLOPE": "tif",
            "FINDINGS": "tif",
            "SUMMARY": "csv",
            "DRIVERS": "csv",
            "REPORT": "html",
        }
        paths = {name: str(folder / f"{name}.{ending}") for name, ending in endings.items()}
        zones, self.log = write(folder / "zones.tif", 1 + COLUMN // 20), Log()
        self.values = module.run(make_job(paths, "", zones=zones), self.log, folder)
        self.page = parse_page(paths["REPORT"])
        self.opening = words(self.page.find(".//*[@id='summary']"))
        self.drivers, self.means = table(paths["DRIVERS"]), table(paths["SUMMARY"])
        self.names = self.values["names"][1:]
        self.steps = [meaning["step"] for meaning in self.values["meanings"]]
        self.slope, self.findings = (
            read(paths[name]).reshape(-1, *SHAPE) for name in ("SLOPE", "FINDINGS")
        )
        self.covariates = {name: folder / f"{name}.tif" for name in self.names}

    def links(self):
        """Yield each slope's index, its row of DRIVERS, and its paragraph."""
        paragraphs = self.page.findall(".//*[@id='maps']/p[strong]")
        assert len(paragraphs) == len(self.drivers)
        for row, paragraph in zip(self.drivers, paragraphs):
            yield self.names.index(row["driver"]), row, words(paragraph)

    def differing_zones(self, name):
        rows = [row for row in self.means if row["covariate"] == name and row["difference"]]
        return {
            row["zone"]: float(row["difference"])
            for row in rows
            if abs(float(row["difference"])) > 1.96 * float(row["difference_sd"])
        }


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    kinds = {one_date: len(CASES) + 3, through_time: 4, at_samples: 3}
    with pytest.MonkeyPatch.context() as patch:  # pictures take most of a report's time
        patch.setitem(sys.modules, f"{report.__name__}.drawing", None)
        patch.delattr(report, "drawing", raising=False)
        return [
            Run(tmp_path_factory.mktemp("run"), kind, seed)
            for kind, count in kinds.items()
            for seed in range(count)
        ]


def assert_rounds_to(value, text):
    """The text must be right to its last digit."""
    if text in ("under 1%", "over 99%"):
        assert (value if text == "under 1%" else 1 - value) < 0.01
        return
    value, text = (100 * value, text[:-1]) if text.endswith("%") else (value, text)
    decimals = len(text.partition(".")[2])
    assert abs(value - float(text.replace(",", ""))) <= 0.501 * 10.0**-decimals, (value, text)


def assert_share_is_that_of(row, cell):
    share, least, most = (float(row[f"share{end}"] or "nan") for end in ("", "_lower", "_upper"))
    said, _, ends = cell.rstrip(")").partition(" (")
    assert not least > share and not share > most
    assert (said == "cannot tell") == (least < 0.05 and most > 0.1)
    if "%" in said:
        assert_rounds_to(share, said)
    assert said != "none shown" or share == 0
    if ends:
        assert_range_is_that_of(row, ends)


def assert_range_is_that_of(row, text):
    for end, shown in zip(("share_lower", "share_upper"), text.replace("up", "0").split(" to ")):
        assert_rounds_to(float(row[end]), shown.rstrip("%") + "%")


def test_the_table_is_that_of_drivers(runs):
    answers = {"1": "yes", "0": "no", "": ("cannot tell", "not tested")}
    for run in runs:
        rows = [list(map(words, row)) for row in run.page.findall(".//*[@id='summary']//tbody/tr")]
        shares = [float(row["share"] or 0) for row in run.drivers]
        notable = [share if share >= 0.01 else 0 for share in shares]
        assert notable == sorted(notable, reverse=True) and sum(shares) <= 1
        assert sorted(row[0] for row in rows) == sorted(run.names)
        for (name, share, link, varies, _, depends), row in zip(rows, run.drivers):
            assert name == row["driver"]
            assert_share_is_that_of(row, share)
            assert varies.startswith(answers[row["varies"]])
            assert depends.startswith(answers[row["depends_on_scale"]])
            assert ("curve" in link) == ("curve" in row["shape"])
        assert run.values["main_slope"] == run.names.index(rows[0][0])


def test_the_first_sentence_is_the_message_bars_and_names_the_largest_shares(runs):
    ranked = 0
    for run in runs:
        lead = words(run.page.find(".//*[@class='lead']"))
        assert run.values["finding"].replace("\N{MINUS SIGN}", "-").startswith(lead)
        if lead.startswith("Of the"):
            ranked += 1
            named = re.findall(r"\b(a|b|time)\b[^(]*\((.*?)\)", lead)
            assert len(named) > ("could be" in lead)
            for (name, share), row in zip(named, run.drivers):
                assert name == row["driver"]
                if " to " in share:
                    assert_range_is_that_of(row, share)
                else:
                    assert_rounds_to(float(row["share"]), share)
    assert ranked >= 3


def test_the_verdict_agrees_with_the_table(runs):
    verdicts = set()
    for run in runs:
        depending = {row["driver"] for row in run.drivers if row["depends_on_scale"] == "1"}
        verdict = words(run.page.find(".//*[@id='summary']/p[last()]"))
        warnings = [each for each in run.log.warnings if "no pictures" not in each]
        in_the_bar = Trust.of(
            len(warnings),
            run.values.get("CONVERGED", True),
            run.values["depends_on_scale"],
            run.values["is_unconfirmed"],
        )
        is_beaten = "without any driver, predicts better" in run.opening
        is_beaten &= "no clear slope" not in run.opening
        assert verdict.startswith(in_the_bar.value)
        assert (in_the_bar == Trust.GOOD) == (not depending and not warnings and not is_beaten)
        for text in (verdict, run.values["finding"]):
            cautions = " ".join(re.findall(r"For (.*?), the", text))
            assert set(re.findall(r"\b[ab]\b", cautions)) == depending
        verdicts.add(in_the_bar)
    assert Trust.GOOD in verdicts
    two_scales = runs[CASES.index("two scales")]
    assert "For a, the slope changes sign with the scale" in two_scales.opening


def test_means_are_those_of_summary(runs):
    unclear = 0
    for run in runs:
        for k, row, text in run.links():
            mean = run.means[k]
            ends = [run.steps[k] * float(mean[name]) for name in ("slope", "lower", "upper")]
            assert float(row["slope"]) == pytest.approx(float(mean["slope"]), rel=1e-5)
            found = re.search(
                rf"(rises by|falls by|:|mean \w+ is) {NUMBER} per [^(]*"
                rf"\(95% interval {NUMBER} to {NUMBER}",
                text,
            )
            way, *quoted = found.groups()
            if way == "falls by":
                ends = [-ends[0], -ends[2], -ends[1]]
            for value, shown in zip(ends, quoted):
                assert_rounds_to(value, shown)
            assert ("no clear" in text) == (way == ":")
            if not way.startswith("mean"):
                assert (way == ":") == (ends[1] < 0 < ends[2])
                unclear += way == ":"
    assert unclear >= 2


def test_shares_of_pixels_and_ranges_are_those_of_the_rasters(runs):
    patterns = {
        rf"positive in {SHARE}|clearly rises (?:with \w+ )?in {SHARE}|marks {SHARE} as positive": (
            2,
        ),
        rf"negative in {SHARE}|clearly falls (?:with \w+ )?in {SHARE}|marks {SHARE} as negative": (
            1,
        ),
        rf"In {SHARE} the \w+ is (?:surely small|not clear)": (3,),
        rf"In {SHARE} the data cannot tell": (4,),
        rf"marks {SHARE} of the area as clear": (1, 2),
    }
    checked = 0
    for run in runs:
        for k, _, text in run.links():
            for pattern, codes in patterns.items():
                for found in re.finditer(pattern, text):
                    checked += 1
                    assert_rounds_to(np.isin(run.findings[k], codes).mean(), found[found.lastindex])
            if found := re.search(rf"middle 96% of the map the \w+ is {NUMBER} to {NUMBER}", text):
                ends = run.steps[k] * np.percentile(run.slope[k], [2, 98])
                assert [float(each) for each in found.groups()] == pytest.approx(ends, rel=0.051)
    assert checked >= len(runs)


def test_the_zones_that_differ_are_named(runs):
    named = 0
    for run in runs:
        everywhere = set()
        for k, row, text in run.links():
            differing = run.differing_zones(row["driver"])
            quoted = dict(re.findall(rf"zone (\d) by {NUMBER}", text))
            assert quoted.keys() == differing.keys()
            for zone, shown in quoted.items():
                assert_rounds_to(run.steps[k] * differing[zone], shown)
            if differing and row["shape"] == "straight":
                assert row["varies"] != "0" and "no variation" not in text
            everywhere |= differing.keys()
        assert set(re.findall(r"zone (\d) \(", run.opening)) == everywhere
        assert ("No zone differs" in run.opening) == (not everywhere)
        named += bool(everywhere)
    assert 3 <= named < len(runs)


def test_a_hump_leads_with_its_peak(runs):
    humps = [runs[CASES.index("hump")], runs[-2]]
    for run in humps:
        peak = re.match(
            rf"The link of y with a is a curve, which peaks .*?(?:near|a is) {NUMBER}", run.opening
        )
        assert abs(float(peak[1])) < 0.3  # of the covariate's SD, from the true peak
        assert run.drivers[0]["shape"] == "curve with a peak"
        assert "no clear" not in run.opening and "not clear" not in run.opening
        assert "curve" in words(run.page.find(".//*[@id='methods']"))


def test_a_turn_parts_the_rising_pixels_from_the_falling(runs):
    turns = 0
    for run in runs:
        for k, row, text in run.links():
            if found := re.search(rf"clearly (rises|falls) with .* is below about {NUMBER}", text):
                turns += 1
                is_below = read(run.covariates[row["driver"]]).reshape(SHAPE) < float(found[2])
                first, then = (2, 1) if found[1] == "rises" else (1, 2)
                assert is_below[run.findings[k] == first].mean() > 0.8
                assert is_below[run.findings[k] == then].mean() < 0.2
                assert row["shape"] == "may be a curve" and "no clear" not in text
    assert turns


def test_the_validation_is_that_of_the_values(runs):
    said = set()
    for run in runs:
        if "CV_RMSE_CONSTANT" not in run.values:
            continue
        errors = [run.values[f"CV_RMSE{each}"] for each in ("", "_CONSTANT", "_REGRESSION")]
        found = re.search(
            rf"RMSE\) is {NUMBER}, against {NUMBER} with .*? and {NUMBER}", run.opening
        )
        for error, shown in zip(errors, found.groups()):
            assert_rounds_to(error, shown)
            assert shown in words(run.page.find(".//*[@id='methods']"))
        gain = 1 - errors[0] / errors[1]
        if better := re.search(rf"This fit predicts better .*? by {SHARE}", run.opening):
            assert_rounds_to(gain, better[1])
            said.add("better")
        elif "Constant, straight slopes predict" in run.opening:
            assert gain < 0.02
            said.add("as well")
    assert said == {"better", "as well"}


def test_no_compass_region_or_private_word_is_used(runs):
    for run in runs:
        text = words(run.page.find("body")) + run.log.text
        assert not re.search(
            r"in the (north|south|east|west)|\b(ladder|rung|R2)\b|per \d+ of", text
        )
        assert text.index(" SD") < text.index("PSD")
