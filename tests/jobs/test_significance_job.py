"""The significance job, on real files."""

import json
import math
import resource
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from osgeo import gdal, ogr
from spatial_bvs.core.errors import Cancelled, InputError, SpatialBvsError
from spatial_bvs.core.feedback import Feedback
from spatial_bvs.core.jobs.significance import job as significance
from spatial_bvs.core.jobs.significance import slope_pair
from spatial_bvs.core.jobs.specs import SignificanceJob
from spatial_bvs.core.raster.reading.sources import RasterSource
from support.plain_classes import plain_classes
from support.rasters import TRANSFORM, Log
from support.slope_files import save, wavy_pair

SLOPE, PSD = wavy_pair()
EARTH_KM2 = 510_065_621.724  # the WGS 84 ellipsoid


@pytest.fixture
def run(tmp_path):
    """Runs the job. `first` and `second` are how the slope's and the PSD's files are saved."""

    def run(slope=SLOPE, psd=PSD, first=(), second=None, band=1, log=None, files=(), **settings):
        second = first if second is None else second
        paths = (
            save(tmp_path / "b.tif", slope, **dict(first)),
            save(tmp_path / "sd.tif", psd, **dict(second)),
        )
        sources = (RasterSource(path, name, (band,)) for path, name in zip(paths, ("b", "sd")))
        outputs = {name: str(tmp_path / file) for name, file in dict(files).items()}
        outputs["OUTPUT"] = str(tmp_path / "classes.tif")
        job = SignificanceJob(outputs, "the command", *sources, **settings)
        results = significance.run(job, log or Log(), tmp_path)
        return gdal.Open(outputs["OUTPUT"]).ReadAsArray(), results

    return run


@pytest.fixture
def table(run, tmp_path):
    def table(*arrays, file="areas.gpkg", **options):
        run(*arrays, files={"OUTPUT_TABLE": file}, **options)
        dataset = ogr.Open(str(tmp_path / file))
        return {row["class"]: row.items() for row in dataset.GetLayer(0)}

    return table


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(significance, "TILE_SIZE", 32)
    monkeypatch.setattr(significance, "READ_SIZE", 16)


@pytest.mark.parametrize("correction", [0, 1])
def test_streaming_equals_the_plain_version(run, small_tiles, correction):
    slope, log = SLOPE + np.random.default_rng(0).normal(0, 0.1, SLOPE.shape), Log()
    codes, results = run(slope, correction=correction, log=log)
    expected, delta = plain_classes(slope, PSD, correction)
    assert len(np.unique(expected)) == 13
    np.testing.assert_array_equal(codes, expected)
    assert results["DELTA_USED"] == pytest.approx(delta, rel=1e-12)
    assert results["legend"]["corrected"] == correction and not log.warnings
    assert log.fractions == sorted(log.fractions) and log.fractions[-1] == 1


@pytest.mark.parametrize("has_room", [True, False])
def test_the_files_are_unpacked_once_if_the_disk_has_room(run, small_tiles, monkeypatch, has_room):
    reads, read = Counter(), significance.SlopePair.read

    def counted(pair, window):
        reads[window] += 1
        return read(pair, window)

    monkeypatch.setattr(significance.SlopePair, "read", counted)
    monkeypatch.setattr(slope_pair, "_MOST_OF_FREE_SPACE", 0.25 * has_room)
    codes, _ = run(correction=1)
    np.testing.assert_array_equal(codes, plain_classes(SLOPE, PSD, 1)[0])
    _, *later_blocks = reads.values()  # the first is also searched for a valid pixel
    assert (set(later_blocks) == {1}) == has_room


def test_memory_does_not_follow_the_scene(tmp_path, monkeypatch):
    monkeypatch.setattr(significance, "TILE_SIZE", 256)
    monkeypatch.setattr(significance, "READ_SIZE", 256)

    def peak(side):
        slope = np.random.default_rng(0).normal(1, 1, (side, side))
        pair = {"b": slope, "sd": np.ones_like(slope)}
        sources = [RasterSource(save(tmp_path / f"{k}.tif", v), k, (1,)) for k, v in pair.items()]
        outputs = {"OUTPUT": str(tmp_path / "c.tif")}
        tracemalloc.start()
        significance.run(SignificanceJob(outputs, "", *sources, correction=1), Log(), tmp_path)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(1536) < 1.5 * peak(512)


def test_the_raster_says_what_it_is(run, tmp_path):
    _, results = run(SLOPE * 100, alpha_strong=0.01, palette=1)
    dataset = gdal.Open(str(tmp_path / "classes.tif"))
    band, metadata = dataset.GetRasterBand(1), dataset.GetMetadata()
    assert (band.DataType, band.GetNoDataValue()) == (gdal.GDT_Byte, 0)
    assert dataset.GetGeoTransform() == TRANSFORM
    assert band.GetCategoryNames()[41] == "strong: rises by >100 (p ≤ 0.01)"
    assert band.GetColorTable().GetColorEntry(41) == (0x6A, 0x20, 0, 255)
    assert float(metadata["SPATIAL_BVS_DELTA_USED"]) == results["DELTA_USED"]
    assert json.loads(metadata["SPATIAL_BVS_SETTINGS"])["alpha_strong"] == 0.01
    assert json.loads(metadata["SPATIAL_BVS_INPUTS"])["slope_psd"]["name"] == "sd"


def test_the_band_is_chosen_in_both_layers(run):
    common = {"names": ["dem", "rain"], "RESPONSE": "ndvi"}
    roles = {**common, "OUTPUT": "SLOPE"}, {**common, "OUTPUT": "SLOPE_PSD"}
    codes, results = run([SLOPE, -SLOPE], [PSD, 2 * PSD], *roles, band=2)
    np.testing.assert_array_equal(codes, plain_classes(-SLOPE, 2 * PSD)[0])
    assert results["subject"] == "slope of ndvi on rain"


def test_odd_but_usable_inputs_warn(run):
    psd, log = np.ones((3, 4)), Log()
    psd[0] = np.nan
    rounded = {"crs": "", "transform": (500_000.001, *TRANSFORM[1:])}
    codes, results = run(np.zeros((3, 4)), psd, {}, rounded, log=log)
    assert codes[:, 0].tolist() == [0, 33, 33] and results["DELTA_USED"] == 1
    for words, warning in zip(["no CRS", "Every slope", "4 pixels without an SD"], log.warnings):
        assert words in warning
    assert len(log.warnings) == 3


AS_SLOPE, AS_PSD = {"OUTPUT": "SLOPE"}, {"OUTPUT": "SLOPE_PSD"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"psd": PSD[1:]}, r"'b' and SD \(PSD\) 'sd' do not match.*60 x 40.*60 x 39"),
        ({"second": {"transform": (500_030, *TRANSFORM[1:])}}, "do not match.*500030"),
        ({"second": {"crs": "EPSG:32634"}}, "do not match.*32633.*32634"),
        ({"psd": [PSD, PSD]}, "1 and 2 bands"),
        ({"band": 2}, "'b' has no band 2"),
        ({"slope": PSD, "psd": SLOPE, "delta": 1}, r"SD \(PSD\) 'sd' has negative values.*swapped"),
        ({"psd": PSD * np.nan}, "no valid pixel in common"),
        ({"first": AS_PSD, "second": AS_SLOPE}, "wrong way round"),
        ({"first": AS_PSD, "second": {}}, "Slope 'b' is the output SLOPE_PSD"),
        ({"second": {"OUTPUT": "FITTED"}}, "FITTED, not an SD"),
        ({"first": AS_SLOPE, "second": {"OUTPUT": "INTERCEPT_PSD"}}, "SLOPE and INTERCEPT_PSD"),
        (
            {
                "first": {**AS_SLOPE, "SETTINGS": '{"seed": 1, "threads": 1}'},
                "second": {**AS_PSD, "SETTINGS": '{"seed": 2, "threads": 2}'},
            },
            r"fits that differ in seed\.",
        ),
        (
            {"first": {**AS_SLOPE, "names": ["dem"]}, "second": {**AS_PSD, "names": ["rain"]}},
            "'dem' and 'rain'",
        ),
        ({"alpha_strong": 0.5}, "ALPHA_STRONG"),
        ({"files": {"OUTPUT_TABLE": "(a).gpkg"}}, "Start the file's name with a letter"),
        ({"palette": 3}, "PALETTE is 3"),
        ({"files": {"OUTPUT_POLYGONS": "p.csv"}}, "'p.csv' cannot hold OUTPUT_POLYGONS.*gpkg"),
        ({"files": {"OUTPUT_TABLE": "t.tif"}}, "'t.tif' cannot hold OUTPUT_TABLE.*csv"),
        ({"first": {"crs": "+proj=moll"}, "files": {"OUTPUT_POLYGONS": "p.geojson"}}, "EPSG code"),
    ],
)
def test_refusals(run, arguments, message):
    with pytest.raises(InputError, match=message):
        run(**arguments)


def test_one_file_cannot_be_both(tmp_path):
    source = RasterSource(save(tmp_path / "b.tif", PSD), "b", (1,))
    with pytest.raises(InputError, match="the same raster"):
        significance.run(SignificanceJob({}, "", source, source), Log(), tmp_path)


def test_cancel_passes_through_open_outputs(run, small_tiles):
    class Impatient(Feedback):
        def progress(self, fraction):
            if fraction > 0.7:
                raise Cancelled

    with pytest.raises(Cancelled):
        run(log=Impatient(), files={"OUTPUT_POLYGONS": "p.gpkg", "OUTPUT_TABLE": "t.csv"})


@pytest.mark.parametrize("extension", ["gpkg", "shp", "fgb", "geojson"])
def test_polygons_burn_back_to_the_raster(run, tmp_path, small_tiles, extension):
    path = tmp_path / f"patches é&.{extension}"
    codes, _ = run(files={"OUTPUT_POLYGONS": path.name}, delta=1)
    dataset = gdal.OpenEx(str(path))
    layer = dataset.GetLayer(0)
    assert layer.GetSpatialRef().GetAuthorityCode(None) == "32633"
    assert all(patch.geometry().IsValid() for patch in layer)
    assert sum(patch.geometry().Area() for patch in layer) == (codes > 0).sum() * 900
    assert {patch["slope"] for patch in layer if patch["class"] > 40} == {"slope ≥ 1"}
    burnt = gdal.Open(save(tmp_path / "burnt.tif", codes * 0), gdal.GA_Update)
    gdal.RasterizeLayer(burnt, [1], layer, options=["ATTRIBUTE=class"])
    np.testing.assert_array_equal(burnt.ReadAsArray(), codes)
    sidecar = tmp_path / f"{path.name}.provenance.json"
    metadata = layer.GetMetadata() if extension == "gpkg" else json.loads(sidecar.read_bytes())
    assert metadata["SPATIAL_BVS_COMMAND"] == "the command"


@pytest.mark.parametrize("extension", ["gpkg", "shp", "fgb", "geojson"])
def test_polygons_that_do_not_fit_on_the_disk_are_an_error(run, extension):
    speckle = np.random.default_rng(0).normal(size=(80, 80))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
    try:
        with pytest.raises(SpatialBvsError, match=f"'p.{extension}' could not be written"):
            run(speckle, speckle * 0 + 0.5, files={"OUTPUT_POLYGONS": f"p.{extension}"})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("extension", ["gpkg", "csv", "xlsx", "ods", "dbf"])
def test_the_table_has_every_class(table, small_tiles, extension):
    rows = table(file=f"areas.{extension}", delta=9)
    codes = plain_classes(SLOPE, PSD)[0]
    pixels = np.isin(codes, (31, 41)).sum()
    assert len(rows) == 12 and rows[41]["pixels"] == rows[41]["area_km2"] == 0
    assert (rows[31]["pixels"], rows[31]["evidence"]) == (pixels, "strong")
    assert rows[31]["share"] == pytest.approx(pixels / (codes > 0).sum())
    # On its central meridian UTM draws the ground at a scale of 0.9996.
    assert rows[31]["area_km2"] == pytest.approx(pixels * (0.03 / 0.9996) ** 2, rel=1e-6)


def zone_km2(south, north):
    """The closed form for a belt of the WGS 84 ellipsoid."""
    e, sines = 0.0818191908426, np.sin(np.radians([south, north]))
    q = sines / (1 - (e * sines) ** 2) + np.arctanh(e * sines) / e
    return math.pi * 6356.752314245**2 * (q[1] - q[0])


@pytest.mark.parametrize(
    ("crs", "transform", "shape", "area"),
    [
        ("EPSG:4326", (-180, 10, 0, 90, 0, -10), (18, 36), EARTH_KM2),
        ("EPSG:4326", (0, 1, 0, -90, 0, 1), (180, 360), EARTH_KM2),
        ("EPSG:4326", (0, 1, 0, 61, 0, -1), (1, 360), zone_km2(60, 61)),
        ("EPSG:4326", (0, 0, 1, 70, -1, 0), (90, 30), zone_km2(40, 70) / 4),
        # Web Mercator from the equator to 85.05 degrees north, which it inflates threefold.
        ("EPSG:3857", (0, 2e4, 0, 20037508.34, 0, -2e5), (100, 50), None),
        # Equal-area maps: round the pole, and in feet.
        ("EPSG:6931", (-1e6, 2e4, 0, 1e6, 0, -2e4), (100, 100), 4e6),
        ("+proj=laea +datum=WGS84 +units=ft", (0, 1e3, 0, 0, 0, -1e3), (9, 9), 81 * 0.3048**2),
    ],
)
def test_areas_are_true(table, crs, transform, shape, area):
    if area is None:
        south = math.degrees(math.atan(math.sinh(37508.34 / 6378137)))
        area = zone_km2(south, 85.0511288) * 1e6 / 40075016.69
    rows = table(np.ones(shape), np.zeros(shape), {"crs": crs, "transform": transform})
    assert rows[41]["area_km2"] == pytest.approx(area, rel=1e-5)


def test_shares_are_of_area_and_not_of_pixels(table):
    slope = np.repeat([[-1.0], [1.0], [1.0]], 4, axis=1)
    rows = table(slope, slope * 0, {"crs": "EPSG:4326", "transform": (0, 1, 0, 90, 0, -30)})
    assert rows[11]["share"] == pytest.approx(zone_km2(60, 90) / zone_km2(0, 90), rel=1e-4)


def test_pixels_off_a_world_map_have_no_area(table):
    world = {"crs": "+proj=moll +R=6371000", "transform": (-2e7, 4e5, 0, 1e7, 0, -4e5)}
    rows = table(np.ones((50, 100)), np.zeros((50, 100)), world)
    # A pixel on the outline counts in part, to the nearest quarter.
    assert rows[41]["area_km2"] == pytest.approx(4 * math.pi * 6371**2, rel=0.005)


def test_without_a_crs_no_area_is_made_up(table):
    log = Log()
    rows = table([[-1, 1, 1, 1]], [[0, 0, 0, 0]], {"crs": ""}, log=log)
    assert (rows[11]["share"], rows[11]["area_km2"]) == (0.25, None)
    assert "no areas" in log.warnings[0]
