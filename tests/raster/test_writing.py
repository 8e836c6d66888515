"""An output holds what was written, or its writing fails with a clear error."""

import resource
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from spatial_bvs.core.errors import InputError, SpatialBvsError
from spatial_bvs.core.model.scene import blocks
from spatial_bvs.core.raster.disk_space import require_space
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.grid import Grid
from spatial_bvs.core.raster.reading.layer import FileLayer
from spatial_bvs.core.raster.reading.sources import RasterSource
from spatial_bvs.core.raster.writing.writer import Layout, RasterWriter, require_format
from support.rasters import NORTH, TRANSFORM, UTM, WEST, read, wkt

GRID = Grid((260, 270), TRANSFORM, wkt(UTM))
VALUES = np.random.default_rng(0).normal(size=(2, *GRID.shape))
VALUES[:, 3:9, 250:] = np.nan
RECORD = r'{"path": "C:\\é & <b>", "bands": [1, 2]}'
NAMES = ("<b>é & 森</b>", "second")


def save(path, values=VALUES, grid=GRID, **layout):
    with RasterWriter(path, grid, Layout(NAMES[: len(values)], **layout), path.parent) as writer:
        for window in reversed(list(blocks(grid.shape))):
            writer.write(window, values[(slice(None), *window.slices)])
    return writer


def test_the_default_is_a_tiled_compressed_geotiff(tmp_path):
    save(tmp_path / "a.tif", metadata={"KEY": NAMES[0]})
    dataset = gdal.Open(str(tmp_path / "a.tif"))
    band = dataset.GetRasterBand(1)
    assert dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") == "DEFLATE"
    assert band.GetBlockSize() == [256, 256]
    assert np.isnan(band.GetNoDataValue())
    assert (band.GetDescription(), dataset.GetMetadataItem("KEY")) == (NAMES[0], NAMES[0])
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]


@pytest.mark.parametrize(
    ("name", "driver", "bands", "data_type"),
    [
        ("a.TIFF", "GTiff", 2, "Float64"),
        ("a.img", "HFA", 2, "Float64"),
        ("a.bil", "EHdr", 2, "Float32"),
        ("a.nc", "netCDF", 2, "Float32"),
        ("a.asc", "AAIGrid", 1, "Float32"),
        ("a.gpkg", "GPKG", 1, "Float32"),
        ("a.sdat", "SAGA", 1, "Float32"),
    ],
)
def test_outputs_follow_their_extension(name, driver, bands, data_type, tmp_path):
    save(tmp_path / name, VALUES[:bands], data_type=data_type, metadata={"MADE_BY": RECORD})
    layer = FileLayer(RasterSource(str(tmp_path / name), "a"))
    assert gdal.IdentifyDriver(str(tmp_path / name)).ShortName == driver
    assert_array_equal(read(tmp_path / name), VALUES[:bands].astype(data_type.lower()))
    assert layer.grid.matches(GRID)
    assert layer.grid.crs
    assert layer.metadata["MADE_BY"] == RECORD
    assert layer.descriptions == NAMES[:bands] or driver == "netCDF"  # which names no bands
    assert all(path.name.startswith("a.") for path in tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.gpkg", "a.img", "a.jp2", "a.sdat"])
def test_class_codes_survive(name, tmp_path):
    codes = np.where(np.isnan(VALUES[:1]), np.nan, 11 + 30 * (VALUES[:1] > 0))
    classes = {11: ("down", (0, 0, 255)), 41: ("up", (255, 0, 0))}
    save(tmp_path / name, codes, data_type="Byte", classes=classes)
    assert_array_equal(read(tmp_path / name), codes)


@pytest.mark.parametrize(
    ("name", "layout", "grid"),
    [
        ("a.png", Layout(("a",)), GRID),
        ("a.jp2", Layout(("a",)), GRID),
        ("a.jpg", Layout(("a",), "Byte"), GRID),
        ("a.asc", Layout(NAMES), GRID),
        ("a.gpkg", Layout(NAMES), GRID),
        ("a.gpkg", Layout(("a",), "Float64"), GRID),
        ("a.asc", Layout(("a",)), Grid((9, 9), (WEST, 30, 5, NORTH, 5, -30))),
        ("a.vrt", Layout(("a",)), GRID),
        ("a.shp", Layout(("a",)), GRID),
    ],
)
def test_a_format_that_cannot_hold_the_output_is_refused_at_once(name, layout, grid, tmp_path):
    with pytest.raises(InputError, match=rf"'{name}' cannot .* Use \.tif"):
        require_format(tmp_path / name, grid, layout, tmp_path)
    assert not list(tmp_path.iterdir())


def test_percentiles_come_from_valid_pixels(tmp_path):
    first, _ = save(tmp_path / "a.tif").bands()
    # Four standard errors of a normal's 2nd percentile from the smallest sample, 10,000 values.
    tolerance = 4 * np.sqrt(0.02 * 0.98 / 10_000) / 0.048
    assert [first["low"], first["high"]] == pytest.approx([-2.054, 2.054], abs=tolerance)
    lone = np.full((1, *GRID.shape), np.nan)
    lone[0, 101, 7] = 5
    assert save(tmp_path / "b.tif", lone).bands() == [{"name": NAMES[0], "low": 5, "high": 5}]


@contextmanager
def files_limited_to(size):
    """Writes past this size fail as they do on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("name", ["a.tif", "a.img", "a.asc"])
@pytest.mark.parametrize("short_by", [8, 100, 5_000, 200_000])
def test_a_full_disk_is_an_error_wherever_it_strikes(name, short_by, tmp_path):
    save(tmp_path / name, VALUES[:1])
    size = (tmp_path / name).stat().st_size
    (tmp_path / "again").mkdir()
    with (
        pytest.raises(SpatialBvsError, match=f"'{name}' could not be written.*disk"),
        files_limited_to(size - short_by),
    ):
        save(tmp_path / "again" / name, VALUES[:1])


def test_needs_on_one_disk_add_up(tmp_path):
    most = shutil.disk_usage(tmp_path).free * 2 // 3
    require_space([(tmp_path, most)])
    with pytest.raises(InputError, match=r"MB free, and this job needs .* Free some space"):
        require_space([(tmp_path, most), (tmp_path.parent, most)])
