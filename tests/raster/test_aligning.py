"""Covariates reach the response's grid from wherever they lie."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.model.scene import Window
from spatial_bvs.core.raster.aligning.placement import Placement
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.grid import Grid, reproject
from spatial_bvs.core.raster.reading.sources import MaskSource, Resampling
from support.rasters import (
    NORTH,
    PIXEL,
    SHAPE,
    TRANSFORM,
    UTM,
    WEST,
    Reading,
    scaled,
    whole_numbers,
    wkb,
    wkt,
    write,
)

Y, X = whole_numbers(1), whole_numbers(2)
GRID = Grid(SHAPE, TRANSFORM, wkt(UTM))
SOUTH_UP = (WEST, PIXEL, 0, NORTH - PIXEL * SHAPE[0], 0, PIXEL)
COS, SIN = PIXEL * math.cos(0.4), PIXEL * math.sin(0.4)
ROTATED = (WEST, COS, SIN, NORTH, SIN, -COS)


@pytest.fixture
def response(tmp_path):
    return write(tmp_path / "y.tif", Y)


def centres(grid, crs=None):
    rows, cols = np.indices(grid.shape) + 0.5
    return reproject(*grid.to_map(cols, rows), grid.crs, wkt(crs) if crs else grid.crs)


def plane(grid):
    """A surface that bilinear interpolation reproduces; it rises by 1 and 2 per 30 m."""
    east, north = centres(grid, UTM)
    return ((east - WEST) + 2 * (north - NORTH)) / PIXEL


def write_plane(path, grid):
    return write(path, plane(grid), grid.transform, grid.crs)


@pytest.mark.parametrize(
    ("stored", "transform"),
    [
        (X[::-1], SOUTH_UP),
        (np.rot90(X), (WEST + PIXEL * SHAPE[1], 0, -PIXEL, NORTH, -PIXEL, 0)),
        (X, (WEST + 0.003, PIXEL + 1e-4, 0, NORTH - 0.001, 0, -PIXEL + 1e-9)),
        (np.pad(X, ((2, 1), (3, 9))), (WEST - 3 * PIXEL, PIXEL, 0, NORTH + 2 * PIXEL, 0, -PIXEL)),
    ],
    ids=["south-up", "quarter turn", "rounded", "larger"],
)
def test_the_same_pixels_are_not_resampled(stored, transform, response, tmp_path):
    covariate = write(tmp_path / "x.tif", stored, transform)
    reading = Reading(tmp_path, response, covariate, resampling=Resampling.CUBIC)
    assert_array_equal(reading.values, [Y, X])
    assert "no resampling" in reading.log.text


def test_a_crs_spelt_differently_is_not_resampled(response, tmp_path):
    spelling = "+proj=tmerc +lon_0=15 +k=0.9996 +x_0=500000 +ellps=WGS84 +towgs84=0,0,0"
    reading = Reading(tmp_path, response, write(tmp_path / "x.tif", X, crs=spelling))
    assert_array_equal(reading.values[1], X)
    assert "no resampling" in reading.log.text


def test_a_south_up_response_is_read_from_the_north(tmp_path):
    flipped = write(tmp_path / "y.tif", Y[::-1], SOUTH_UP)
    reading = Reading(tmp_path, flipped, write(tmp_path / "x.tif", X))
    assert_array_equal(reading.values, [Y, X])
    assert reading.file_grid.transform == SOUTH_UP
    assert "south-up" in reading.log.text


def test_a_rotated_response_keeps_its_grid(tmp_path):
    around = Grid((120, 120), (WEST - 900, PIXEL, 0, NORTH + 1200, 0, -PIXEL), wkt(UTM))
    rotated = write(tmp_path / "y.tif", Y, ROTATED)
    reading = Reading(tmp_path, rotated, write_plane(tmp_path / "x.tif", around))
    assert reading.file_grid.transform == pytest.approx(ROTATED)
    assert_allclose(reading.values, [Y, plane(reading.grid)], atol=1e-6)


@pytest.mark.parametrize(
    "grid",
    [
        Grid((50, 60), (WEST - 45, PIXEL, 0, NORTH + 45, 0, -PIXEL), wkt(UTM)),
        Grid((30, 30), (WEST - 200, 70, 0, NORTH + 200, 0, -70), wkt(UTM)),
        Grid((150, 150), (WEST - 1500, COS, SIN, NORTH, SIN, -COS), wkt(UTM)),
        Grid((80, 80), (14.99, 0.0005, 0, 36.155, 0, -0.0005), wkt(4326)),
        Grid((80, 80), (1_669_000, 50, 0, 4_322_000, 0, -50), wkt(3857)),
    ],
    ids=["half a pixel off", "coarser", "rotated", "geographic", "mercator"],
)
def test_other_grids_are_interpolated(grid, response, tmp_path):
    reading = Reading(tmp_path, response, write_plane(tmp_path / "x.tif", grid))
    assert_allclose(reading.values[1], plane(GRID), atol=0.01)
    assert "by bilinear resampling" in reading.log.text
    assert not reading.log.warnings


def test_a_finer_covariate_is_averaged_without_its_nodata(response, tmp_path):
    fine = whole_numbers(3, (120, 150))
    fine[fine < 30], fine[:3, :3] = np.nan, np.nan
    stored = np.nan_to_num(fine, nan=-9999)
    covariate = write(tmp_path / "x.tif", stored, scaled(1 / 3), data_type="Int16", nodata=-9999)
    reading = Reading(tmp_path, response, covariate)
    means = np.ma.masked_invalid(fine).reshape(40, 3, 50, 3).mean(axis=(1, 3))
    assert_allclose(reading.values[1], means.filled(np.nan), rtol=1e-6)
    assert "by average resampling" in reading.log.text


@pytest.mark.parametrize("method", list(Resampling))
def test_no_kind_of_nodata_leaks_into_its_neighbours(method, response, tmp_path):
    coarse = np.full((2, 20, 25), 5.0)
    coarse[0, 4, 4], coarse[0, 9, 9], coarse[1, 14, 14] = -3.4e38, np.inf, -9999
    covariate = write(tmp_path / "x.tif", coarse, scaled(2), nodata=-9999)
    values = Reading(tmp_path, response, covariate, resampling=method).values[1:]
    assert_allclose(values, np.kron(np.where(coarse == 5, 5, np.nan), np.ones((2, 2))))


def test_the_chosen_resampling_is_used(response, tmp_path):
    coarse = whole_numbers(3, (20, 25))
    covariate = write(tmp_path / "x.tif", coarse, scaled(2))
    reading = Reading(tmp_path, response, covariate, resampling=Resampling.NEAREST)
    assert_array_equal(reading.values[1], np.kron(coarse, np.ones((2, 2))))


def test_a_smaller_covariate_leaves_pixels_missing(response, tmp_path):
    window = Window(5, 7, 20, 30)
    covariate = write(tmp_path / "x.tif", X[window.slices], GRID.crop(window).transform)
    reading = Reading(tmp_path, response, covariate, screen=True)
    assert_array_equal(reading.values[1][window.slices], X[window.slices])
    assert "Dropped 1,400 where 'x' has no value." in reading.log.notes


def degrees(west, step=4.0, north=80.0):
    return (west, step, 0, north, 0, -step)


@pytest.mark.parametrize("crs", [4326, None])
@pytest.mark.parametrize(("response_west", "covariate_west"), [(-180, 0), (0, -180)])
@pytest.mark.parametrize("step", [4, 3])
def test_global_longitudes(crs, response_west, covariate_west, step, tmp_path):
    world = whole_numbers(3, (40, 90))
    y = whole_numbers(4, (50, 360 // step))
    response = write(tmp_path / "y.tif", y, degrees(response_west, step), crs)
    clean = write(tmp_path / "clean.tif", world, degrees(response_west), crs)
    turned = write(tmp_path / "x.tif", np.roll(world, 45, axis=1), degrees(covariate_west), crs)
    reading = Reading(tmp_path, response, clean, turned)
    assert not np.isnan(reading.values[2, :40]).any()
    assert_allclose(reading.values[2], reading.values[1], rtol=1e-9)
    assert "Longitudes of 'x' are shifted" in reading.log.text


@pytest.mark.parametrize("crs", [4326, None])
@pytest.mark.parametrize("step", [1, 0.7, 2.5])
def test_a_region_across_the_antimeridian_on_a_global_response(crs, step, tmp_path):
    pacific = whole_numbers(3, (30, 60))
    covariate = write(tmp_path / "x.tif", pacific, degrees(160, step), crs)
    y = whole_numbers(4, (60, 360))
    values = {
        west: Reading(
            tmp_path, write(tmp_path / "y.tif", y, degrees(west, 1), crs), covariate
        ).values
        for west in (0, -180)
    }
    assert not np.isnan(values[0][1, :20, 160:200]).any()
    assert_allclose(np.roll(values[-180][1], 180, axis=1), values[0][1], rtol=1e-6)


@pytest.mark.parametrize("width", [90, 30])
def test_longitudes_0_360_under_a_projected_response(width, tmp_path):
    longitudes = np.tile(360 - 4 * (np.arange(width)[::-1] + 0.5), (40, 1))
    covariate = write(tmp_path / "x.tif", longitudes, degrees(360 - 4 * width), 4326)
    reading = Reading(tmp_path, write(tmp_path / "y.tif", Y, scaled(100), 32615), covariate)
    assert_allclose(reading.values[1], centres(reading.grid, 4326)[0] + 360, atol=0.01)


def test_a_polar_response_reaches_the_pole(tmp_path):
    latitudes = np.tile(90 - 0.5 * (np.arange(60)[:, None] + 0.5), (1, 720))
    covariate = write(tmp_path / "x.tif", latitudes, degrees(-180, 0.5, 90), 4326)
    polar = write(tmp_path / "y.tif", Y, (-5e5, 2e4, 0, 4e5, 0, -2e4), 3995)
    reading = Reading(tmp_path, polar, covariate, resampling=Resampling.BILINEAR)
    assert_allclose(reading.values[1], centres(reading.grid, 4326)[1], atol=0.15)


def test_a_response_that_reaches_past_the_horizon(tmp_path):
    latitudes = np.tile(89.5 - np.arange(180.0)[:, None], (1, 360))
    covariate = write(tmp_path / "x.tif", latitudes, degrees(-180, 1, 90), 4326)
    disc = write(tmp_path / "y.tif", Y, (-75e5, 3e5, 0, 6e6, 0, -3e5), "+proj=ortho +datum=WGS84")
    reading = Reading(tmp_path, disc, covariate, resampling=Resampling.NEAREST)
    assert_allclose(reading.values[1], centres(reading.grid, 4326)[1], atol=0.51)


@pytest.mark.parametrize("bare", ["y", "x"])
def test_a_layer_without_a_crs_shares_the_others(bare, tmp_path):
    sources = [
        write(tmp_path / f"{name}.tif", values, crs=None if name == bare else UTM)
        for name, values in (("y", Y), ("x", X))
    ]
    reading = Reading(tmp_path, *sources, screen=True)
    assert_array_equal(reading.values, [Y, X])
    assert "32633" in reading.file_grid.describe()
    (warning,) = reading.stats.warnings
    assert f"'{bare}' has no CRS" in warning
    assert reading.log.warnings == [warning]


@pytest.mark.parametrize(
    ("transform", "crs"),
    [
        ((WEST + PIXEL * SHAPE[1], *TRANSFORM[1:]), UTM),
        (TRANSFORM, 32733),
        (TRANSFORM, 4326),
        (degrees(15, 0.001, 36.15), None),
        (TRANSFORM, 'LOCAL_CS["plot",UNIT["metre",1]]'),
    ],
    ids=["next door", "wrong zone", "metres as degrees", "no CRS", "local CRS"],
)
def test_no_overlap_is_refused(transform, crs, response, tmp_path):
    with pytest.raises(InputError, match=r"Covariate 'x' .* not overlap the response 'y' .*CRS"):
        Reading(tmp_path, response, write(tmp_path / "x.tif", X, transform, crs))


def test_a_much_coarser_covariate_warns(response, tmp_path):
    covariate = write(tmp_path / "x.tif", whole_numbers(3, (8, 10)), scaled(5))
    (warning,) = Reading(tmp_path, response, covariate, screen=True).stats.warnings
    assert "'x' is 5.0 times coarser" in warning


def add_palette(dataset):
    table = gdal.ColorTable()
    table.CreateColorRamp(0, (0, 0, 0), 255, (0, 255, 0))
    dataset.GetRasterBand(1).SetColorTable(table)


@pytest.mark.parametrize("factor", [1, 2])
@pytest.mark.parametrize(
    ("values", "choices", "message"),
    [
        (X, {"edit": add_palette, "data_type": "Byte"}, "colour palette"),
        (10 * (X % 6), {}, "only 6 distinct"),
        (np.where(X == 7, -9999, X), {}, "-9999"),
    ],
)
def test_resampling_hides_no_warning(factor, values, choices, message, response, tmp_path):
    covariate = write(tmp_path / "x.tif", values, scaled(factor), **choices)
    (warning,) = Reading(tmp_path, response, covariate, screen=True).log.warnings
    assert message in warning


EXTENT = (WEST + 7.4 * PIXEL, NORTH - 25.4 * PIXEL, WEST + 36.6 * PIXEL, NORTH - 4.6 * PIXEL)
IN_EXTENT = Window(5, 7, 20, 30)


@pytest.mark.parametrize(("y", "transform"), [(Y, TRANSFORM), (Y[::-1], SOUTH_UP)])
def test_extent_keeps_the_pixels_whose_centres_it_holds(y, transform, tmp_path):
    sources = write(tmp_path / "y.tif", y, transform), write(tmp_path / "x.tif", X)
    reading = Reading(tmp_path, *sources, extent=EXTENT)
    assert_array_equal(reading.values, [Y[IN_EXTENT.slices], X[IN_EXTENT.slices]])
    assert reading.grid.matches(GRID.crop(IN_EXTENT))
    assert "keeps 30 x 20 pixels and drops 1,400" in reading.log.text


def test_extent_on_a_rotated_grid(tmp_path):
    sources = write(tmp_path / "y.tif", Y, ROTATED), write(tmp_path / "x.tif", X, ROTATED)
    x, y = centres(Grid(SHAPE, ROTATED))
    inside = (x > EXTENT[0]) & (x < EXTENT[2]) & (y > EXTENT[1]) & (y < EXTENT[3])
    kept = Reading(tmp_path, *sources, extent=EXTENT).values[0]
    assert_array_equal(kept[~np.isnan(kept)], Y[inside])


def rectangle(window, crs):
    cols = window.col + window.width * np.array([0, 1, 1, 0, 0])
    rows = window.row + window.height * np.array([0, 0, 1, 1, 0])
    x, y = reproject(*GRID.to_map(cols, rows), GRID.crs, wkt(crs))
    return f"({','.join(f'{east:.9f} {north:.9f}' for east, north in zip(x, y))})"


@pytest.mark.parametrize("crs", [UTM, 4326, 3857])
def test_mask_in_any_crs(crs, response, tmp_path):
    hole, island = Window(10, 10, 5, 5), Window(20, 30, 15, 15)
    polygons = (
        f"POLYGON({rectangle(IN_EXTENT, crs)},{rectangle(hole, crs)})",
        f"MULTIPOLYGON(({rectangle(island, crs)}))",
        "POLYGON EMPTY",
    )
    inside = np.zeros(SHAPE, dtype=bool)
    inside[IN_EXTENT.slices], inside[island.slices], inside[hole.slices] = True, True, False
    covariate = write(tmp_path / "x.tif", X, nodata=7)
    mask = MaskSource("park", tuple(map(wkb, polygons)), wkt(crs))
    reading = Reading(tmp_path, response, covariate, mask=mask, screen=True)
    assert_array_equal(reading.values, np.where(inside, [Y, np.where(X == 7, np.nan, X)], np.nan))
    assert reading.log.notes[-2:] == [
        f"Dropped {(~inside).sum():,} outside the mask.",
        f"Dropped {(inside & (X == 7)).sum()} where 'x' has no value.",
    ]


def test_a_mask_too_large_for_the_responses_projection(response, tmp_path):
    half_the_world = "POLYGON((-170 -80,15.008 -80,15.008 80,-170 80,-170 -80))"
    knotted_and_far = "POLYGON((100 0,110 9,110 0,100 9,100 0))"
    mask = MaskSource("land", (wkb(half_the_world), wkb(knotted_and_far)), wkt(4326))
    valid = ~np.isnan(Reading(tmp_path, response, response, mask=mask).values[0])
    assert_array_equal(valid, centres(GRID, 4326)[0] < 15.008)
    assert 0.3 < valid.mean() < 0.7


def test_mask_and_extent_in_western_longitudes_on_a_0_360_response(tmp_path):
    world = write(tmp_path / "y.tif", whole_numbers(3, (40, 90)), degrees(0), 4326)
    mask = MaskSource("sea", (wkb("POLYGON((-20 0,8 0,8 40,-20 40,-20 0))"),), wkt(4326))
    valid = ~np.isnan(Reading(tmp_path, world, world, mask=mask).values[0])
    assert np.flatnonzero(valid.any(axis=0)).tolist() == [0, 1, 85, 86, 87, 88, 89]
    assert Reading(tmp_path, world, world, extent=(-60, 0, -20, 40)).grid.bounds == (
        300,
        0,
        340,
        40,
    )
    across = ~np.isnan(Reading(tmp_path, world, world, extent=(-20, 0, 8, 40)).values[0])
    assert_array_equal(across, valid[10:20])


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"extent": (0, 0, 10, 10)}, "The extent"),
        ({"mask": MaskSource("park", (wkb("POLYGON((0 0,1 0,1 1,0 0))"),))}, "The mask 'park'"),
        ({"mask": MaskSource("park", ())}, "The mask 'park'"),
    ],
)
def test_a_region_that_misses_the_response_is_refused(choice, message, response, tmp_path):
    with pytest.raises(InputError, match=f"{message}.* does not overlap .*'y'"):
        Reading(tmp_path, response, response, **choice)


def test_interpolated_positions_equal_exact_ones():
    placement = Placement(GRID, Grid((80, 80), degrees(14.99, 0.0005, 36.155), wkt(4326)))
    rows, cols = np.mgrid[IN_EXTENT.slices] + 0.5
    assert_allclose(placement.locate_centres(IN_EXTENT), placement.locate(cols, rows), atol=1e-3)


@pytest.mark.parametrize(
    ("grid", "size", "unit"),
    [
        (GRID, 30, "m"),
        (Grid((1, 1), degrees(10, 1, 60.5), wkt(4326)), 111.2 * math.sqrt(0.5), "km"),
        (Grid((1, 1), (0, 100, 0, 8_399_738, 0, -100), wkt(3857)), 50, "m"),
        (Grid((1, 1), (1e6, 100, 0, 2e5, 0, -100), wkt(2263)), 30.48, "m"),
        (replace(GRID, crs=""), 30, "map units"),
    ],
    ids=["UTM", "degrees", "Mercator at 60 north", "feet", "no CRS"],
)
def test_ground_size(grid, size, unit):
    assert grid.geometry.pixel_size() == (pytest.approx(size, rel=0.005), unit)
