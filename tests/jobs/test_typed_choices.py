"""UNITS, SMALL, REFERENCE_CLASSES and REFERENCE_ZONE: from what is typed to the outputs."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from spatial_bvs import core
from spatial_bvs.core.ignored_values import IgnoredValues
from spatial_bvs.core.jobs import fit
from spatial_bvs.core.jobs.pixel import job as pixel
from spatial_bvs.core.jobs.specs import FitJob, Inputs, PixelJob
from spatial_bvs.core.model.class_coding import Census
from spatial_bvs.core.model.zones import Patches, ZoneCodes, with_reference
from spatial_bvs.core.raster.reading.code_layer import CodeLayer
from spatial_bvs.core.raster.reading.layer import FileLayer
from spatial_bvs.core.raster.reading.sources import RasterSource
from spatial_bvs.core.record.metadata import read_record
from spatial_bvs.core.typed_choices import read_reference_classes, read_small, read_units
from support.fit_jobs import run_predict
from support.rasters import NORTH, PIXEL, WEST, Log, read, write

LAYERS = [(name, [name]) for name in ("heat", "dem", "rain")]
DRIVERS = [("dem", ["dem"]), ("cover", ["a vs c", "b vs c"])]


@pytest.mark.parametrize(
    "text",
    [
        "K;m;kg/(m² s)",
        " K ; m ; kg/(m² s) ;\r\n",
        "K, m, kg/(m² s)",
        "K\tm\tkg/(m² s)",
        "\ufeffK\r\nm\r\nkg/(m² s)",
        "K\uff1bm\uff1b\xa0kg/(m² s)",
        'UNITS="K;m;kg/(m² s)"',
        "\u201cK\u201d;\u201cm\u201d;\u201ckg/(m² s)\u201d",
        "['K', 'm', 'kg/(m² s)']",
        "K;m;kg/(m² s);class",
        "Rain = kg/(m² s); heat=K; dem=m",
    ],
)
def test_units_are_read_however_they_are_typed(text):
    assert read_units(text, LAYERS, ["cover"]) == ["K", "m", "kg/(m² s)"]


def test_an_entry_serves_a_whole_layer_unless_each_band_has_one():
    layers = [LAYERS[0], ("climate", ["rain", "wind"])]
    assert read_units("K;mm", layers) == ["K", "mm", "mm"]
    assert read_units("auto;mm;", layers) == read_units("rain=mm", layers) == ["", "mm", ""]
    assert read_small("1;2", DRIVERS) == read_small("cover=2;dem=1", DRIVERS) == [1, 2, 2]
    assert read_small(";2;", DRIVERS) == read_small("NA;2;auto", DRIVERS) == [None, 2, None]


@pytest.mark.parametrize(
    "text",
    ["0.001;0.5", "0,001;0,5", "0,001 0,5", ".001,.5", "[1E-3, 0.5]", "<0.001; ±0.5", "0,001, 0,5"],
)
def test_limits_are_read_however_they_are_typed(text):
    assert read_small(text, DRIVERS) == [0.001, 0.5, 0.5]


@pytest.mark.parametrize(
    ("reader", "text", "cause"),
    [
        (lambda text: read_units(text, LAYERS), "m;mm", r"2 entries .* 3 layers \(heat, dem, rain"),
        (lambda text: read_units(text, LAYERS), "K m mm", "1 entry .* semicolons"),
        (lambda text: read_units(text, LAYERS), "K;m;mm;s", "4 entries"),
        (lambda text: read_units(text, LAYERS), "snow=mm", "names: heat, dem, rain"),
        (lambda text: read_units(text, LAYERS, ["soil"]), "K;m;;mm", "class layer 'soil'"),
        (lambda text: read_small(text, DRIVERS), "0,5", "1 entry"),
        (lambda text: read_small(text, DRIVERS), "1,500;1", "may be 1.5 or 1500"),
        (lambda text: read_small(text, DRIVERS), "5%;1", "'5%' for 'dem'"),
        (lambda text: read_small(text, DRIVERS), "1;-1", "without its sign"),
        (lambda text: read_small(text, DRIVERS), "inf;1", "not a plain number"),
        (lambda text: read_small(text, DRIVERS), "0.2 per 100 m;1", "is 0.002"),
        (lambda text: read_reference_classes(text, []), "41", "no class layer"),
        (lambda text: read_reference_classes(text, ["cover", "soil"]), "41", "2 class layers"),
        (lambda text: with_reference(None, text), "park", "no zones"),
    ],
)
def test_what_could_be_misread_is_refused(reader, text, cause):
    with pytest.raises(core.InputError, match=cause):
        reader(text)


def test_a_reference_class_is_found_by_code_or_name_and_must_be_there():
    census = Census("cover", {1: "Forest, mixed", 2: "Grass", 3: "Ice"})
    census.count(np.repeat([1.0, 2, 3], [50, 100, 5]))
    for text in ("1", " 1.0 ", "'forest,  MIXED'", "cover=1"):
        (chosen,) = read_reference_classes(text, ["cover"])
        assert census.coding(9, chosen=chosen).reference.codes == (1,)
    for chosen, cause in (("7", "no such class"), ("Ice", "only 5 of the fitted")):
        with pytest.raises(core.InputError, match=rf"{cause}.* 1 \(Forest, mixed\), 2 \(Grass\)\."):
            census.coding(9, chosen=chosen)


def test_a_reference_zone_is_found_by_name_and_then_by_code():
    codes = ZoneCodes("zones")
    codes.add(np.array([3.0, 7, 9]))
    coded = codes.zones({3: "Río Verde", 9: "3"}, None)
    found = {"ri\u0301o_verde ": 1, "7": 2, "7.0": 2, "3": 3, '"9"': 3, " ": None}
    assert {text: with_reference(coded, text).reference for text in found} == found
    named = Patches().zones(["Park", "park", "2020"], None)
    assert [with_reference(named, text).reference for text in ("park", "2020.0")] == [2, 3]
    for text, cause in (("PARK", "several zones: Park, park"), ("1", "none of the zones: Park")):
        with pytest.raises(core.InputError, match=cause):
            with_reference(named, text)


SIZE, BRIEF = 64, {"seed": 1, "shifts": 2, "iterations": 60, "resolution": 1}
COLS = np.indices((SIZE, SIZE))[1]
DEM, WIND, NOISE = np.random.default_rng(0).normal(size=(3, SIZE, SIZE))
COVER = np.select([COLS < 12, COLS < 24], [1.0, 2.0], 3.0)
HEAT = 300 + 0.3 * DEM + 4 * (COVER == 2) - 4 * (COVER == 1) + 0.2 * NOISE
ZONES = 1.0 + COLS.T // 22
TYPED = {"units": "K;m;m/s", "reference_classes": "1"}
CHOSEN = {"small": ";0.2;", "reference_zone": "2"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The file of the elevation declares a wrong unit, and wind has no effect."""
    folder, log = tmp_path_factory.mktemp("choices"), Log()
    dem = write(folder / "dem.tif", DEM, edit=lambda file: file.GetRasterBand(1).SetUnitType("ft"))
    covariates = dem, write(folder / "wind.tif", WIND)
    classes = (write(folder / "cover.tif", COVER),)
    inputs = Inputs(write(folder / "heat.tif", HEAT), covariates, class_covariates=classes, **TYPED)
    names = "SLOPE", "SLOPE_PSD", "FINDINGS", "STRONGEST", "POSTERIOR"
    paths = {name: str(folder / f"{name}.tif") for name in names}
    paths["SUMMARY"] = str(folder / "summary.csv")
    settings, zones = core.FitSettings(**BRIEF), write(folder / "zones.tif", ZONES)
    fit.run(FitJob(paths, "", inputs, settings, zones=zones, **CHOSEN), log, folder)
    return paths, inputs, log


def test_the_choices_reach_the_maps_the_table_and_the_record(run):
    paths, _, log = run
    slope = FileLayer(RasterSource(paths["SLOPE"], "slope"))
    assert slope.names[2:] == ("cover 2 vs cover 1", "cover 3 vs cover 1")
    assert np.median(read(paths["SLOPE"])[2, :, 10:14]) == pytest.approx(8, abs=0.3)
    assert slope.units == ("K per m", "K per m/s", "K", "K")
    assert "'dem' is in m (it declares ft)" in log.text
    record = read_record(slope.metadata)
    assert (record.small, record.reference_zone) == ((None, 0.2, None, None), "2")
    wind, psd = (read(paths[name])[1] for name in ("SLOPE", "SLOPE_PSD"))
    is_small = (np.abs(wind) < 1.959964 * psd) & (np.abs(wind) + 1.959964 * psd < 0.2)
    assert_array_equal(read(paths["FINDINGS"])[1] == 3, is_small)
    rows = [*csv.DictReader(Path(paths["SUMMARY"]).read_text("utf-8-sig").splitlines())]
    _, first, second, _ = rows[::4]
    assert (first["unit"], first["difference_from"], second["difference"]) == ("K per m", "2", "")
    difference = float(first["slope"]) - float(second["slope"])
    assert float(first["difference"]) == pytest.approx(difference)


def test_arrays_take_the_same_choices(run):
    paths = run[0]
    result = core.fit(
        HEAT,
        [DEM, WIND],
        class_covariates=[COVER],
        zones=ZONES,
        units=["K", "m", "m/s"],
        small=[None, 0.2, None],
        reference_classes=1,
        reference_zone=2,
        **BRIEF,
    )
    assert_array_equal(result.findings, np.nan_to_num(read(paths["FINDINGS"])))
    assert_array_equal(result.strongest, read(paths["STRONGEST"])[0])
    assert result.labels.slope_units == ["K per m", "K per m/s", "K", "K"]
    rows = csv.DictReader(Path(paths["SUMMARY"]).read_text("utf-8-sig").splitlines())
    in_file = [float(row["difference_sd"] or "nan") for row in rows]
    assert_allclose([row.difference_sd for row in result.summary_table], in_file, rtol=1e-5)


def test_samples_take_the_choices_with_their_fields_before_the_classes():
    rows, cols = np.random.default_rng(1).integers(SIZE, size=(2, 80))
    result = core.points(
        cols,
        rows,
        HEAT[rows, cols],
        [DEM],
        covariate_fields={"wind": WIND[rows, cols]},
        class_covariates=[COVER],
        class_labels=[{1: "bog", 2: "rock", 3: "heath"}],
        units="K;m;m/s",
        small="wind=0",
        reference_classes="Bog",
        seed=1,
        feedback=Log(),
    )
    assert result.names[2:] == ("wind", "rock vs bog", "heath vs bog")
    assert result.labels.slope_units == ["K per m", "K per m/s", "K", "K"]
    assert not (result.findings[1] == 3).any() and (result.findings[1] == 4).any()


def test_a_trend_is_small_by_her_limit():
    stack = np.random.default_rng(2).normal(size=(20, 16, 16))
    for limit, is_small in ((1e-6, False), (1.0, True)):
        result = core.series(stack, dates="2001..2020", small=limit, units="K")
        assert set(np.unique(result.findings)) - {1, 2} == {3 if is_small else 4}
    assert result.labels.slope_units == ["K per year"]


def test_a_class_layer_is_strongest_only_where_its_classes_meet(run):
    (codes,) = read(run[0]["STRONGEST"])
    assert (codes[:, 9:27] == 3).all() and (codes[:, :4] == 1).all() and (codes[:, 32:] == 1).all()
    labels = CodeLayer(RasterSource(run[0]["STRONGEST"], "codes"), IgnoredValues()).class_labels()
    assert labels == dict(enumerate(["no clear link", "dem", "wind", "cover"]))


@pytest.mark.parametrize(
    ("output", "band", "col", "words"),
    [
        ("SLOPE", 2, 40, "surely under your limit for a small slope, which is 0.2 K per 1 m/s"),
        ("STRONGEST", 1, 12, r"cover 2 is [78][.\d]* K warmer than cover 1"),
    ],
)
def test_a_click_uses_the_choices(run, output, band, col, words, tmp_path):
    layers = (RasterSource(run[0][output], output, (band,)),)
    point = WEST + (col + 0.5) * PIXEL, NORTH - 30.5 * PIXEL
    found = pixel.run(PixelJob({}, "", layers, (point,)), Log(), tmp_path)
    assert re.search(words, found["sentence"])


def test_a_prediction_has_the_typed_unit_and_accepts_the_fits_own_files(run, tmp_path):
    paths, inputs, _ = run
    posterior = RasterSource(paths["POSTERIOR"], "saved")
    found = run_predict(tmp_path, posterior, *inputs.covariates, classes=inputs.class_covariates)
    assert FileLayer(found.source("OUTPUT")).units == ("K",) and not found.log.warnings
