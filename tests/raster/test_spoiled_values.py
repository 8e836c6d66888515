"""Fill and far values in files, and the real rasters that must pass in silence."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.layers.layer import search_for_fill
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.reading.layer import FileLayer
from spatial_bvs.core.raster.reading.sources import MaskSource, RasterSource
from support.rasters import NORTH, SHAPE, WEST, Reading, advised, packed, scaled, wkb, write

A, B = np.random.default_rng(0).normal(size=(2, *SHAPE))
HOLE = np.random.default_rng(1).random(SHAPE) < 0.06


def holed(values, marker=np.nan):
    return np.where(HOLE, marker, values)


def test_packed_zeros_are_left_out_and_can_be_kept(tmp_path):
    stored = holed(np.round(44_000 + 400 * A), 0)
    heat = write(tmp_path / "heat.tif", stored, data_type="UInt16", edit=packed(0.0034, 149))
    green = write(tmp_path / "green.tif", holed(0.5 + 0.2 * np.clip(B, -1.8, 2), 0))
    reading = Reading(tmp_path, heat, green, screen=True)
    assert_allclose(reading.values[0], holed(149 + 0.0034 * stored))
    (warning,) = reading.stats.warnings  # the covariate's zeros have gone with the response's
    assert f"'heat' has {HOLE.sum()} pixels of 0," in warning and "left out" in warning
    kept = Reading(tmp_path, heat, green, ignore_values=advised(warning)[0])
    assert_allclose(kept.values[0], 149 + 0.0034 * stored)


def test_the_advised_range_is_of_stored_values(tmp_path):
    stored = holed(np.round(30 + 6 * B), np.where(A > 0, 250, 254))
    leaves = write(tmp_path / "lai.tif", stored, data_type="Byte", edit=packed(0.1))
    sources = write(tmp_path / "y.tif", A), leaves
    (warning,) = Reading(tmp_path, *sources, screen=True).stats.warnings
    assert f"{HOLE.sum()} pixels of 250 to 254" in warning
    cured, vouched = (
        Reading(tmp_path, *sources, screen=True, ignore_values=text) for text in advised(warning)
    )
    assert_allclose(cured.values[1], holed(stored / 10))
    assert cured.stats.warnings == vouched.stats.warnings == ()


def test_a_typed_decimal_matches_float32(tmp_path):
    covariate = write(tmp_path / "x.tif", holed(B, 0.1), data_type="Float32")
    reading = Reading(tmp_path, write(tmp_path / "y.tif", A), covariate, ignore_values=";0.1")
    assert_array_equal(np.isnan(reading.values[1]), HOLE)


def test_fill_is_left_out_before_resampling(tmp_path):
    response = write(tmp_path / "y.tif", A)
    declared, undeclared = (
        write(tmp_path / f"{name}.tif", holed(B, marker), scaled(2))
        for name, marker in (("a", np.nan), ("b", -9999))
    )
    values = Reading(tmp_path, response, declared, undeclared).values
    assert_array_equal(values[2], values[1])


def test_fill_outside_the_mask_is_not_mentioned(tmp_path):
    y = np.where(np.arange(SHAPE[1]) < 25, A, -9999)
    corners = [(0, 0), (750, 0), (750, -9000), (0, -9000), (0, 0)]
    ring = ",".join(f"{WEST + east} {NORTH + north}" for east, north in corners)
    sources = write(tmp_path / "y.tif", y), write(tmp_path / "x.tif", B)
    mask = MaskSource("west", (wkb(f"POLYGON(({ring}))"),))
    assert Reading(tmp_path, *sources, mask=mask, screen=True).stats.warnings == ()


def test_a_refusal_mentions_the_fill_that_led_to_it(tmp_path):
    sources = write(tmp_path / "y.tif", holed(np.nan, A)), write(tmp_path / "x.tif", holed(B, 1e9))
    with pytest.raises(InputError, match=r"'x' has .* left out.* Too few valid pixels"):
        Reading(tmp_path, *sources, screen=True)


CLASS_MAPS = ("cover", "flooding", "landcover", "landuse_1985")


def real_sources(folder):
    for path in sorted(folder.glob("*/*")):
        if path.suffix in (".xml", ".gpkg", ".csv"):  # QGIS's statistics, and point samples
            continue
        variables = [name for name, _ in gdal.Open(str(path)).GetSubDatasets()]
        if path.suffix == ".hdf":  # its other variables are flags and viewing angles
            variables = [name for name in variables if "sur_refl" in name]
        variables = [name for name in variables if not name.endswith((":lat", ":lon"))]  # no data
        for name in variables or [str(path)]:
            yield RasterSource(name, name if variables else path.stem)


def test_no_real_raster_raises_a_false_alarm(real_data):
    said = {}
    for source in real_sources(real_data):
        layer = FileLayer(source)
        assert layer.warnings == []
        for name, found in zip(layer.names, search_for_fill(layer, layer.grid.window)):
            kinds = found.kind_warnings(name, True) + found.kind_warnings(name, False)
            doubts = found.value_warnings(name)
            said.setdefault(name, []).extend(doubts + kinds)
    assert len(said) > 100
    for name in CLASS_MAPS:
        assert ["class codes" in warning for warning in said.pop(name)] == [True, True]
    assert ["angle" in warning for warning in said.pop("aspect")] == [True, True]
    assert {name: warnings for name, warnings in said.items() if warnings} == {}


@pytest.mark.parametrize("file", ["zion/landsat_b4.tif", "amazon_tm/LT52240631988227CUB02_B3.TIF"])
def test_zero_corners_of_real_scenes_are_left_out(file, real_data, tmp_path):
    values = gdal.Open(str(real_data / file)).ReadAsArray()
    corner = np.add(*np.indices(values.shape)) < 100
    layer = FileLayer(
        write(tmp_path / "scene.tif", np.where(corner, 0, values), data_type="UInt16")
    )
    search_for_fill(layer, layer.grid.window)
    assert_array_equal(np.isnan(layer.read(layer.grid.window)[0]), corner)


def test_zero_percent_is_data_where_the_file_declares_another_nodata(tmp_path):
    cover = holed(np.round(80 + 3 * A), 0)
    layer = write(tmp_path / "cover.tif", cover, data_type="Byte", nodata=255)
    reading = Reading(tmp_path, layer, write(tmp_path / "x.tif", B), screen=True)
    assert_allclose(reading.values[0], cover)
    assert reading.stats.warnings == ()


@pytest.mark.parametrize(
    "values",
    [np.round(200 + 8 * A), np.round(800 + 60 * A), 0.7 + 0.04 * A, 28 + 1.5 * A],
    ids=["scaled cover", "elevation", "NDVI", "Celsius"],
)
def test_other_zeros_beside_a_declared_nodata_are_kept_with_a_warning(values, tmp_path):
    layer = write(tmp_path / "y.tif", holed(values, 0), nodata=-9999)
    reading = Reading(tmp_path, layer, write(tmp_path / "x.tif", B), screen=True)
    assert_allclose(reading.values[0], holed(values, 0), rtol=1e-6)
    (warning,) = reading.stats.warnings
    assert f"{HOLE.sum()} pixels of 0," in warning and "used as data" in warning
