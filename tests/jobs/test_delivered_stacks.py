"""Stacks as they are delivered: several variables, levels, satellites, tiles and stray scenes."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose
from spatial_bvs.core import InputError
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.reading.sources import RasterSource
from support.cubes import DAYS, LAT, LON, SINCE, TRANSFORM, cube, monthly
from support.rasters import NORTH, PIXEL, WEST, advised, write
from support.series_jobs import Opened

VALUES = np.random.default_rng(0).normal(size=(24, 4, 5))
SCENES = [datetime.date(2014, 3, 26) + datetime.timedelta(8 * n * (n + 1) // 2) for n in range(12)]


def moved_east(pixels):
    return WEST + pixels * PIXEL, PIXEL, 0, NORTH, 0, -PIXEL


def test_a_mean_stamped_at_its_end_is_matched_with_its_own_month(tmp_path):
    ndvi = monthly(tmp_path / "ndvi.nc", VALUES, (DAYS[:-1] + 14, SINCE))
    time, bounds = (DAYS[1:], {**SINCE, "bounds": "b"}), ("time n", np.c_[DAYS[:-1], DAYS[1:]], {})
    opened = Opened(tmp_path, [ndvi], monthly(tmp_path / "rain.nc", VALUES, time, b=bounds))
    assert_allclose(opened.values, [VALUES, VALUES])


def test_grib_means_that_all_count_from_one_start_are_dated_by_their_ends(tmp_path):
    options = ["IDS=REF_TIME=2001-01-01T00:00:00Z", "PDS_PDTN=8"] + [
        f"BAND_{month}_PDS_TEMPLATE_ASSEMBLED_VALUES=1 8 2 0 0 0 0 2 0 1 0 0 255 0 0 "
        f"2001 {month} 1 0 0 0 1 0 0 2 2 {DAYS[month - 1]:.0f} 255 0"
        for month in range(1, 13)
    ]
    rain = write(tmp_path / "x.grb2", VALUES[:12], TRANSFORM, 4326, driver="GRIB", options=options)
    opened = Opened(tmp_path, [monthly(tmp_path / "ndvi.nc", VALUES)], rain)
    assert_allclose(opened.values, [VALUES[:12]] * 2, atol=1e-5)
    assert not opened.log.warnings


@pytest.mark.parametrize(
    ("transform", "crs", "is_warned"),
    [
        ((10, 15, 0, 70, 0, -15), None, True),
        ((10, 15, 0, 70, 0, -15), 4326, False),
        (TRANSFORM, None, False),
        ((0, 15, 0, 60, 0, -15), None, False),
    ],
    ids=["many latitudes", "with a CRS", "few latitudes", "a plot measured from its corner"],
)
def test_degrees_without_a_crs_are_warned_of_where_areas_differ(
    transform, crs, is_warned, tmp_path
):
    opened = Opened(tmp_path, [write(tmp_path / "a.tif", VALUES, transform, crs)])
    assert ("count alike" in " ".join(opened.log.warnings)) == is_warned


@pytest.mark.parametrize(
    ("times", "units", "is_warned"),
    [
        (np.arange(24) ** 2, "days", True),
        (np.where(np.arange(24) == 7, np.nan, DAYS[:-1]), SINCE["units"], True),
        (DAYS[:-1], "days", False),
    ],
)
def test_an_uneven_time_axis_without_dates_is_warned_of(times, units, is_warned, tmp_path):
    opened = Opened(tmp_path, [monthly(tmp_path / "a.nc", VALUES, (times, {"units": units}))])
    assert ("equal steps" in " ".join(opened.log.warnings)) == is_warned


def test_times_that_were_never_filled_in_are_no_scenes_of_one_day(tmp_path):
    times = np.where(np.arange(24) < 16, DAYS[:-1], 0)
    with pytest.raises(InputError, match="'a' has the date 2001-01-01 9 times"):
        Opened(tmp_path, [monthly(tmp_path / "a.nc", VALUES, (times, SINCE))])


def levels(path, first, second):
    axes = {"time": (DAYS[:-1], SINCE), "level": ([500, 850], {}), "lat": LAT, "lon": LON}
    stored = np.stack([first, second], axis=1)[:, :, ::-1]
    variables = {
        name: ("time level lat lon", sign * stored, {}) for name, sign in zip("tq", (1, -1))
    }
    return cube(path, axes, variables)


def test_each_refusal_lists_the_choices_and_its_advice_works(tmp_path):
    ndvi, air = (
        monthly(tmp_path / "ndvi.nc", VALUES),
        levels(tmp_path / "air.nc", VALUES, 2 * VALUES),
    )
    select = ""
    for words in (r"variables \(t, q\)", r"level \(500, 850\)"):
        with pytest.raises(InputError, match=f"'air' has .*{words}") as refusal:
            Opened(tmp_path, [ndvi], air, select=select)
        (select,) = advised(str(refusal.value), "SELECT")
    assert_allclose(Opened(tmp_path, [ndvi], air, select=select).values[1], VALUES)
    both = Opened(tmp_path, [ndvi], air, air, select=" ; Q, Level = 850 hPa; t,850.0")
    assert_allclose(both.values[1:], [-2 * VALUES, 2 * VALUES])
    assert list(Opened(tmp_path, [air], air, select="t,500;q,500").names) == [
        "air t 500",
        "air q 500",
    ]
    with pytest.raises(InputError, match=r"'level=700', which 'air' does not have.*500, 850"):
        Opened(tmp_path, [air], select="t,level=700")
    with pytest.raises(InputError, match=r"level \(500, 850\)"):
        Opened(tmp_path, [air], select="t", dates="2001-01..2004-12")


@pytest.mark.parametrize("dates", ["", "2001-01..2002-12"])
def test_levels_that_fill_each_others_gaps_are_merged(dates, tmp_path):
    is_late = (np.arange(24) > 20)[:, None, None]
    source = levels(tmp_path / "a.nc", *(np.where(m, np.nan, VALUES) for m in (is_late, ~is_late)))
    assert_allclose(Opened(tmp_path, [source], select="t", dates=dates).values[0], VALUES)


@pytest.mark.parametrize("kinds", [("NDVI", "EVI"), ("SR_B4", "SR_B5"), ("ndvi", "ndvi_qa")])
@pytest.mark.parametrize("as_files", [False, True])
def test_select_chooses_among_names(kinds, as_files, tmp_path):
    names = [f"LC08_001002_{day:%Y%m%d}_{kind}" for day in SCENES for kind in kinds]
    sources = [write(tmp_path / "y.tif", VALUES, descriptions=names)]
    if as_files:
        sources = [write(tmp_path / f"{name}.tif", band) for name, band in zip(names, VALUES)]
    with pytest.raises(InputError, match="several variables") as refusal:
        Opened(tmp_path, sources)
    (first,) = advised(str(refusal.value), "SELECT")
    assert_allclose(Opened(tmp_path, sources, select=first).values[0], VALUES[::2])
    assert_allclose(Opened(tmp_path, sources, select=kinds[1]).values[0], VALUES[1::2])


@pytest.mark.parametrize(
    "forms",
    [
        ("LC08_001002_%Y%m%d_NDVI", "LC09_001002_%Y%m%d_NDVI"),
        ("LE07_L2SP_200031_%Y%m%d_02_T1_NDVI", "LC08_L2SP_200031_%Y%m%d_02_T2_NDVI"),
        ("S2A_T33UUP_%Y%m%dT103101_NDVI", "S2B_T33UUP_%Y%m%dT103059_NDVI"),
        ("MOD13Q1.A%Y%j_NDVI", "MYD13Q1.A%Y%j_NDVI"),
        ("S1A_%Y%m%dT0500_020000_2A73AB_2B8C_NDVI", "S1B_%Y%m%dT0500_020175_0C11F0_ABCD_NDVI"),
        ("%Y%m%d_093000_0f4e_3B_NDVI", "%Y%m%d_093015_12_24a1_3B_NDVI"),
        ("%Y%m%d_LEVEL2_SEN2A_NDVI", "%Y%m%d_LEVEL2_LND08_NDVI"),
        ("c_gls_%Y%m%d0000_VGT_NDVI", "c_gls_%Y%m%d0000_PROBAV_NDVI"),
    ],
)
def test_files_from_two_satellites_are_one_covariate(forms, tmp_path):
    heat = write(tmp_path / "heat.tif", VALUES[:12], descriptions=list(map(str, SCENES)))
    files = [write(tmp_path / f"{d:{forms[n % 2]}}.tif", VALUES[n]) for n, d in enumerate(SCENES)]
    opened = Opened(tmp_path, [heat], *files)
    assert_allclose(opened.values, [VALUES[:12]] * 2)
    assert opened.names[1].endswith("NDVI") and not opened.log.warnings


def test_satellites_with_the_same_dates_stay_apart(tmp_path):
    heat = write(tmp_path / "heat.tif", VALUES[:12], descriptions=list(map(str, SCENES)))
    days = [f"{name}11A2.A{day:%Y%j}" for name in ("MOD", "MYD") for day in SCENES]
    files = [write(tmp_path / f"{name}.tif", band) for name, band in zip(days, VALUES)]
    assert_allclose(Opened(tmp_path, [heat], *files).values[1:].reshape(VALUES.shape), VALUES)


def test_two_scenes_of_a_day_are_merged_and_a_stray_one_is_left_out(tmp_path):
    files = [write(tmp_path / f"LC08_001002_{d:%Y%m%d}.tif", v) for d, v in zip(SCENES, VALUES)]
    beside = write(tmp_path / f"LC08_001003_{SCENES[3]:%Y%m%d}.tif", VALUES[20], moved_east(3))
    stray = write(tmp_path / "LC08_009009_20130101.tif", VALUES[21], moved_east(99))
    opened, expected = Opened(tmp_path, [stray, *files, beside]), VALUES[:12].copy()
    expected[3, :, 3:] = (expected[3, :, 3:] + VALUES[20, :, :2]) / 2
    assert_allclose(opened.values[0], expected)
    (warning,) = opened.log.warnings
    assert "LC08_009009_20130101" in warning
    corner = WEST, NORTH - PIXEL, WEST + PIXEL, NORTH  # which the second scene misses
    pixel = Opened(tmp_path, [stray, *files, beside], extent=corner)
    assert_allclose(pixel.values.ravel(), expected[:, 0, 0])


def test_a_vrt_takes_the_dates_of_its_files(tmp_path):
    years = ["1990", "1995", "2000", "2013", "2014"]
    files = [write(tmp_path / f"ndvi_{year}.tif", band).path for year, band in zip(years, VALUES)]
    gdal.BuildVRT(str(tmp_path / "a.vrt"), files, separate=True).FlushCache()
    assert Opened(tmp_path, [RasterSource(str(tmp_path / "a.vrt"), "a")]).dates == years


def test_files_that_declare_different_units_are_warned_of(tmp_path):
    def in_units(name):
        return lambda dataset: dataset.GetRasterBand(1).SetUnitType(name)

    files = [
        write(tmp_path / f"rain_{2001 + n}.tif", VALUES[n], edit=in_units("mm" if n < 3 else "cm"))
        for n in range(6)
    ]
    assert "declare different units: mm" in Opened(tmp_path, files).log.warnings[0]
