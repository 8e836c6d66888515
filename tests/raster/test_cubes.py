"""Axes, periods and names that a file declares, for every algorithm that reads it."""

import json
import shutil
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.ignored_values import IgnoredValues
from spatial_bvs.core.model.scene import Window
from spatial_bvs.core.raster.gdal_setup import gdal, osr
from spatial_bvs.core.raster.reading import datasets
from spatial_bvs.core.raster.reading.code_layer import CodeLayer
from spatial_bvs.core.raster.reading.layer import FileLayer
from spatial_bvs.core.raster.reading.sources import RasterSource
from support.cubes import DAYS, LAT, LON, SINCE, TRANSFORM, cube, monthly
from support.rasters import wkt, write

VALUES = np.random.default_rng(0).normal(size=(24, 4, 5))
AXES = {"time": (DAYS[:-1], SINCE), "lat": LAT, "lon": LON}
ZARR = pytest.param(
    "zarr", marks=pytest.mark.skipif(not gdal.GetDriverByName("Zarr"), reason="Zarr needs GDAL 3.4")
)
ZARR_IN_ORDER = pytest.param("zarr", (0, 1, 2), marks=ZARR.marks)


def dates(source):
    return [label.date for label in FileLayer(source).labels]


@pytest.mark.parametrize("kind", ["nc", ZARR])
@pytest.mark.parametrize("order", list(permutations(range(3))), ids=str)
def test_axes_are_read_by_what_they_are(kind, order, tmp_path):
    names, packing = " ".join(list(AXES)[n] for n in order), {"scale_factor": 2.0}
    stored = VALUES[:, ::-1].transpose(order) / 2
    layer = FileLayer(cube(tmp_path / f"a.{kind}", AXES, {"v": (names, stored, packing)}))
    assert layer.grid.transform == pytest.approx(TRANSFORM)
    assert_allclose(layer.read(layer.grid.window), VALUES)
    assert_allclose(layer.with_bands([20, 2]).read(Window(1, 2, 2, 3)), VALUES[[19, 1], 1:3, 2:])
    assert layer.names[1] == "a v 2001-02-01"


@pytest.mark.parametrize("kind", ["nc", ZARR])
def test_one_map_with_its_axes_turned_keeps_its_crs_its_gaps_and_its_date(kind, tmp_path):
    stored = np.where(VALUES[0] > 1, -9.0, VALUES[0])
    items = {"grid_mapping": "crs", "missing_value": -9.0, "coordinates": "time"}
    variables = {"v": ("x y", stored.T, items), "crs": ("", 0, {"crs_wkt": wkt(32633)})}
    variables["time"] = ("", 31, SINCE)
    axes = {"x": (15 + 30 * np.arange(5), {}), "y": (105 - 30 * np.arange(4), {})}
    layer = FileLayer(cube(tmp_path / f"a.{kind}", axes, variables))
    assert layer.grid.transform == (0, 30, 0, 120, 0, -30) and "32633" in layer.grid.describe()
    assert_allclose(layer.read(layer.grid.window)[0], np.where(stored == -9, np.nan, stored))
    assert layer.labels[0].date == "2001-02-01"


@pytest.mark.parametrize(("kind", "order"), [("nc", (0, 1, 2)), ("nc", (1, 2, 0)), ZARR_IN_ORDER])
@pytest.mark.parametrize(
    ("crs_unit", "stored", "size"),
    [("km", 1, 1), ("m", 1, 1000), ("m", 1000, 1000)],
    ids=["CRS in km", "CRS in metres", "metres that are still called km"],
)
def test_kilometres_become_the_units_of_the_crs(kind, order, crs_unit, stored, size, tmp_path):
    (crs := osr.SpatialReference()).ImportFromProj4(
        f"+proj=utm +zone=33 +ellps=GRS80 +units={crs_unit}"
    )
    axes = {"time": AXES["time"]}
    for name, places in (("y", 5003.5 - np.arange(4)), ("x", 500.5 + np.arange(5))):
        items = {"units": "km", "standard_name": f"projection_{name}_coordinate"}
        axes[name] = (stored * places, items)
    names = " ".join(list(axes)[n] for n in order)
    variables = {"v": (names, VALUES.transpose(order), {"grid_mapping": "crs"})}
    variables["crs"] = ("", 0, {"crs_wkt": crs.ExportToWkt()})
    layer = FileLayer(cube(tmp_path / f"a.{kind}", axes, variables))
    assert_allclose(layer.grid.transform, size * np.array([500, 1, 0, 5004, 0, -1]))
    assert_allclose(layer.read(layer.grid.window), VALUES)


@pytest.mark.parametrize("kind", ["nc", ZARR])
@pytest.mark.parametrize(
    ("names", "units", "is_wgs_84"),
    [
        ("y x", ("degrees_north", "degrees_east"), True),
        ("latitude longitude", ("", ""), True),
        ("y x", ("", ""), False),
        ("rlat rlon", ("degrees", "degrees"), False),
    ],
)
def test_longitudes_without_a_crs_are_wgs_84(kind, names, units, is_wgs_84, tmp_path):
    axes = {
        name: (places, {"units": unit} if unit else {})
        for name, unit, places in zip(names.split(), units, (LAT[0], LON[0]))
    }
    layer = FileLayer(cube(tmp_path / f"a.{kind}", axes, {"v": (names, VALUES[0], {})}))
    assert layer.grid.describe().startswith("EPSG:4326" if is_wgs_84 else "no CRS")
    assert ("taken as WGS 84" in " ".join(layer.notes)) == is_wgs_84


@pytest.mark.parametrize("rows", [1, -1], ids=["north first", "south first"])
def test_an_x_and_a_y_without_attributes_give_the_place(rows, tmp_path):
    axes = {**AXES, "x": (15 + 30 * np.arange(5), {}), "y": ((105 - 30 * np.arange(4))[::rows], {})}
    del axes["lat"], axes["lon"]
    layer = FileLayer(cube(tmp_path / "a.nc", axes, {"v": ("time y x", VALUES[:, ::rows], {})}))
    assert layer.grid.transform == (0, 30, 0, 120, 0, -30)
    assert_allclose(layer.read(layer.grid.window), VALUES)


@pytest.mark.parametrize("items", [{}, {"coordinates": "lat lon time"}], ids=["unlisted", "listed"])
@pytest.mark.parametrize("rows", [1, -1], ids=["south first", "north first"])
def test_coordinates_need_not_have_the_names_of_their_axes(items, rows, tmp_path):
    variables = {"lat": ("row", LAT[0][::rows], LAT[1]), "lon": ("col", *LON)}
    variables.update(time=("n", *AXES["time"]), v=("n row col", VALUES[:, ::-rows], items))
    layer = FileLayer(cube(tmp_path / "a.nc", {}, variables))
    assert layer.grid.transform == pytest.approx(TRANSFORM) and layer.labels[1].date == "2001-02-01"
    assert_allclose(layer.read(layer.grid.window), VALUES)


@pytest.mark.parametrize("kind", ["nc", ZARR])
def test_longitudes_may_start_again_but_a_gap_in_them_is_refused(kind, tmp_path):
    def layer(name, longitudes):
        axes = {**AXES, "lon": (longitudes, LON[1])}
        return FileLayer(
            cube(tmp_path / f"{name}.{kind}", axes, {"v": ("time lat lon", VALUES, {})})
        )

    west, width = layer("a", [358.5, 359.5, 0.5, 1.5, 2.5]).grid.transform[:2]
    assert (west % 360, width) == (358, 1)
    with pytest.raises(InputError, match=r"lon in layer 'b' are unevenly.*west to east"):
        layer("b", [0.5, 1.5, 2.5, 358.5, 359.5])


@pytest.mark.parametrize("kind", [ZARR])
def test_a_store_may_give_its_place_as_a_transform(kind, tmp_path):
    mapping = {"crs_wkt": wkt(32633), "GeoTransform": "0 30 0 120 0 -30"}
    variables = {"v": ("time y x", VALUES, {"grid_mapping": "crs"}), "crs": ("", 0, mapping)}
    layer = FileLayer(cube(tmp_path / f"a.{kind}", {"time": AXES["time"]}, variables))
    assert layer.grid.transform == (0, 30, 0, 120, 0, -30)
    assert_allclose(layer.read(layer.grid.window), VALUES)


@pytest.mark.skipif(not 3_040_000 <= int(gdal.VersionInfo()) < 3_080_000, reason="other GDAL")
def test_a_zarr_format_that_is_too_new_is_named(tmp_path):
    (tmp_path / "zarr.json").write_text('{"zarr_format": 3, "node_type": "group"}')
    with pytest.raises(InputError, match=r"format 3.*zarr_format=2"):
        FileLayer(RasterSource(str(tmp_path), "a"))


def test_a_netcdf_file_is_never_read_as_plain_hdf5(tmp_path, monkeypatch):
    source = monthly(tmp_path / "a.nc", VALUES)
    layer = FileLayer(replace(source, path=f'HDF5:"{source.path}"://v'))
    assert layer.grid.transform == pytest.approx(TRANSFORM)
    del layer
    renamed = RasterSource(shutil.copy(source.path, str(tmp_path / "a.h5")), "a")
    assert FileLayer(renamed).grid.transform == pytest.approx(TRANSFORM) and dates(renamed)[1]

    monkeypatch.setattr(datasets, "quietly", lambda attempt: None)  # as when the file is locked
    with pytest.raises(InputError, match=r"'a' cannot be opened as NetCDF.*give a copy"):
        FileLayer(replace(source, path=f'HDF5:"{source.path}"://v'))


@pytest.mark.parametrize("group", ["", "model"])
def test_a_mean_is_dated_by_its_bounds(group, tmp_path):
    bounds = ("time ends", np.c_[DAYS[:-1], DAYS[1:]], {})
    time = DAYS[1:], {**SINCE, "bounds": "time_bnds"}
    source = monthly(tmp_path / "a.nc", VALUES, time, group, time_bnds=bounds)
    source = replace(source, path=f'NETCDF:"{source.path}":/model/v') if group else source
    assert dates(source)[::23] == ["2001-01", "2002-12"]


def test_bounds_may_have_units_of_their_own(tmp_path):
    bounds = ("time ends", np.c_[DAYS[:-1], DAYS[1:]], SINCE)
    time = DAYS[1:] - 31, {"units": "days since 2001-02-01", "bounds": "b"}
    assert dates(monthly(tmp_path / "a.nc", VALUES, time, b=bounds))[::23] == ["2001-01", "2002-12"]


def test_bounds_in_fractions_of_months_give_whole_months(tmp_path):
    time = np.arange(24), {"units": "months since 2001-01-16", "bounds": "b"}
    bounds = ("time ends", np.arange(24)[:, None] + [-15 / 31, 15 / 31], {})
    assert dates(monthly(tmp_path / "a.nc", VALUES, time, b=bounds))[::23] == ["2001-01", "2002-12"]


@pytest.mark.parametrize("day", [0, 15])
def test_bounds_that_are_the_stamps_of_months_take_in_those_months(day, tmp_path):
    stamps = (DAYS[:-1] + day).reshape(2, 12)
    axes = {**AXES, "time": (stamps.mean(axis=1), {**SINCE, "bounds": "b"})}
    variables = {"v": ("time lat lon", VALUES[:2], {}), "b": ("time n", stamps[:, ::11], {})}
    source = cube(tmp_path / "a.nc", axes, variables)
    assert dates(source) == ["2001", "2002"]


def test_a_forecast_is_dated_by_the_time_at_which_it_holds(tmp_path):
    variables = {"v": ("time lat lon", VALUES, {"coordinates": "valid_time"})}
    variables["valid_time"] = ("time", DAYS[1:], SINCE)
    source = cube(tmp_path / "a.nc", AXES, variables)
    assert dates(source)[0] == "2001-02-01"


@pytest.mark.parametrize(
    ("values", "units", "second"),
    [
        (2001 + (np.arange(24) + 0.5) / 12, "year", "2001-02"),
        (1990 + np.arange(24), "", "1991"),
        (20010101.5 + np.arange(24), "day as %Y%m%d.%f", "2001-01-02 12:00"),
        (1 + np.arange(24), "", ""),
        (DAYS[:-1], "Days since 1-Jan-2001 00:00", "2001-02-01"),
        (DAYS[:-1], "days since 01-01-2001", "2001-02-01"),
        (DAYS[:-1], "days since 01-02-2001", ""),
    ],
)
def test_a_time_axis_may_spell_its_dates(values, units, second, tmp_path):
    time = values, {"units": units} if units else {}
    assert dates(monthly(tmp_path / "a.nc", VALUES, time))[1] == second


@pytest.mark.parametrize(
    "items",
    [
        {"DATE_TIME": "2001-02-03"},
        {"system-time_start": "981158400000"},
        {"DIM_time_VALUE": "33", "DIM_time_UNIT": "days since 2001-01-01"},
    ],
    ids=["terra", "Earth Engine", "Zarr as bands"],
)
def test_a_band_may_declare_its_date(items, tmp_path):
    def tag(dataset):
        dataset.GetRasterBand(1).SetMetadata(items)

    assert dates(write(tmp_path / "a.tif", VALUES[0], edit=tag)) == ["2001-02-03"]


def test_the_layers_properties_outrank_a_sidecar_and_a_files_own_date_is_no_date(tmp_path):
    source = write(tmp_path / "a.tif", VALUES[0], edit=lambda d: d.SetMetadata({"DATE": "2024"}))
    assert dates(source) == [""]
    (tmp_path / "a.tif.aux.json").write_text(json.dumps({"time": ["2001-02-03"]}))
    assert dates(source) == ["2001-02-03"]
    assert dates(replace(source, times=((1, "2005-01-01 00:00", "2005-12-31 23:59"),))) == ["2005"]


def grib(path, template, bands):
    options = ["IDS=REF_TIME=2021-07-01T00:00:00Z", f"PDS_PDTN={template}"]
    start = "0 0 2 0 0 0 0 1 0 100 0 50000 255 0 0"
    options += [
        f"BAND_{n}_PDS_TEMPLATE_ASSEMBLED_VALUES={start} {end}" for n, end in enumerate(bands, 1)
    ]
    return write(path, VALUES[: len(bands)], TRANSFORM, 4326, driver="GRIB", options=options)


def test_a_grib_mean_is_not_dated_by_its_end(tmp_path):
    source = grib(tmp_path / "a.grb2", 8, ["2021 8 1 0 0 0 1 0 0 2 1 744 1 0"])
    assert dates(source) == ["2021-07"]


def test_a_grib_mean_that_ends_before_it_starts_is_dated_by_its_start(tmp_path):
    source = grib(tmp_path / "a.grb2", 8, ["2021 1 1 0 0 0 1 0 0 2 1 0 1 0"])
    assert dates(source) == ["2021-07-01"]


def test_the_members_of_a_grib_ensemble_keep_their_variable(tmp_path):
    names = FileLayer(grib(tmp_path / "a.grb2", 1, ["3 1 2", "3 2 2"])).names
    assert "Temperature" in names[1] and "member 2" in names[1]


CODES, NAMES = [1, 2, 3], ["Water", "Town", "Forest"]


@pytest.mark.parametrize(
    ("codes", "columns"),
    [
        (CODES, {"ID": CODES, "cover": NAMES}),
        (CODES, {"Min": CODES, "Max": CODES, "cover": NAMES}),
        (CODES, {"Histogram": [0, 3, 1, 2], "Red": [0, 2, 3, 1], "cover": ["", *NAMES]}),
        ([11, 21, 41], {"OID": [0, 1, 2], "Pixel Value": [11, 21, 41], "cover": NAMES}),
        ([11, 21, 41], {"code": ["11", "21", "41"], "colour": list("abc"), "Class name": NAMES}),
    ],
    ids=["ID", "Min and Max", "by row", "sparse", "as text"],
)
def test_class_names_go_by_the_tables_column_of_codes(codes, columns, tmp_path):
    table = gdal.RasterAttributeTable()
    for column, (title, values) in enumerate(columns.items()):
        kind = gdal.GFT_String if isinstance(values[0], str) else gdal.GFT_Integer
        table.CreateColumn(title, kind, gdal.GFU_Generic)
        for row, value in enumerate(values):
            table.SetValueAsString(row, column, str(value))

    def attach(dataset):
        dataset.GetRasterBand(1).SetDefaultRAT(table)

    path = write(tmp_path / "a.tif", np.resize(codes, (4, 5)), data_type="Byte", edit=attach).path
    layer = CodeLayer(RasterSource(path, "cover"), IgnoredValues())
    assert layer.class_labels() == dict(zip(codes, NAMES))
