"""Files whose scale, place or bands mean something other than they seem to, and their messages."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import netcdf_file
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.reading.layer import FileLayer
from spatial_bvs.core.raster.reading.sources import BandNodata, RasterSource
from support.rasters import SHAPE, Reading, advised, packed, read, whole_numbers, write

Y, X = whole_numbers(1), whole_numbers(2)
ROWS, COLS = np.indices(SHAPE)
REGULAR = 20 + 0.1 * np.arange(SHAPE[1]), 10 + 0.1 * np.arange(SHAPE[0])


def netcdf(path, values, place=REGULAR, times=None, clock=(), **attributes):
    """The variable `v` of a new file. `place` is its longitudes and latitudes."""
    is_curved = place[0].ndim == 2
    axes = ("y", "x") if is_curved else ("lat", "lon")
    with netcdf_file(path, "w") as file:

        def add(name, dimensions, data, **items):
            variable = file.createVariable(name, data.dtype, dimensions)
            variable[:] = data
            for key, value in items.items():
                setattr(variable, key, value)

        for axis, size in zip(axes, SHAPE):
            file.createDimension(axis, size)
        add("lon", axes if is_curved else ["lon"], place[0], units="degrees_east")
        add("lat", axes if is_curved else ["lat"], place[1], units="degrees_north")
        if times is not None:
            file.createDimension("time", len(times))
            add("time", ["time"], np.array(times, float), **dict(clock))
            axes = ("time", *axes)
        add(
            "v", axes, values, **{**({"coordinates": "lon lat"} if is_curved else {}), **attributes}
        )
    return RasterSource(f'NETCDF:"{path}":v', path.stem)


def test_the_modis_scale_divides(tmp_path):
    source = write(tmp_path / "x.tif", 100 * X, data_type="Int16", edit=packed(10_000))
    as_qgis_shows_it = (BandNodata(1, ranges=((7e6, 7e6),)),)
    layer = FileLayer(replace(source, nodata=as_qgis_shows_it))
    assert_allclose(layer.read(layer.grid.window)[0], np.where(X == 7, np.nan, X / 100))
    assert "MODIS" in layer.notes[0] and not layer.warnings


def test_any_other_large_scale_multiplies_with_a_warning(tmp_path):
    source = write(tmp_path / "x.tif", X, data_type="Int16", edit=packed(100))
    reading = Reading(tmp_path, write(tmp_path / "y.tif", Y), source, screen=True)
    assert_allclose(reading.values[1], 100 * X)
    (warning,) = reading.stats.warnings
    assert "'x' has a scale of 100" in warning and '"x@1" / 10000' in warning


def test_real_modis_reflectance(real_data):
    (path,) = (real_data / "modis_hdf").glob("*.hdf")
    variables = {name.rpartition(":")[2]: name for name, _ in gdal.Open(str(path)).GetSubDatasets()}
    assert np.nanmedian(read(variables["sur_refl_b02_1"])) == pytest.approx(0.73, abs=0.02)
    assert 69 < np.nanmedian(read(variables["SolarZenith_1"])) < 89


def curved(west, south):
    return west + 0.1 * COLS + 0.03 * ROWS, south + 0.1 * ROWS - 0.02 * COLS + 4e-4 * COLS**2


UNEVEN = REGULAR[0], 10 + 0.07 * ROWS[:, 0] + 8e-4 * ROWS[:, 0] ** 2


@pytest.mark.parametrize(
    "place",
    [curved(5, 45), curved(200, -30), UNEVEN, (UNEVEN[0], UNEVEN[1][::-1])],
    ids=["curvilinear", "past 180 degrees", "uneven from the south", "uneven from the north"],
)
def test_geolocation_arrays_place_the_pixels(place, tmp_path):
    lon, lat = place if place[0].ndim == 2 else np.meshgrid(*place)
    stored = np.round(100 * np.array([lon - 100, lat])).astype(np.int16)
    clock = {"units": "days since 2000-01-01"}
    attributes = {"scale_factor": 0.01, "coordinates": "lon lat"}
    layer = FileLayer(netcdf(tmp_path / "a.nc", stored, place, [0, 1], clock, **attributes))
    values = layer.read(layer.grid.window)
    x, y = layer.grid.to_map(*(np.indices(layer.grid.shape)[::-1] + 0.5))
    assert np.isfinite(values[0]).sum() == pytest.approx(lon.size, rel=0.1)
    assert np.nanmax(np.abs((values[0] + 100 - x + 180) % 360 - 180)) < 0.15
    assert np.nanmax(np.abs(values[1] - y)) < 0.15
    assert layer.names == ("a v 2000-01-01", "a v 2000-01-02")


def test_uneven_rows_without_geolocation_arrays_are_warned_of(tmp_path):
    (warning,) = FileLayer(netcdf(tmp_path / "a.nc", Y, UNEVEN)).warnings
    assert "3.0 pixels from their place" in warning


def test_curvilinear_grids_of_two_continents_do_not_overlap(tmp_path):
    europe = netcdf(tmp_path / "europe.nc", Y, curved(5, 45))
    with pytest.raises(InputError, match="does not overlap"):
        Reading(tmp_path, europe, netcdf(tmp_path / "australia.nc", X, curved(135, -30)))


def test_real_curvilinear_rain(real_data):
    (path,) = (real_data / "stage_iv").glob("*.nc")
    layer = FileLayer(RasterSource(gdal.Open(str(path)).GetSubDatasets()[0][0], "rain", (1,)))
    assert layer.grid.bounds == pytest.approx((-80.6, 32.4, -74.9, 37.6), abs=0.1)
    assert layer.names[0].endswith("[kg m^-2] 2018-09-13 19:00")


def test_layers_without_georeferencing_must_have_one_size(tmp_path):
    y, x, small = (write(tmp_path / f"{n}.tif", v, None, None) for n, v in enumerate([Y, X, X[1:]]))
    assert "matched by row and column" in Reading(tmp_path, y, x).log.text
    with pytest.raises(InputError, match=r"no georeferencing.*50 x 40 and 50 x 39"):
        Reading(tmp_path, y, small)
    near_the_origin = write(tmp_path / "map.tif", Y, (0, 2, 0, 5, 0, -2), 4326)
    with pytest.raises(InputError, match=r"'1' has no georeferencing.*'map' is on the map"):
        Reading(tmp_path, near_the_origin, x)


def test_grib_bands_are_named_by_variable_unit_and_date(tmp_path):
    options = [
        "IDS=REF_TIME=2021-07-01T06:00:00Z",
        "PDS_PDTN=0",
        "BAND_1_PDS_TEMPLATE_ASSEMBLED_VALUES=0 0 2 0 0 0 0 1 0 100 0 50000 255 0 0",
        "BAND_2_PDS_TEMPLATE_ASSEMBLED_VALUES=3 5 2 0 0 0 0 1 0 100 0 50000 255 0 0",
    ]
    place = (10, 0.5, 0, 50, 0, -0.5)
    source = write(tmp_path / "w.grb2", [Y, X], place, 4326, driver="GRIB", options=options)
    assert FileLayer(source).names == (
        "Temperature [C] 2021-07-01 06:00",
        "Geopotential height [gpm] 2021-07-01 06:00",
    )


@pytest.mark.parametrize(
    ("units", "calendar", "time", "date"),
    [
        ("days since 2020-01-01", "standard", 60, "2020-03-01"),
        ("days since 2020-01-01", "noleap", 365 + 59, "2021-03-01"),
        ("days since 2020-1-1 00:00:00", "360_day", 59.5, "2020-02-30 12:00"),
        ("hours since 1-1-1 00:00:0.0", "gregorian", 17_067_072, "1948-01-01"),
        ("months since 1960-01-01", "360", 13.5, "1961-02"),
        ("hr since 2020-01-01T06:00Z", "", 42, "2020-01-03"),
        ("d since 2020-1-1", "", 2, "2020-01-03"),
        ("s since 2020-01-01 00:00:30", "", 86_370, "2020-01-02"),
        ("milliseconds since 2020-01-01", "", 8.64e7, "2020-01-02"),
        ("days since 0000-01-01", "noleap", 2020 * 365 + 31, "2020-02-01"),
        ("days since 0000-01-01", "", 737_790, "2020-01-01"),
        ("days since 1800-01-01", "julian", 200 * 365.25, "2000-01-01"),
        ("years since 2001-01-01", "", 3, "2004"),
        ("years since 2001-01-01", "", 0.083333, "2001-02"),
        ("fortnights", "standard", 3, "time 3"),
    ],
)
def test_netcdf_bands_are_named_by_variable_unit_and_date(units, calendar, time, date, tmp_path):
    clock = {"units": units, "calendar": calendar}
    times = [time / 2 if "0000" in units else 0, time]  # no date lies in year 0
    source = netcdf(tmp_path / "v.nc", np.array([Y, X]), REGULAR, times, clock, units="mm")
    assert FileLayer(source).names[1] == f"v [mm] {date}"


def dated(path, days):
    values = np.array([whole_numbers([len(path.stem), day]) for day in days])
    return netcdf(path, values, REGULAR, days, {"units": "days since 2020-01-01"})


@pytest.mark.parametrize("count", [6, 30])
def test_two_stacks_of_dates_get_advice_that_works(count, tmp_path):
    green = replace(dated(tmp_path / "green.nc", range(2, 2 + count)), bands=(2,))
    rain = dated(tmp_path / "rain.nc", range(count))
    try:
        (message,) = Reading(tmp_path, green, rain).log.warnings
    except InputError as too_many:
        message = str(too_many)
    assert f"each of the {count} dates in 'rain'" in message
    (band,) = advised(message, "COVARIATE_BANDS")
    cured = Reading(tmp_path, green, replace(rain, bands=(int(band),)), screen=True)
    assert cured.names == ("green v 2020-01-04", "rain v 2020-01-04")
    assert cured.stats.warnings == ()


def test_dates_that_were_chosen_or_that_explain_one_map_pass(tmp_path):
    green, rain = dated(tmp_path / "green.nc", range(6)), dated(tmp_path / "rain.nc", range(6))
    assert not Reading(tmp_path, green, replace(rain, bands=(1, 2, 3))).log.warnings
    assert not Reading(tmp_path, netcdf(tmp_path / "harvest.nc", Y), rain).log.warnings


def test_a_valid_range_in_true_units_is_named_and_can_be_disregarded(tmp_path):
    limits = {"valid_min": -0.2, "valid_max": 1.0, "scale_factor": 1e-4}
    green = netcdf(tmp_path / "green.nc", (100 * X - 100).astype(np.int16), **limits)
    response = netcdf(tmp_path / "y.nc", Y)
    cure, dataset = "", gdal.Open(green.path)
    if len(np.unique(dataset.ReadAsArray())) < 5:  # a newer GDAL disregards such a range itself
        with pytest.raises(InputError, match=r"'green' .* valid range of -0.2\d* to 1") as refusal:
            Reading(tmp_path, response, green)
        cure = advised(str(refusal.value))[0]
    cured = Reading(tmp_path, response, green, ignore_values=cure)
    assert_allclose(cured.values[1], (X[::-1] - 1) / 100, rtol=1e-6)


def test_a_sound_valid_range_may_hide_most_pixels(tmp_path):
    stored, limits = np.where(Y > 20, 254, X).astype(np.int16), np.array([0, 100], np.int16)
    values = read(netcdf(tmp_path / "lai.nc", stored, valid_range=limits).path)[0]
    assert_array_equal(values[::-1], np.where(Y > 20, np.nan, X))


def saved(path, content):
    path.write_bytes(content)
    return path


POINT = json.dumps({"type": "Point", "coordinates": [15, 36]}).encode()


def vector_package(folder):
    gdal.VectorTranslate(str(folder / "x.gpkg"), str(saved(folder / "x.geojson", POINT)))
    return folder / "x.gpkg"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda folder: folder / "absent.tif", "does not exist"),
        (lambda folder: folder, "is a folder"),
        (lambda folder: saved(folder / "x.tif", b""), "is empty"),
        (lambda folder: saved(folder / "x.bil", bytes(range(256))), "no raster format.*header"),
        (lambda folder: saved(folder / "x.geojson", POINT), "this is a vector layer.*Rasterize"),
        (vector_package, "this is a vector layer"),
        (
            lambda folder: netcdf(folder / "x.nc", X, curved(5, 45)).path + "w",
            "none of its file's variables: .*v",
        ),
    ],
)
def test_only_damage_is_called_damage(make, message, tmp_path):
    with pytest.raises(InputError, match=f"Layer 'x' .*{message}") as refusal:
        FileLayer(RasterSource(str(make(tmp_path)), "x"))
    assert "damaged" not in str(refusal.value).replace(str(tmp_path), "")
