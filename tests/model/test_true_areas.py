"""Means and shares count each pixel by its area on the ground."""

import numpy as np
import pytest
import xarray as xr
from spatial_bvs import core
from spatial_bvs.core.model.scene import Window
from spatial_bvs.core.raster.grid import Grid
from support.rasters import wkt

ROWS, COLS = 40, 32
LATITUDES = 79.0 - 2 * np.arange(ROWS)
AREA = np.cos(np.radians(LATITUDES))[:, None] * np.ones(COLS)  # the ellipsoid adds under 1.5%
IS_NORTH = (LATITUDES > 50)[:, None] & np.ones(COLS, bool)
SLOPE = np.where(IS_NORTH, 1.0, -0.5)  # its mean is 0.06 by pixel, and -0.17 by area
IS_WEST = np.ones((ROWS, 1), bool) & (np.arange(COLS) < 16)
ZONES = {"west": IS_WEST, "north": IS_NORTH}


def in_degrees(values, name="y"):
    coords = {"lat": LATITUDES, "lon": 2.0 * np.arange(COLS)}
    dims = ("band", "lat", "lon")[-values.ndim :]
    return xr.DataArray(values, coords, dims, name)


def fitted(estimator):
    random = np.random.default_rng(0)
    x, noise = random.normal(size=(2, ROWS, COLS))
    choices = {"zones": {name: in_degrees(mask) for name, mask in ZONES.items()}, "seed": 1}
    if estimator == "series":
        y = SLOPE * np.arange(12)[:, None, None] + random.normal(size=(12, ROWS, COLS))
        return core.series(in_degrees(y), **choices)
    y = SLOPE * x + 0.2 * noise
    if estimator == "fit":
        return core.fit(in_degrees(y), [in_degrees(x, "x")], **choices)
    rows, cols = np.divmod(random.choice(ROWS * COLS, 120, replace=False), COLS)
    return core.points(2.0 * cols, LATITUDES[rows], y[rows, cols], [in_degrees(x, "x")], **choices)


@pytest.mark.parametrize("estimator", ["fit", "series", "points"])
def test_in_degrees_the_north_counts_for_no_more_than_its_area(estimator):
    result = fitted(estimator)
    whole, *zones = result.summary_table
    findings = np.asarray(result.findings)[0]
    for row, inside in zip((whole, *zones), (AREA > 0, *ZONES.values())):
        assert row.pixels == inside.sum()
        assert abs(row.slope - np.average(SLOPE, weights=AREA * inside)) < 4 * row.sd
        rising = np.average(findings == 2, weights=AREA * inside)
        assert row.share_positive == pytest.approx(rising, abs=0.005)
        assert row.area_km2 == pytest.approx(AREA[inside].sum() * 222.4**2, rel=0.01)
    assert whole.upper < 0 and result.drivers_table[0].slope == whole.slope
    on_the_map = np.average(np.asarray(result.slope)[0], weights=AREA)
    assert whole.slope == pytest.approx(on_the_map, abs=0.01)
    assert abs(zones[0].difference) < 4 * zones[0].difference_sd
    assert abs(zones[1].difference - 1.5) < 4 * zones[1].difference_sd


def test_a_driver_of_the_north_explains_as_much_as_the_north_covers():
    north, south, noise = np.random.default_rng(1).normal(size=(3, ROWS, COLS))
    terms = north * IS_NORTH, south * ~IS_NORTH
    y = sum(terms) + 0.1 * noise
    result = core.fit(in_degrees(y), [in_degrees(north, "n"), in_degrees(south, "s")], seed=1)
    shares = {row.driver: row.share for row in result.drivers_table}
    expected = [np.sum(AREA * term**2) / np.sum(AREA * y**2) for term in terms]
    assert [shares["n"], shares["s"]] == pytest.approx(expected, abs=0.04)  # by pixel, 0.15 off


def test_through_time_the_shares_and_the_mean_record_are_those_of_the_area():
    x, noise = np.random.default_rng(2).normal(size=(2, 20, ROWS, COLS))
    y = 10.0 * IS_NORTH * (np.arange(20) >= 10)[:, None, None] + 0.3 * noise
    summary = core.series(in_degrees(y)).summary
    north = np.average(IS_NORTH, weights=AREA)
    assert summary.changes.shares.sum() == pytest.approx(north, abs=0.02)
    assert np.ptp(summary.mean_anomaly) == pytest.approx(10 * north, abs=0.1)
    y = x * IS_NORTH + noise * ~IS_NORTH
    (row,) = core.series(in_degrees(y), [in_degrees(x, "x")]).drivers_table
    assert row.share == pytest.approx(north, abs=0.04)


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        (32633, (300_000, 4000, 0, 6_000_000, 0, -4000)),
        (3035, (2_500_000, 40_000, 0, 5_500_000, 0, -40_000)),
        ("ESRI:54009", (-18_100_000, 362_000, 0, 9_100_000, 0, -182_000)),
        (4326, (10, 0.001, 0, 50, 0, -0.001)),
        (None, (0, 1, 0, 80, 0, -0.8)),
    ],
)
def test_pixels_of_about_one_size_count_alike(crs, transform):
    assert Grid((100, 100), transform, wkt(crs) if crs else "").geometry.weights.are_equal


def test_in_web_mercator_a_pixel_at_60_north_weighs_a_quarter_on_any_rung():
    north = 8_399_738
    grid = Grid((2048, 8), (0, north / 2048, 0, north, 0, -north / 2048), wkt(3857))
    for step in (1, 8):
        column = grid.geometry.weights.coarsened(step).read(Window(0, 0, 2048 // step, 1))[:, 0]
        assert column[[0, -1]] == pytest.approx([0.25, 1], abs=0.01)
