"""However a raster is stored, the fit sees the values of the clean file."""

import zipfile
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.reading.datasets import files_behind
from spatial_bvs.core.raster.reading.sources import BandNodata, RasterSource
from support.rasters import SHAPE, TRANSFORM, UTM, Reading, packed, read, whole_numbers, wkt, write

Y, X = whole_numbers(1), whole_numbers(2)
HOLE = whole_numbers(3) < 20
HOLED = np.where(HOLE, np.nan, X)
FORMATS = {
    "GTiff": ("tif", "Int16", ["COMPRESS=LZW"]),
    "COG": ("tif", "Float32", []),
    "HFA": ("img", "Float32", []),
    "EHdr": ("bil", "Int16", []),
    "ENVI": ("dat", "Float32", []),
    "AAIGrid": ("asc", "Float32", []),
    "JP2OpenJPEG": ("jp2", "Int16", ["REVERSIBLE=YES", "QUALITY=100"]),
    "GPKG": ("gpkg", "Float32", []),
    "netCDF": ("nc", "Float32", []),
}


@pytest.fixture
def expect(tmp_path):
    """Checks a source both as the covariate and as the response, and returns the log."""
    clean = write(tmp_path / "clean.tif", Y)

    def check(source, values=X):
        as_response = Reading(tmp_path, source, clean)
        assert_allclose(as_response.values, [values, Y], rtol=1e-14)
        assert as_response.grid.transform == pytest.approx(TRANSFORM)
        reading = Reading(tmp_path, clean, source)
        assert_allclose(reading.values, [Y, values], rtol=1e-14)
        assert not reading.log.warnings
        assert "warped" not in reading.log.text
        return reading.log.text

    return check


def stored_as(driver, folder, values=X, name="x", **more):
    extension, data_type, options = FORMATS[driver]
    path = folder / f"{name}.{extension}"
    return write(path, values, data_type=data_type, driver=driver, options=options, **more)


def two_variables(folder):
    write(folder / "two.nc", [Y, X], driver="netCDF")
    return folder / "two.nc"


def zipped(folder):
    inner = write(folder / "inner.tif", X)
    with zipfile.ZipFile(folder / "a b.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(inner.path, "maps/x.tif")
    return RasterSource(f"/vsizip/{folder}/a b.zip/maps/x.tif", "x")


def virtual(path, source):
    gdal.BuildVRT(str(path), [source.path])
    return RasterSource(str(path), path.stem)


@pytest.mark.parametrize("driver", FORMATS)
def test_formats_with_nodata_and_awkward_names(driver, expect, tmp_path):
    folder = tmp_path / "forêt & 森林"
    folder.mkdir()
    values = np.where(HOLE, -9999, X)
    source = stored_as(driver, folder, values, "высота & é", nodata=-9999)
    assert "Reading 'высота & é'" in expect(source, HOLED)


def test_virtual_raster(expect, tmp_path):
    assert "Virtual Raster" in expect(virtual(tmp_path / "x.vrt", write(tmp_path / "x.tif", X)))


def test_netcdf_subdataset(expect, tmp_path):
    expect(RasterSource(f'NETCDF:"{two_variables(tmp_path)}":Band2', "x"))


def test_file_in_a_zip(expect, tmp_path):
    expect(zipped(tmp_path))


@pytest.mark.parametrize(
    "data_type",
    ["Byte", "Int8", "UInt16", "Int16", "UInt32", "Int32", "UInt64", "Int64", "Float32", "Float64"],
)
def test_data_types(data_type, expect, tmp_path):
    values = X if data_type.startswith(("U", "B")) else X - 50
    if gdal.GetDataTypeByName(data_type):
        source = write(tmp_path / "x.tif", values, data_type=data_type)
    else:  # before GDAL 3.7
        options = ["PIXELTYPE=SIGNEDBYTE"]
        source = write(tmp_path / "x.tif", values % 256, data_type="Byte", options=options)
    expect(source, values)


@pytest.mark.parametrize(
    ("name", "driver", "data_type", "step"),
    [("x.tif", "GTiff", "Int32", 1), ("x.asc", "AAIGrid", "Float64", 0.25)],
)
def test_digits_past_the_seventh_are_kept(name, driver, data_type, step, expect, tmp_path):
    values = 1e9 + step * X
    expect(write(tmp_path / name, values, data_type=data_type, driver=driver), values)


rescale = packed(0.01, 273.15)


def test_scale_and_offset_come_after_nodata(expect, tmp_path):
    stored = np.where(HOLE, -999, X)
    source = write(tmp_path / "x.tif", stored, data_type="Int16", nodata=-999, edit=rescale)
    assert "scale 0.01 and offset 273.15" in expect(source, HOLED * 0.01 + 273.15)


@pytest.mark.parametrize(
    ("data_type", "stored", "declared"),
    [
        ("Byte", 0, 0),
        ("UInt32", 2**32 - 1, 2**32 - 1),
        ("Float32", -9999.9, -9999.9),
        ("Float32", 1e20, 1e20),
        ("Float64", float(np.float32(1e20)), 1e20),
        ("Float32", np.nan, np.nan),
        ("Float32", np.nan, None),
        ("Float32", np.nan, -9999),
        ("Float32", np.inf, None),
        ("Float64", -np.inf, None),
        ("Float32", -3.4e38, -3.4e38),
        ("Float32", -3.4e38, None),
        ("Float32", float(np.finfo(np.float32).min), -3.4e38),
        ("Float64", np.finfo(float).min, None),
    ],
)
def test_nodata_values(data_type, stored, declared, expect, tmp_path):
    nodata = {} if declared is None else {"nodata": declared}
    source = write(tmp_path / "x.tif", np.where(HOLE, stored, X), data_type=data_type, **nodata)
    expect(source, HOLED)


def test_mask_band_and_nodata_value_together(expect, tmp_path):
    def add_mask(dataset):
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        dataset.GetRasterBand(1).GetMaskBand().WriteArray(255 * ~HOLE)

    source = write(tmp_path / "x.tif", X, edit=add_mask, nodata=7)
    assert "mask band" in expect(source, np.where(X == 7, np.nan, HOLED))


@pytest.mark.parametrize("data_type", ["Byte", "Float32"])
def test_alpha_band_masks_and_is_no_covariate(data_type, expect, tmp_path):
    def mark_alpha(dataset):
        dataset.GetRasterBand(2).SetColorInterpretation(gdal.GCI_AlphaBand)

    source = write(tmp_path / "x.tif", [X, 255 * ~HOLE], data_type=data_type, edit=mark_alpha)
    assert "transparent" in expect(source, HOLED)


@pytest.mark.parametrize(
    ("stored", "span"), [(-99.9, (-99.9, -99.9)), (-5, (-9, 0)), (-5, (np.nan, 0))]
)
def test_nodata_set_only_on_the_layer(stored, span, expect, tmp_path):
    source = write(tmp_path / "x.tif", np.where(HOLE, stored, X), data_type="Float32")
    log = expect(replace(source, nodata=(BandNodata(1, ranges=(span,)),)), HOLED)
    assert "from the layer's properties" in log


def test_the_layers_nodata_is_a_scaled_value(expect, tmp_path):
    source = write(tmp_path / "x.tif", X, data_type="Int16", edit=rescale)
    source = replace(source, nodata=(BandNodata(1, ranges=((273.22, 273.22),)),))
    expect(source, np.where(X == 7, np.nan, X * 0.01 + 273.15))


def test_the_layer_can_turn_off_the_files_nodata(expect, tmp_path):
    source = write(tmp_path / "x.tif", X, nodata=7)
    expect(replace(source, nodata=(BandNodata(1, use_file_value=False),)))


@pytest.mark.parametrize("own_crs", [None, 32601])
def test_crs_set_on_the_layer(own_crs, expect, tmp_path):
    source = replace(write(tmp_path / "x.tif", X, crs=own_crs), crs=wkt(UTM))
    assert "takes its CRS, EPSG:32633, from the layer" in expect(source)


def test_raster_with_only_control_points(expect, tmp_path):
    def add_points(dataset):
        corners = [(0, 0), (SHAPE[1], 0), (0, SHAPE[0]), SHAPE[::-1]]
        points = [gdal.GCP(*gdal.ApplyGeoTransform(TRANSFORM, *at), 0, *at) for at in corners]
        dataset.SetGCPs(points, wkt(UTM))

    source = write(tmp_path / "x.tif", X, transform=None, crs=None, edit=add_points)
    assert "control points" in expect(source)


def test_rasters_without_any_georeferencing(tmp_path):
    sources = [write(tmp_path / f"{n}.tif", v, None, None) for n, v in enumerate([Y, X])]
    assert_array_equal(Reading(tmp_path, *sources).values, [Y, X])


def test_stacks_give_every_band_or_the_chosen_ones(tmp_path):
    bands = [whole_numbers(seed) for seed in range(3)]
    stack = write(tmp_path / "stack.tif", bands, descriptions=["red", "", "nir"])
    every = Reading(tmp_path, write(tmp_path / "y.tif", Y), stack)
    assert every.names == ("y", "red", "stack band 2", "nir")
    assert_array_equal(every.values, [Y, *bands])
    chosen = Reading(tmp_path, stack, replace(stack, bands=(3, 2)))
    assert chosen.names == ("red", "nir", "stack band 2")
    assert_array_equal(chosen.values, [bands[0], bands[2], bands[1]])


def test_names_that_clash_are_told_apart(tmp_path):
    may, june = (write(tmp_path / f"{n}.tif", [X, Y], descriptions="ab") for n in ("may", "june"))
    single = write(tmp_path / "x.tif", X)
    names = Reading(tmp_path, may, replace(june, bands=(1,)), single, single).names
    assert names == ("may a", "june a", "x", "x (2)")


@pytest.mark.parametrize("driver", FORMATS)
def test_truncated_files_are_refused(driver, tmp_path, capfd):
    source = stored_as(driver, tmp_path, whole_numbers(4, (300, 300)))
    with open(source.path, "r+b") as file:
        file.truncate(file.seek(0, 2) * 6 // 10)
    with pytest.raises(InputError, match=r"Layer 'x' .*truncated"):
        read_as_covariate(tmp_path, source)
    assert capfd.readouterr().err == ""


def read_as_covariate(folder, source):
    return Reading(folder, write(folder / "y.tif", whole_numbers(5, (300, 300))), source)


def test_virtual_raster_that_lost_a_member_is_refused(tmp_path):
    source = virtual(tmp_path / "x.vrt", write(tmp_path / "member.tif", X))
    (tmp_path / "member.tif").unlink()
    with pytest.raises(InputError, match=r"Layer 'x' .*missing.*member\.tif"):
        read_as_covariate(tmp_path, source)


def tile_service(folder):
    """GDAL asks nothing of the server until pixels are read."""
    (folder / "x.xml").write_text(
        '<GDAL_WMS><Service name="TMS"><ServerUrl>file:///${z}/${x}/${y}.png</ServerUrl></Service>'
        "<DataWindow><UpperLeftX>0</UpperLeftX><UpperLeftY>1</UpperLeftY><LowerRightX>1"
        "</LowerRightX><LowerRightY>0</LowerRightY><TileLevel>1</TileLevel></DataWindow></GDAL_WMS>"
    )
    return RasterSource(str(folder / "x.xml"), "x")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda folder: RasterSource(str(folder / "absent.tif"), "x"), "cannot be opened"),
        (lambda folder: write(folder / "x.tif", X, data_type="CFloat32"), "complex numbers"),
        (lambda folder: replace(write(folder / "x.tif", [X, Y]), bands=(3,)), "no band 3.*1 to 2"),
        (lambda folder: replace(write(folder / "x.tif", X), bands=(0,)), "no band 0"),
        (lambda folder: RasterSource(str(two_variables(folder)), "x"), "chosen: Band1, Band2"),
        (lambda folder: RasterSource(f"type=xyz&url=file://{folder}/{{z}}.png", "x"), "web map"),
        (tile_service, "web map"),
    ],
)
def test_unusable_layers_are_refused(make, message, tmp_path):
    with pytest.raises(InputError, match=f"Layer 'x' .*{message}"):
        read_as_covariate(tmp_path, make(tmp_path))


def test_files_behind_a_source(tmp_path):
    def behind(source):
        return {path.rsplit("/", 1)[1] for path in files_behind(source)}

    nested = virtual(
        tmp_path / "outer.vrt", virtual(tmp_path / "x.vrt", stored_as("EHdr", tmp_path))
    )
    assert behind(nested) >= {"outer.vrt", "x.vrt", "x.bil", "x.hdr", "x.prj"}
    assert behind(zipped(tmp_path)) == {"a b.zip"}
    assert behind(RasterSource(f'NETCDF:"{two_variables(tmp_path)}":Band2', "x")) == {"two.nc"}
    table = RasterSource(f"GPKG:{stored_as('GPKG', tmp_path).path}:x", "x")
    assert behind(table) == {"x.gpkg"}
    assert_array_equal(read(table.path)[0], X)
    assert behind(RasterSource(str(tmp_path / "absent.tif"), "x")) == set()


def test_reading_leaves_nothing_behind(tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    Reading(scratch, write(tmp_path / "y.tif", Y), write(tmp_path / "x.tif", X), screen=True)
    assert sorted(path.name for path in tmp_path.rglob("*.*")) == ["x.tif", "y.tif"]
