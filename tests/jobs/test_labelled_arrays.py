"""The array API with xarray's objects, judged against the same values as plain arrays."""

import doctest
import inspect
import warnings
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal
from spatial_bvs import core
from spatial_bvs.core import Feedback, InputError, SpatialBvsWarning, fit, lasso, series
from spatial_bvs.core.api import array_grid
from support.rasters import Log

QUICK = {"seed": 1, "shifts": 1, "iterations": 60}
X, NOISE, *YEARLY = np.random.default_rng(0).normal(size=(16, 32, 32))
Y = np.where(np.arange(32) < 12, 2, -1) * X + 0.2 * NOISE  # square, so a turn would go unseen
GRID = {"y": 5_000_015.0 - 30 * np.arange(32), "x": 400_015.0 + 30 * np.arange(32)}
YEARS = np.arange(1990, 2018, 2)
STACK = np.array(YEARLY) + (YEARS[:, None, None] - 2000) * np.linspace(0.4, 0.6, 32)


def labelled(values, name, unit="", **others):
    array = xr.DataArray(values, {**others, **GRID}, name=name, attrs={"units": unit})
    return array.rio.write_crs("EPSG:32633")


NDVI, DEM = labelled(Y, "ndvi", "K"), labelled(X, "dem", "m")


@pytest.fixture(scope="module")
def plain():
    return fit(Y, [X], **QUICK)


@pytest.mark.parametrize(
    "covariates",
    [
        [DEM.sortby("y")],
        [DEM.T],
        [DEM.roll(x=5, roll_coords=True)],
        [DEM.rename(x="lon", y="lat").T],
        [DEM.expand_dims("band")],
        [DEM.assign_coords(y=DEM.y.astype("float32") + 0.2)],
        DEM.T.to_dataset(),
        DEM.expand_dims("band", axis=2),
        [X],
    ],
)
def test_a_covariate_is_matched_by_its_coordinates(plain, covariates):
    assert_array_equal(fit(NDVI, covariates, **QUICK).slope, plain.slope)


@pytest.mark.parametrize(
    "other",
    [DEM.assign_coords(x=DEM.x + 15), DEM[1:], DEM[::2, ::2], DEM.rio.write_crs("EPSG:32634")],
)
def test_another_grid_is_refused(other):
    with pytest.raises(InputError, match=r"'dem' is not on the grid of 'ndvi'.*reproject_match"):
        fit(NDVI, [other])


def test_covariates_agree_with_each_other_if_the_response_has_no_coordinates():
    rain, bare = labelled(NOISE, "rain"), NDVI.drop_vars(["x", "y", "spatial_ref"])
    assert_array_equal(lasso(bare, [DEM.T, rain.sortby("y")]).slope, lasso(Y, [X, NOISE]).slope)
    with pytest.raises(InputError, match="its CRS is EPSG:32634"):
        lasso(NDVI.drop_vars("spatial_ref"), [DEM, rain.rio.write_crs("EPSG:32634")])


def test_coordinates_that_are_not_named_after_their_dimensions_match_too():
    ndvi, dem = (each.swap_dims(x="i", y="j") for each in (NDVI, DEM.sortby("y")))
    assert_array_equal(lasso(ndvi, [dem]).slope, lasso(Y, [X]).slope)


def test_a_transform_may_not_contradict_the_coordinates():
    with pytest.raises(InputError, match="disagrees with the coordinates of 'dem'"):
        core.points(GRID["x"], GRID["y"], Y.diagonal(), [DEM.T], transform=DEM.rio.transform())
    result = core.points(GRID["x"], GRID["y"], Y.diagonal(), [DEM], transform=DEM.rio.transform())
    assert result.summary.points == 32


@pytest.mark.parametrize(("factor", "said"), [(1, "is multiplied by 0.01"), (0.5, "as scaled")])
def test_a_scale_that_has_outlived_arithmetic_is_not_guessed_in_silence(factor, said):
    computed = (factor * np.round(100 * DEM)).assign_attrs(scale_factor=0.01)
    with pytest.warns(SpatialBvsWarning, match=f"{said}.*mask_and_scale"):
        lasso(NDVI, [computed])


def test_a_stack_is_no_response_for_one_date():
    with pytest.raises(InputError, match="14 maps along 'year'"):
        fit(labelled(STACK, "ndvi", year=YEARS), [DEM])


def test_a_file_as_rioxarray_opens_it_gives_nodata_and_scale(tmp_path):
    stored = np.round(1000 * Y).astype("int16")
    stored[0, 0] = stored[5, 5] = 7  # among the real values, where no search would find it
    packed = labelled(stored, "ndvi").rio.write_nodata(7).assign_attrs(scale_factor=0.001)
    packed.rio.to_raster(tmp_path / "y.tif")
    expected = lasso(np.where(stored == 7, np.nan, stored * 0.001), [X]).slope
    for options in ({}, {"masked": True}, {"mask_and_scale": True}):
        opened = rioxarray.open_rasterio(tmp_path / "y.tif", **options)
        assert_allclose(lasso(opened, [DEM]).slope, expected, atol=1e-4)


@pytest.mark.parametrize("turn", [lambda a: a, lambda a: a.rename(x="lon", y="lat").T])
def test_the_result_is_written_as_a_placed_geotiff(turn, tmp_path):
    result = fit(turn(NDVI), [DEM], **QUICK)
    assert (result.names, result.pixel_size) == (("ndvi", "dem"), (30, "m"))
    maps = result.to_xarray()
    assert maps.slope.units == "K per m" and maps.fitted.units == "K"
    maps.slope.rio.to_raster(tmp_path / "slope.tif")
    maps.sel(covariate="dem").rio.to_raster(tmp_path / "all.tif")
    for name, count in (("all.tif", len(maps)), ("slope.tif", 1)):
        file = gdal.Open(str(tmp_path / name))
        assert file.GetGeoTransform() == (400_000, 30, 0, 5_000_030, 0, -30)
        assert (file.GetSpatialRef().GetAuthorityCode(None), file.RasterCount) == ("32633", count)
    west, east = np.split(file.ReadAsArray(), [12], axis=1)
    assert_allclose([np.median(west), np.median(east)], [2, -1], atol=0.1)


def test_a_valid_range_that_may_have_outlived_arithmetic_is_not_applied_in_silence():
    with pytest.warns(SpatialBvsWarning, match="outside its valid range, -4 to 4"):
        result = lasso(NDVI.assign_attrs(valid_range=[-4, 4]), [DEM])
    assert_array_equal(np.isnan(result.residual), abs(Y) > 4)
    in_celsius = NDVI.assign_attrs(valid_range=[150, 350])
    assert_array_equal(lasso(in_celsius, [DEM]).slope, lasso(Y, [X]).slope)
    in_celsius.encoding["source"] = "ndvi.nc"
    with pytest.raises(InputError, match=r'valid range of 150 to 350.*IGNORE_VALUES="none;auto"'):
        lasso(in_celsius, [DEM])


def test_a_signed_valid_range_of_unsigned_bytes_is_read_as_it_is_meant():
    stored = np.clip(np.round(125 + 30 * Y), 0, 255).astype(np.uint8)
    packed = labelled(stored, "lai").assign_attrs(valid_range=np.int8([0, -56]), _Unsigned="true")
    result = lasso(packed, [DEM], ignore_values="none")
    assert_array_equal(np.isnan(result.residual), stored > 200)


@pytest.mark.parametrize("unit", ["m", "km"])
def test_a_web_mercator_pixel_at_60_north_has_a_quarter_of_its_area_on_the_map(unit):
    per_km = {"m": 1000, "km": 1}[unit]
    grid = {"y": per_km * (8399.738 + 15.5 - np.arange(32)), "x": per_km * np.arange(32.0)}
    stack = xr.DataArray(STACK, {"year": YEARS, **grid}).rio.write_crs("EPSG:3857")
    stack.x.attrs["units"] = unit
    result = series(stack)
    (row,) = result.summary_table
    assert row.area_km2 / row.pixels == pytest.approx(0.25, rel=0.005)
    assert result.pixel_size == (pytest.approx(499.4, abs=0.5), "m")


def test_a_projection_that_cannot_be_read_gives_areas_on_the_map_with_a_warning(monkeypatch):
    monkeypatch.setattr(array_grid, "find_spec", lambda _: None)
    with pytest.warns(SpatialBvsWarning, match="pip install pyproj"):
        (row,) = series(labelled(STACK, "ndvi", year=YEARS)).summary_table
    assert row.area_km2 == pytest.approx(32 * 32 * 0.03**2)


@pytest.mark.parametrize(
    "turn", [lambda a: a.sortby("y"), lambda a: a.T, lambda a: a.sortby("y").T]
)
def test_the_order_in_which_a_response_is_stored_changes_no_map(plain, turn):
    result = fit(turn(NDVI), [DEM], **QUICK)
    assert_array_equal(result.slope[0], turn(labelled(plain.slope[0], "slope")))
    assert_allclose(result.predict([DEM]).prediction.sortby("y", ascending=False), plain.fitted)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Pacific/Auckland", "America/Denver"])
@pytest.mark.parametrize("given_as", ["coordinate", "index", "column", "list"])
def test_times_with_a_zone_stay_in_their_own_month(zone, given_as):
    months = pd.date_range("2001-01", periods=14, freq="MS", tz=zone)
    rain = labelled(np.array(YEARLY), "rain", time=months.tz_localize(None) + pd.Timedelta(14, "D"))
    ndvi = labelled(2 * rain.values + 0.1 * rain.values[::-1, ::-1], "ndvi", time=months)
    dates = {"index": months, "column": pd.Series(months), "list": list(months)}.get(given_as)
    result = series(ndvi, [rain], dates=dates, season=False)
    assert result.summary.dates[0].startswith("2001-01")
    assert np.median(result.slope) == pytest.approx(2, abs=0.05)


def test_degrees_give_a_pixel_size_on_the_ground():
    grid = {"lat": 60.155 - 0.01 * np.arange(32), "lon": 0.02 * np.arange(32)}
    assert lasso(xr.DataArray(Y, grid), [X]).pixel_size == (pytest.approx(1.112, abs=0.001), "km")


@pytest.mark.parametrize(
    "axis",
    [
        {"time": np.array([f"{year}-07-01" for year in YEARS], "datetime64[ns]")},
        {"time": xr.date_range("1990", periods=14, freq="2YS", calendar="360_day")},
        {"year": YEARS},
        {"band": YEARS},
        {"band": [f"ndvi.v2.{year}" for year in YEARS]},
    ],
)
def test_dates_come_from_the_coordinate_wherever_it_is(axis):
    result = series(labelled(STACK, "ndvi", **axis).transpose("y", "x", ...))
    assert_allclose(result.slope, series(STACK, dates=YEARS).slope, rtol=0.002)
    assert result.to_xarray().slope.units == "ndvi per year"
    assert (result.findings == 2).all()


def test_stacks_are_matched_in_space_and_in_time():
    rain = labelled(np.array(YEARLY), "rain", year=YEARS)
    ndvi = labelled(3 * np.array(YEARLY) + 0.3 * np.array(YEARLY)[::-1, ::-1], "ndvi", year=YEARS)
    turned = rain.sortby("y").isel(year=slice(None, None, -1)).T
    assert_allclose(series(ndvi, [turned]).slope, series(ndvi, [rain]).slope)
    assert np.median(series(ndvi, [turned]).slope) == pytest.approx(3, abs=0.05)


def test_means_that_are_stamped_at_their_end_go_by_their_bounds():
    edges = np.arange("2001-01", "2002-04", dtype="datetime64[M]").astype("datetime64[ns]")
    values = 2 * np.array(YEARLY) + 0.1 * np.array(YEARLY)[::-1, ::-1]
    model = labelled(values, "ndvi", time=edges[1:]).to_dataset()
    model["time_bnds"] = ("time", "ends"), np.transpose([edges[:-1], edges[1:]])
    model.time.attrs["bounds"] = "time_bnds"
    rain = labelled(np.array(YEARLY), "rain", time=edges[:-1] + np.timedelta64(14, "D"))
    result = series(model, rain.to_dataset(), season=False)
    assert np.median(result.slope) == pytest.approx(2, abs=0.05)
    assert result.summary.names == ("ndvi", "rain")
    with pytest.warns(SpatialBvsWarning, match="Give the Dataset"):
        series(model.ndvi, [rain], season=False)


def test_times_that_are_no_dates_are_not_passed_over_in_silence():
    stack = labelled(STACK, "ndvi", time=2 * np.arange(14))
    with pytest.warns(SpatialBvsWarning, match="holds no dates"):
        series(stack)
    with pytest.warns(SpatialBvsWarning, match="present order"):
        series(labelled(STACK, "ndvi", band=np.arange(1, 15))[::-1])
    with pytest.raises(InputError, match=r"xarray\.concat"):
        series(list(stack))
    stack.time.attrs["units"] = "days since 1990-01-01"
    with pytest.raises(InputError, match="decode_cf"):
        series(stack)


def test_a_prediction_matches_its_covariates_by_place_and_name():
    rain = labelled(YEARLY[0], "rain")
    result = fit(NDVI, [DEM, rain], **QUICK)
    prediction, sd = result.predict([rain.T, DEM.sortby("y")])
    assert_allclose([prediction, sd], [result.fitted, result.predictive_sd], atol=1e-9)
    assert prediction.rio.crs == NDVI.rio.crs
    with pytest.warns(SpatialBvsWarning, match="'dem' is in ft, and the fit's was in m"):
        result.predict([DEM.assign_attrs(units="ft"), rain])
    with pytest.raises(InputError, match=r"2 covariates.*given 1"):
        result.predict([DEM])
    with pytest.raises(InputError, match="reproject_match"):
        result.predict([X[1:], X[1:]])


@pytest.mark.parametrize("function", [fit, lasso])
def test_warnings_go_to_python_unless_a_feedback_takes_them(function):
    filled = np.where(NOISE > 1.5, -9999, Y)
    with pytest.warns(SpatialBvsWarning, match="9999") as raised:
        function(filled, [X], shifts=1)
    assert raised[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error", SpatialBvsWarning)
        function(filled, [X], shifts=1, feedback=Feedback())
        function(filled, [X], shifts=1, feedback=(log := Log()))
    assert "9999" in log.warnings[0]


@pytest.mark.parametrize("function", [fit, lasso, series])
def test_a_path_is_told_how_to_be_opened(function, tmp_path):
    for arguments in (("ndvi.tif", [X]), (Y, [tmp_path / "dem.tif"]), (Y, "dem.tif")):
        with pytest.raises(InputError, match=r"\.tif' is a path.*open_rasterio"):
            function(*arguments)


@pytest.mark.parametrize(
    ("function", "settings"),
    [(fit, core.FitSettings), (lasso, core.LassoSettings), (series, core.SeriesSettings)],
)
def test_every_setting_is_a_typed_keyword_and_the_example_runs(function, settings):
    arguments = inspect.signature(function).parameters
    for each in fields(settings):
        assert arguments[each.name].default == each.default
        assert arguments[each.name].annotation is not inspect.Parameter.empty
    (example,) = doctest.DocTestFinder().find(function)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
