"""The same data as NetCDF files and as xarray's objects give the same maps, tables and warnings."""

import csv
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401  It gives arrays their `rio`.
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from spatial_bvs import core
from spatial_bvs.core.jobs import fit, lasso, specs
from spatial_bvs.core.jobs.points import job as points
from spatial_bvs.core.jobs.predict import job as predict
from spatial_bvs.core.jobs.series import job as series
from spatial_bvs.core.presentation.outputs import outputs_of
from spatial_bvs.core.raster.reading.sources import FieldCells, PointSource, RasterSource
from support.rasters import Log, landscape, read, wkt

SHAPE = ROWS, COLS = 64, 72
MERCATOR_60N = 8_399_737.89  # metres from the equator
# The first runs from south to north, as most NetCDF files do.
GRIDS = {
    "degrees": (4326, 50.05 + 0.1 * np.arange(ROWS), 10.05 + 0.1 * np.arange(COLS)),
    "mercator": (3857, MERCATOR_60N + 1000 * (31.5 - np.arange(ROWS)), 1000.0 * np.arange(COLS)),
}
RANDOM = np.random.default_rng(0)
DEM = 500 + 100 * landscape(1, SHAPE, smoothing=1)
COVER = 1 + (landscape(2, SHAPE) > 0.3) + (landscape(3, SHAPE) > 1).astype(np.int16)
ZONES = (1 + np.indices(SHAPE)[0] // 25).astype(np.int16)
HEAT = 290 - 2e-4 * (DEM - 480) ** 2 + 1.5 * (COVER == 2) + RANDOM.normal(0, 0.2, SHAPE)
FILL, FLAGGED, CLOUD = RANDOM.random((3, *SHAPE)) < 0.02
LABELS = {1: "forest", 2: "grass", 3: "rock"}
ZONE_LABELS = {1: "first", 2: "second"}
MONTHS = pd.date_range("2001-01", periods=48, freq="MS", tz="Europe/Berlin")


class Data:
    """Writes NetCDF files on one grid, and opens each both ways."""

    def __init__(self, folder, grid):
        self.folder, (self.epsg, self.y, self.x) = folder, GRIDS[grid]
        self.sources, self.arrays = {}, {}

    def add(self, name, stored, *, time=None, labels=None, **attributes):
        coords = {**({"time": time} if time else {}), "y": self.y, "x": self.x}
        array = xr.Dataset({name: (list(coords), stored, attributes)}, coords)
        array = array.rio.write_crs(self.epsg).rio.write_coordinate_system()
        path = self.folder / f"{name}.nc"
        array.to_netcdf(path, engine="scipy")
        labels = tuple((labels or {}).items())
        self.sources[name] = RasterSource(str(path), name, class_labels=labels)
        self.arrays[name] = xr.load_dataset(path, engine="scipy", decode_coords="all")[name]

    def run(self, module, make_job):
        """Run a job with all of its outputs. Returns their paths, and the log."""
        folder, log = Path(tempfile.mkdtemp(dir=self.folder)), Log()
        algorithm = make_job({}).ALGORITHM
        paths = {name: str(folder / f"{name}.tif") for name in outputs_of(algorithm)}
        if "FINDINGS" in paths:
            paths["SUMMARY"] = str(folder / "summary.csv")
            paths["DRIVERS"] = str(folder / "drivers.csv")
        self.values = module.run(make_job(paths), log, Path(tempfile.mkdtemp(dir=folder)))
        return paths, log

    def assert_same_map(self, path, labelled):
        in_file = read(path)
        found = labelled.sortby("y", ascending=False).values.reshape(in_file.shape)
        assert np.isfinite(in_file).any(), path
        assert_allclose(
            found, in_file, rtol=1e-5, atol=1e-6 * np.nanmax(abs(in_file)), err_msg=path
        )

    def assert_same(self, paths, result):
        """Every raster of the algorithm must be a map of the result, and SUMMARY its table."""
        maps = result.to_xarray()
        for name in paths.keys() - {"POSTERIOR", "SUMMARY", "DRIVERS"}:
            self.assert_same_map(paths[name], maps[name.lower()])
        if "SUMMARY" in paths:
            header, *rows = csv.reader(Path(paths["SUMMARY"]).read_text("utf-8-sig").splitlines())
            assert [tuple(row[:2]) for row in rows] == [row[:2] for row in result.summary_table]
            cells = [dict(zip(header, row)) for row in rows]
            names = result.summary_table[0]._fields[2:]
            numbers = [[float(row.get(name) or "nan") for name in names] for row in cells]
            assert_allclose([row[2:] for row in result.summary_table], numbers, 1e-5, atol=1e-12)
            assert result.summary_table[0].area_km2 > 0
            _, *rows = csv.reader(Path(paths["DRIVERS"]).read_text("utf-8-sig").splitlines())
            assert [(row[0], row[2]) for row in rows] == [row[:3:2] for row in result.drivers_table]
            numbers = [[float(cell or "nan") for cell in (row[1], *row[3:])] for row in rows]
            expected = np.array([(row.share, *row[3:]) for row in result.drivers_table], float)
            assert_allclose(numbers, expected, 1e-4, atol=1e-9)


@pytest.fixture(scope="module", params=GRIDS)
def data(request, tmp_path_factory):
    """A packed response with nodata, flags beyond its valid range, and a covariate with fill."""
    data = Data(tmp_path_factory.mktemp(request.param), request.param)
    packed = np.select([CLOUD, FLAGGED], [-32000, 2500], np.round((HEAT - 280) / 0.01))
    data.add(
        "heat",
        packed.astype(np.int16),
        scale_factor=0.01,
        add_offset=280.0,
        _FillValue=np.int16(-32000),
        valid_range=np.array([-5000, 2000], np.int16),
        units="K",
    )
    data.add("dem", np.where(FILL, -9999, DEM), units="m")
    data.add("cover", COVER.astype(np.int16), labels=LABELS)
    data.add("zones", ZONES, labels=ZONE_LABELS)
    data.add("feet", np.where(FLAGGED, -9999, DEM / 0.3048), units="ft")
    data.add("later", np.where(CLOUD, 9, COVER).astype(np.int16))
    return data


def assert_same_warnings(of_arrays, of_files, *expected):
    assert sorted(of_arrays.warnings) == sorted(of_files.warnings)
    for words in expected:
        assert words in " ".join(of_files.warnings)


def assert_same_prediction(data, paths, result):
    """The new layers have fill, another unit and an unknown class."""
    posterior, sources = RasterSource(paths["POSTERIOR"], "posterior"), data.sources
    predicted, of_files = data.run(
        predict,
        lambda outputs: specs.PredictJob(
            outputs, "", posterior, (sources["feet"],), class_covariates=(sources["later"],)
        ),
    )
    prediction, sd = result.predict(
        [data.arrays["feet"]], class_covariates=[data.arrays["later"]], feedback=(log := Log())
    )
    data.assert_same_map(predicted["OUTPUT"], prediction)
    data.assert_same_map(predicted["OUTPUT_PSD"], sd)
    assert_same_warnings(log, of_files, "-9999", "is in ft", "9), and nothing", "has shifted")


@pytest.mark.parametrize("curves", core.Curves)
def test_the_fit_and_its_prediction(data, curves):
    sources, arrays = data.sources, data.arrays
    choices = {"seed": 1, "shifts": 2, "iterations": 80, "curves": curves}
    inputs = specs.Inputs(sources["heat"], (sources["dem"],), class_covariates=(sources["cover"],))
    settings = core.FitSettings(**choices)
    paths, of_files = data.run(
        fit, lambda outputs: specs.FitJob(outputs, "", inputs, settings, zones=sources["zones"])
    )
    result = core.fit(
        arrays["heat"],
        [arrays["dem"].T],
        class_covariates=[arrays["cover"]],
        class_labels=[LABELS],
        zones=arrays["zones"],
        zone_labels=ZONE_LABELS,
        feedback=(log := Log()),
        validate=True,
        **choices,
    )
    data.assert_same(paths, result)
    for name in ("CV_RMSE", "CV_RMSE_CONSTANT", "CV_RMSE_REGRESSION"):
        assert data.values[name] == pytest.approx(getattr(result, name.lower()), rel=1e-4)
        assert data.values[name] > 0
    assert_same_warnings(log, of_files, "-9999")
    assert bool(result.summary.curves) == (curves == core.Curves.WHERE_SHOWN)
    assert_array_equal(np.isnan(result.residual), FILL | FLAGGED | CLOUD)
    assert_same_prediction(data, paths, result)


def test_the_lasso_on_a_response_that_is_turned(data):
    inputs = specs.Inputs(data.sources["heat"], (data.sources["dem"],))
    settings = core.LassoSettings(shifts=2)
    paths, of_files = data.run(lasso, lambda outputs: specs.LassoJob(outputs, "", inputs, settings))
    result = core.lasso(
        data.arrays["heat"].T, [data.arrays["dem"]], shifts=2, feedback=(log := Log())
    )
    data.assert_same(paths, result)
    assert_same_warnings(log, of_files, "-9999")
    assert result.fitted.shape == (COLS, ROWS)


def test_points_and_their_prediction(data):
    rows, cols = np.divmod(np.random.default_rng(1).choice(DEM.size, 70, replace=False), COLS)
    x, y, values = data.x[cols], data.y[rows], np.append(HEAT[rows, cols][1:], -999)
    columns = tuple(range(70)), tuple(x), tuple(y), tuple(values)
    table = PointSource("plots", "heat", wkt(data.epsg), *columns)
    inputs = specs.PointInputs(
        table,
        (data.sources["dem"],),
        (data.sources["cover"],),
        reference_classes="grass",
        units="K;",
    )
    paths, of_files = data.run(
        points, lambda outputs: specs.PointsJob(outputs, "", inputs, seed=1, small=";9")
    )
    result = core.points(
        x,
        y,
        values,
        [data.arrays["dem"]],
        class_covariates=[data.arrays["cover"]],
        class_labels=[LABELS],
        names=["heat", "dem", "cover"],
        reference_classes=2,
        units=["K", None],
        small=[None, 9],
        seed=1,
        feedback=(log := Log()),
    )
    data.assert_same(paths, result)
    assert_same_warnings(log, of_files, "-9999", "is -999 at 1 point")
    assert_same_prediction(data, paths, result)


def test_counts_with_an_exposure_a_field_and_zones(data):
    random = np.random.default_rng(3)
    rows, cols = np.divmod(random.choice(DEM.size, 60, replace=False), COLS)
    x, y, hours, wind = data.x[cols], data.y[rows], random.uniform(1, 3, 60), random.random(60)
    birds = 1.0 * random.poisson(hours * np.exp(0.005 * DEM[rows, cols] - wind))
    table = PointSource(
        "plots",
        "birds",
        wkt(data.epsg),
        *map(tuple, (range(60), x, y, birds)),
        covariates=(FieldCells("wind", tuple(wind)),),
        exposure=FieldCells("exposure", tuple(hours)),
    )
    inputs = specs.PointInputs(table, (data.sources["dem"],))

    def job(outputs):
        for name in ("PREDICTION", "PREDICTION_PSD"):
            outputs.pop(name, None)
        choices = {"curves": core.Curves.NONE, "response_kind": core.ResponseKind.SKEWED}
        return specs.PointsJob(outputs, "", inputs, seed=1, zones=data.sources["zones"], **choices)

    paths, of_files = data.run(points, job)
    result = core.points(
        x,
        y,
        birds,
        [data.arrays["dem"]],
        covariate_fields={"wind": wind},
        exposure=hours,
        zones=data.arrays["zones"],
        zone_labels=ZONE_LABELS,
        curves=core.Curves.NONE,
        response_kind=core.ResponseKind.SKEWED,
        names=["birds", "dem"],
        seed=1,
        feedback=(log := Log()),
    )
    data.assert_same(paths, result)
    assert_same_warnings(log, of_files)
    assert len(result.summary_table) == 8 and result.summary_table[0].ratio > 1


def test_the_fit_through_time_with_a_time_zone(data):
    """Greenness is stamped at midnight in Berlin, which in UTC lies in the month before."""
    random = np.random.default_rng(2)
    rain = random.normal(10, 2, (len(MONTHS), *SHAPE))
    green = 2 * rain + np.roll(3 * rain, 1, axis=0) + random.normal(0, 0.5, rain.shape)
    green[30:, :12, :12] -= 40  # a clearing
    days = (MONTHS.tz_localize(None) - pd.Timestamp("2001-01-01")).days.to_numpy(float)
    in_berlin = "time", days, {"units": "days since 2001-01-01 00:00:00+01:00"}
    mid_month = "time", days + 14, {"units": "days since 2001-01-01"}
    data.add("green", np.round(100 * green).astype(np.int16), time=in_berlin, scale_factor=0.01)
    data.add("rain", np.where(random.random(rain.shape) < 0.01, -9999, rain), time=mid_month)
    sources, arrays = data.sources, data.arrays
    inputs = specs.SeriesInputs((sources["green"],), (sources["rain"],))
    settings, chosen = (
        core.SeriesSettings(with_time=True),
        {"reference_zone": "second", "small": ";2"},
    )
    paths, of_files = data.run(
        series,
        lambda out: specs.SeriesJob(out, "", inputs, settings, zones=sources["zones"], **chosen),
    )
    for response in (arrays["green"], arrays["green"].assign_coords(time=MONTHS)):
        result = core.series(
            response,
            [arrays["rain"]],
            with_time=True,
            zones=arrays["zones"],
            zone_labels=ZONE_LABELS,
            feedback=(log := Log()),
            **chosen,
        )
        data.assert_same(paths, result)
        assert_same_warnings(log, of_files, "-9999", "at a lag of 1")
        assert np.median(result.slope[0]) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(
    ("limits", "low", "high"),
    [
        ({"valid_range": np.array([100, 900], np.int16)}, 100, 900),
        ({"valid_min": np.int16(100), "valid_max": np.int16(900)}, 100, 900),
        ({"valid_min": np.int16(100)}, 100, 999),
        ({"valid_max": np.int16(900)}, 0, 900),
    ],
)
def test_a_valid_range_keeps_the_same_values_up_to_its_ends(limits, low, high, tmp_path):
    data, stored = Data(tmp_path, "mercator"), np.arange(DEM.size).reshape(SHAPE) % 1000
    data.add("lai", stored.astype(np.int16), scale_factor=np.float32(0.007), **limits)
    path, is_outside = data.sources["lai"].path, (stored < low) | (stored > high)
    assert_array_equal(np.isnan(read(path)[0]), is_outside)
    for decode in (True, False):
        array = xr.load_dataset(path, engine="scipy", mask_and_scale=decode).lai
        assert_array_equal(np.isnan(core.lasso(array, [DEM], shifts=1).residual), is_outside)


def test_modis_integers_are_divided_also_after_xarray_has_multiplied_them(tmp_path):
    data = Data(tmp_path, "degrees")
    data.add("ndvi", np.round(5 * DEM).astype(np.int16), scale_factor=10_000.0)
    result = core.lasso(data.arrays["ndvi"], [DEM], feedback=Log())
    assert float(result.slope.mean()) == pytest.approx(5e-4, rel=0.01)
