"""Point samples from their table to the maps, the report, prediction and the pixel tool."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from spatial_bvs import core
from spatial_bvs.core.estimators.points import screen_samples
from spatial_bvs.core.jobs.pixel import job as pixel
from spatial_bvs.core.jobs.points import job as points
from spatial_bvs.core.jobs.points.columns import read_column
from spatial_bvs.core.jobs.points.reading import open_points
from spatial_bvs.core.jobs.specs import PixelJob, PointInputs, PointsJob
from spatial_bvs.core.presentation.outputs import outputs_of
from spatial_bvs.core.raster.gdal_setup import ogr
from spatial_bvs.core.raster.grid import reproject
from spatial_bvs.core.raster.reading.sources import MaskSource, PointSource, RasterSource
from support.fit_jobs import run_predict
from support.html_pages import parse_page
from support.rasters import (
    NORTH,
    PIXEL,
    TRANSFORM,
    UTM,
    WEST,
    Log,
    landscape,
    read,
    wkb,
    wkt,
    write,
)

X, COVER = 500 + 100 * landscape(1), 1 + (landscape(2) > 0.3)
TRUTH = 0.02 * X + 1.5 * (COVER == 2) + 0.2 * landscape(3, smoothing=6)
RANDOM = np.random.default_rng(0)
ROWS, COLS = np.divmod(RANDOM.choice(X.size, 60, replace=False), X.shape[1])
EAST, UP = WEST + (COLS + 0.3) * PIXEL, NORTH - (ROWS + 0.6) * PIXEL
VALUES = TRUTH[ROWS, COLS] + RANDOM.normal(0, 0.1, 60)


def source(x=EAST, y=UP, values=VALUES, crs=UTM):
    columns = (tuple(np.asarray(each, dtype=object)) for each in (x, y, values))
    return PointSource(
        "plots", "mass", wkt(crs) if crs else "", tuple(range(7, 7 + len(x))), *columns
    )


def samples_of(folder, table, raster=None, **choices):
    inputs = PointInputs(table, (raster or write(folder / "dem.tif", X),), **choices)
    with open_points(inputs, folder, Log()) as (scene, table):
        return screen_samples(table, scene, Log())


def run(folder, tested="tested.gpkg"):
    rasters = (write(folder / "dem.tif", X),), (write(folder / "cover.tif", COVER),)
    paths = {name: str(folder / f"{name}.tif") for name in outputs_of("points")}
    paths |= {"REPORT": str(folder / "report.html"), "VALIDATION": str(folder / tested)}
    job, log = PointsJob(paths, "the command", PointInputs(source(), *rasters), seed=1), Log()
    values = points.run(job, log, folder)
    assert log.warnings == []
    return job, values


def click(job, folder):
    layers, place = (RasterSource(job.outputs["SLOPE"], "slope", (1,)),), (EAST[0], UP[0])
    return pixel.run(PixelJob({}, "", layers, (place,)), Log(), folder)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return run(tmp_path_factory.mktemp("points"))


def test_the_maps_hold_the_truth_and_equal_those_from_arrays(fitted):
    job, values = fitted
    fit = core.points(EAST, UP, VALUES, [X], class_covariates=[COVER], transform=TRANSFORM, seed=1)
    for name in ("prediction", "prediction_psd", "slope", "slope_psd"):
        found = np.squeeze(read(job.outputs[name.upper()]))
        np.testing.assert_allclose(found, getattr(fit, name), rtol=1e-5)
    np.testing.assert_allclose(fit.slope.mean(axis=(1, 2)), [0.02, 1.5], rtol=0.1)
    assert (values["POINTS_USED"], values["WARNINGS"]) == (60, 0)
    assert values["CV_RMSE"] == pytest.approx(fit.summary.validation.rmse)
    assert (read(job.outputs["FINDINGS"])[0] == 2).all()


def test_the_saved_fit_predicts_the_same_maps(fitted, tmp_path):
    job, _ = fitted
    posterior, inputs = RasterSource(job.outputs["POSTERIOR"], "posterior"), job.inputs
    again = run_predict(tmp_path, posterior, *inputs.covariates, classes=inputs.class_covariates)
    for ours, theirs in (("PREDICTION", "OUTPUT"), ("PREDICTION_PSD", "OUTPUT_PSD")):
        np.testing.assert_allclose(again[theirs], read(job.outputs[ours]), rtol=1e-4)


def test_the_validation_file_has_each_point_with_its_errors(fitted):
    job, values = fitted
    dataset = ogr.Open(job.outputs["VALIDATION"])
    rows = list(dataset.GetLayer(0))
    table = {name: np.array([row[name] for row in rows]) for name in rows[0].keys()}  # noqa: SIM118
    np.testing.assert_allclose([row.geometry().GetPoint_2D() for row in rows], np.c_[EAST, UP])
    np.testing.assert_allclose(table["predicted"] - table["error"], VALUES)
    assert table["feature"].tolist() == list(range(7, 67))
    assert table["x1_dem"].tolist() == X[ROWS, COLS].tolist()
    assert np.sqrt(np.mean(table["error"] ** 2)) == pytest.approx(values["CV_RMSE"])
    design = np.c_[np.ones(60), X[ROWS, COLS], COVER[ROWS, COLS]]
    without_first = np.linalg.lstsq(design[1:], VALUES[1:], rcond=None)[0]
    assert table["regression"][0] == pytest.approx(design[0] @ without_first)


def test_the_report_compares_the_errors_and_judges_each_slope(fitted):
    job, values = fitted
    page = parse_page(job.outputs["REPORT"])
    validation, variation = (page.find(f".//*[@id='{n}']") for n in ("validation", "variation"))
    errors = {row[0].text: float(row[1].text) for row in validation.findall(".//tbody/tr")}
    assert errors["This fit"] == pytest.approx(values["CV_RMSE"], rel=0.01)
    assert {"One regression", "Kriging with constant slopes"} < errors.keys()
    assert validation.find(".//img") is not None
    assert "".join(variation.itertext()).count("is constant") == 2


@pytest.mark.parametrize("tested", ["tested.csv", "tested.shp"])
def test_the_pixel_tool_shows_the_nearest_points(tmp_path, tested):
    job, _ = run(tmp_path, tested)
    found = click(job, tmp_path)
    assert 30 <= len(found["x"]) < 60 and min(abs(found["x"] - X[ROWS[0], COLS[0]])) < 1e-6
    assert np.polyfit(found["x"], found["y"], 1)[0] == pytest.approx(found["slope"], rel=0.1)
    Path(job.outputs["VALIDATION"]).unlink()
    found = click(job, tmp_path)
    assert not found["x"] and "VALIDATION" in found["notes"][0] and "rises" in found["sentence"]


def test_dropped_points_are_counted_by_reason(tmp_path):
    x, values, dem = EAST.astype(object), VALUES.astype(object), X.copy()
    x[0], x[1:3], values[3:6], values[6], values[7:9], values[9] = None, 0.0, None, "<0.1", -9999, 5
    dem[:, 44:] = np.nan  # the sea. A point in its first column takes the pixel to the west
    west, east, south = WEST + PIXEL * 4, WEST + 9000, NORTH - 9000
    ring = f"{west} {NORTH},{east} {NORTH},{east} {south},{west} {south},{west} {NORTH}"
    choices = {"mask": MaskSource("area", (wkb(f"POLYGON(({ring}))"),)), "ignore_values": "5"}
    found = samples_of(tmp_path, source(x, UP, values), write(tmp_path / "dem.tif", dem), **choices)
    assert {reason: count for count, reason in found.points.dropped} == {
        "without a position": 1,
        "outside the area of the rasters": 2,
        "where 'mass' is empty": 3,
        "where 'mass' is text": 1,
        "with undeclared nodata": 2,
        "where 'mass' has a value to ignore": 1,
        "outside the mask": (COLS[10:] < 4).sum(),
        "where 'dem' has no value": (COLS[10:] > 44).sum(),
    }
    kept = 10 + np.flatnonzero((COLS[10:] >= 4) & (COLS[10:] <= 44))
    on_land = X[ROWS, np.minimum(COLS, 43)]
    assert found.layers.tolist() == [VALUES[kept].tolist(), on_land[kept].tolist()]
    assert f"Read {(COLS[kept] == 44).sum()} on nodata" in " ".join(found.stats.notes)
    assert len(found.stats.warnings) == 2  # of the text and of the nodata


def test_points_in_another_crs_or_on_a_south_up_raster_get_the_same_values(tmp_path):
    lon, lat = reproject(EAST, UP, wkt(UTM), wkt(4326))
    south_up = WEST, PIXEL, 0, NORTH - PIXEL * len(X), 0, PIXEL
    raster = write(tmp_path / "dem.tif", X[::-1], south_up)
    found = samples_of(tmp_path, source(lon, lat, crs=4326), raster)
    assert found.layers[1].tolist() == X[ROWS, COLS].tolist() and not found.stats.warnings
    with pytest.raises(core.InputError, match=r"swapped.*'plots' in EPSG:4326"):
        samples_of(tmp_path, source(lat, lon, crs=4326), raster)
    with pytest.raises(core.InputError, match="None of the points of layer 'plots' in no CRS"):
        samples_of(tmp_path, source(lon, lat, crs=None), raster)
    (warning,) = samples_of(tmp_path, source(crs=None), raster).stats.warnings
    assert "'plots' has no CRS" in warning


def test_longitudes_are_found_on_a_raster_across_the_antimeridian(tmp_path):
    raster = write(tmp_path / "dem.tif", X, (175, 0.2, 0, -10, 0, -0.2), 4326)
    lon, lat = (175 + 0.2 * (COLS + 0.5) + 180) % 360 - 180, -10 - 0.2 * (ROWS + 0.5)
    found = samples_of(tmp_path, source(lon, lat, crs=4326), raster)
    assert lon.min() < 0 and found.layers[1].tolist() == X[ROWS, COLS].tolist()


@pytest.mark.parametrize("codes", [[-9], [-99, -99], [-999.9, -99], [999], [-9, 999]])
def test_a_few_codes_of_nines_are_left_out(tmp_path, codes):
    table = source(values=np.r_[codes, np.linspace(0, 600, 60 - len(codes))])
    samples = samples_of(tmp_path, table)
    assert (samples.stats.minimum[0], samples.stats.maximum[0]) == (0, 600)
    assert samples.points.losses == [f"Dropped {len(codes)} with undeclared nodata."]
    assert "missing value" in samples.stats.warnings[0]
    assert samples_of(tmp_path, table, ignore_values="none;auto").stats.pixels == 60


@pytest.mark.parametrize("codes", [[-9999], [-99, -999], [-32768], [-3.4028235e38], [999, 9999]])
def test_codes_are_left_out_beside_real_negative_values(tmp_path, codes):
    samples = samples_of(tmp_path, source(values=np.r_[codes, np.linspace(-9, 8, 60 - len(codes))]))
    assert (samples.stats.minimum[0], samples.stats.maximum[0]) == (-9, 8)
    assert samples.points.losses == [f"Dropped {len(codes)} with undeclared nodata."]


def test_nines_among_their_like_are_measurements(tmp_path):
    stats = samples_of(tmp_path, source(values=np.r_[-9, np.linspace(-5, 999, 59)])).stats
    assert (stats.pixels, stats.warnings) == (60, ())


def test_a_field_that_numbers_the_points_is_pointed_out(tmp_path):
    (warning,) = samples_of(tmp_path, source(values=np.arange(1.0, 61))).stats.warnings
    assert "number the points" in warning


def test_a_format_that_cannot_hold_points_is_refused_before_the_fit(fitted, tmp_path):
    job, log = replace(fitted[0], outputs={"VALIDATION": str(tmp_path / "v.kml")}), Log()
    with pytest.raises(core.InputError, match="cannot hold VALIDATION"):
        points.run(job, log, tmp_path)
    assert not any(log.fractions)


@pytest.mark.parametrize(
    ("cells", "expected", "warnings"),
    [
        (["1,5", " 2,25 ", "-0,125", "1,234", 7.0], [1.5, 2.25, -0.125, 1.234, 7], 0),
        (["1.234", "1e3", "\N{MINUS SIGN}2", "40 %", "+.5"], [1.234, 1000, -2, 40, 0.5], 0),
        (["1.5", "2,5", "1.234,5", "1,234.5", "1\xa0234,5"], [1.5, 2.5, *[1234.5] * 3], 0),
        (["", "NA", "#N/A", "n.d.", "-", None, "3"], [*[np.nan] * 6, 3], 0),
        (["yes", "No", "TRUE"], [1, 0, 1], 0),
        (["1", "2", "3", "<0.5", "4 5"], [1, 2, 3, np.nan, np.nan], 1),
        (["6,930", "7,040"], [6.93, 7.04], 1),
        (["1,022", "850.5"], [1022, 850.5], 1),
        (["1.022", "850,5"], [1022, 850.5], 1),
    ],
)
def test_numbers_are_read_however_they_were_typed(cells, expected, warnings):
    column = read_column(cells, "Field 'f'")
    np.testing.assert_array_equal(column.values, expected)
    assert len(column.warnings) == warnings


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["oak", "ash", "3"], "holds text, such as 'oak', 'ash'"),
        (["1,022", "850"], "1.022 or 1022"),
    ],
)
def test_a_column_that_is_text_or_ambiguous_is_refused(cells, message):
    with pytest.raises(core.InputError, match=message):
        read_column(cells, "Field 'f'")
