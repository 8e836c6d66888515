"""The fit through time, from files to files."""

import datetime
import json
import re
from pathlib import Path

import numpy as np
import pytest
from spatial_bvs.core import InputError, SeriesSettings, classify, series
from spatial_bvs.core.jobs.series import job, loading
from spatial_bvs.core.jobs.shared.scenes import open_scene
from spatial_bvs.core.jobs.specs import Inputs, SeriesInputs, SeriesJob
from spatial_bvs.core.model.significance import p_values
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.reading.sources import MaskSource, RasterSource
from spatial_bvs.core.record.metadata import read_record
from support.facts import assert_says
from support.fit_jobs import Run
from support.html_pages import parse_page
from support.rasters import NORTH, PIXEL, WEST, Log, Reading, scaled, wkb, write
from support.series_jobs import Opened

YEARS = [str(year) for year in range(2001, 2013)]
OUTPUTS = ("SLOPE", "SLOPE_PSD", "CLASSES", "P_VALUE", "REPORT")


def stack(seed, shape=(12, 20, 24)):
    trend = np.arange(shape[0])[:, None, None] * np.linspace(-0.3, 0.3, shape[2])
    return 50 + trend + np.random.default_rng(seed).normal(size=shape)


def run_series(folder, inputs, outputs=OUTPUTS[:2], **settings):
    chosen = SeriesSettings(**settings)
    return Run(folder, outputs, job.run, lambda *start: SeriesJob(*start, inputs, chosen))


def test_the_outputs_are_the_array_functions_even_from_a_south_up_file(tmp_path):
    y, x, south_up = stack(0), stack(1), (WEST, PIXEL, 0, NORTH - 20 * PIXEL, 0, PIXEL)
    response = write(tmp_path / "y.tif", y[:, ::-1], south_up, descriptions=YEARS)
    inputs = SeriesInputs((response,), (write(tmp_path / "x<b>.tif", x),))
    run = run_series(tmp_path, inputs, OUTPUTS, with_time=True)
    expected = series(y, [x], dates=YEARS, with_time=True)
    slope, psd = run["SLOPE"], run["SLOPE_PSD"]
    assert slope[:, ::-1] == pytest.approx(expected.slope, rel=1e-6)
    assert psd[:, ::-1] == pytest.approx(expected.slope_psd, rel=1e-6)
    assert run["P_VALUE"] == pytest.approx(p_values(slope, psd), rel=1e-6)
    for band, legend in enumerate(run.values["legends"]):
        classes = classify(slope[band], psd[band])
        assert (run["CLASSES"][band] == classes.codes).all() and legend["delta"] == classes.delta
    page = Path(run.paths["REPORT"]).read_text()
    assert page.count("<img") == 10 and "x&lt;b&gt;" in page and "The link at each lag" in page
    assert run.values["WARNINGS"] == len(run.log.warnings)
    assert run.log.fractions == sorted(run.log.fractions)


def test_the_report_says_how_much_and_what_is_small(tmp_path):
    def in_kelvin(dataset):
        dataset.GetRasterBand(1).SetUnitType("K")

    noise = np.random.default_rng(0).normal(size=(12, 32, 32)) / 10
    y = np.arange(12)[:, None, None] * 0.5 * (np.arange(32) >= 20) + noise
    response = write(tmp_path / "heat.tif", y, descriptions=YEARS, edit=in_kelvin)
    run = run_series(tmp_path, SeriesInputs((response,)), OUTPUTS)
    text = "".join(parse_page(run.paths["REPORT"]).itertext())
    assert_says(text, "heat rises | 95% interval | 38% | 0.5 K per year | small | 0.17 K per year")
    assert_says(run.values["finding"], "2001 | 2012 | heat rises")
    (meaning,) = read_record(gdal.Open(run.paths["CLASSES"]).GetMetadata()).meanings
    assert meaning.slope_unit == "K per year"


def test_a_clearing_is_mapped_across_blocks_and_opens_the_report(tmp_path):
    years, shape = np.arange(2001, 2021)[:, None, None], (20, 8, 500)
    cleared, step = np.abs(np.arange(500) - 255.5) < 25, 1.0 * (years >= 2015)
    greening = np.polyfit(years.ravel(), step.ravel(), 1)[0] * (years - 2001)
    y = np.random.default_rng(0).normal(size=shape) + 20 * cleared * (greening - step)
    y[:, :, 400:] += years - 2001
    y[:, 0] = np.nan
    dates, south_up = [*map(str, years.ravel())], (WEST, PIXEL, 0, NORTH - 8 * PIXEL, 0, PIXEL)
    response = write(tmp_path / "ndvi.tif", y[:, ::-1], south_up, descriptions=dates)
    outputs = "CHANGE_DATE", "CHANGE_SIZE", "FINDINGS", "REPORT"
    run, expected = run_series(tmp_path, SeriesInputs((response,)), outputs), series(y, dates=dates)
    date, size, findings = (run[name][0, ::-1] for name in outputs[:3])
    assert (date[1:, cleared] == 2015).all() and np.isnan(date[0]).all()
    np.testing.assert_allclose([date, size], [expected.change_date, expected.change_size], 1e-5)
    assert (findings[1:] == expected.findings[0, 1:]).all() and (findings[:, cleared] != 3).all()
    page = parse_page(run.paths["REPORT"])
    opening = "".join(page.find(".//section[@id='summary']").itertext())
    small = f"{np.mean(findings[1:] == 3):.0%}"
    assert_says("".join(page.find(".//section[@id='maps']").itertext()), f"In {small} | under")
    assert_says(opening, "10% of the area | 2015 | fell | 20 | No value was left out")
    assert len(page.findall(".//section[@id='changes']//img")) == 2


def test_the_opening_gives_the_share_of_outliers(tmp_path):
    y = stack(0, (30, 20, 20))
    y.flat[np.random.default_rng(1).permutation(y.size)[: y.size // 25]] -= 30
    run = run_series(tmp_path, SeriesInputs((write(tmp_path / "y.tif", y),)), ("REPORT",))
    opening = parse_page(run.paths["REPORT"]).find(".//section[@id='summary']")
    (share,) = re.findall(r"left out: ([\d.]+)% of the values", "".join(opening.itertext()))
    assert float(share) == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize(("unit", "hours"), [("hour", 1), ("day", 24)])
def test_a_short_records_trend_is_not_quoted_for_a_year(tmp_path, unit, hours):
    start, noise = datetime.datetime(2018, 9, 13), np.random.default_rng(0).normal(size=(20, 8, 8))
    dates = [(start + datetime.timedelta(hours=hours * n)).isoformat() for n in range(20)]
    y = 0.5 * np.arange(20)[:, None, None] + noise / 100
    response = write(tmp_path / "heat.tif", y, descriptions=dates)
    run = run_series(tmp_path, SeriesInputs((response,)), OUTPUTS)
    assert re.search(rf"rises by 0\.(50|499)\d* per {unit}", run.values["finding"])
    assert run["SLOPE"].mean() == pytest.approx(0.5 * 8766 / hours, rel=0.01)


def test_the_headline_names_the_band_to_show(tmp_path):
    y, unrelated = stack(0), np.random.default_rng(1).normal(size=(12, 20, 24))
    y += 3 * np.arange(12)[:, None, None]
    response = write(tmp_path / "y.tif", y, descriptions=YEARS)
    inputs = SeriesInputs((response,), (write(tmp_path / "x.tif", unrelated),))
    values = run_series(tmp_path, inputs, with_time=True).values
    assert values["main_slope"] == 1 and "per year" in values["finding"]


def test_one_file_for_each_date_in_any_order_is_one_stack(tmp_path):
    y, x, order = stack(0), stack(1), np.random.default_rng(0).permutation(12)
    ndvi = [write(tmp_path / f"ndvi.A{YEARS[n]}193.tif", y[n]) for n in order]
    rain = [write(tmp_path / f"{YEARS[n]}_rain.tif", x[n]) for n in order[::-1]]
    opened = Opened(tmp_path, ndvi, *rain)
    assert opened.names == ("ndvi", "rain") and np.array_equal(opened.values, [y, x])
    assert opened.log.text.count("Reading") == 2 and "2001-07-12, 2002-07-12" in opened.log.text


def test_files_without_dates_are_taken_in_order_with_a_warning(tmp_path):
    files = [write(tmp_path / f"scene{n}.tif", band) for n, band in enumerate(stack(0))]
    assert "order given" in Opened(tmp_path, files).log.warnings[0]


@pytest.mark.parametrize(
    ("calendar", "year", "first"),
    [
        ("360_day", 360, "2001-02-30"),
        ("noleap", 365, "2001-03-01"),
        ("standard", 365.25, "2001-03-01"),
    ],
)
def test_a_time_axis_is_read_in_its_calendar(tmp_path, calendar, year, first):
    times = [int(59.25 + n * year) for n in range(12)]

    def add_axis(dataset):
        axis = {"NETCDF_DIM_EXTRA": "{time}", "NETCDF_DIM_time_DEF": "{12,6}"}
        axis["NETCDF_DIM_time_VALUES"] = "{" + ",".join(map(str, times)) + "}"
        axis.update({"time#units": "days since 2001-01-01", "time#calendar": calendar})
        dataset.SetMetadata(axis)
        for number, time in enumerate(times, 1):
            items = {"NETCDF_VARNAME": "v", "NETCDF_DIM_time": str(time)}
            dataset.GetRasterBand(number).SetMetadata(items)

    opened = Opened(tmp_path, [write(tmp_path / "y.nc", stack(0), driver="netCDF", edit=add_axis)])
    assert opened.dates == [year + first[4:] for year in YEARS]
    assert np.array_equal(opened.values[0], stack(0))


def test_an_ambiguous_date_is_refused_until_dates_settles_it(tmp_path):
    names = [f"01/02/{year}" for year in YEARS]
    y, x = (write(tmp_path / f"{name}.tif", stack(0), descriptions=names) for name in "yx")
    with pytest.raises(InputError, match="'01/02/2001' in the band names of 'y' is ambiguous"):
        Opened(tmp_path, [y], x)
    assert Opened(tmp_path, [y], x, dates="2001-02..2012-02").dates[-1] == "2012-02"


@pytest.mark.parametrize("factor", [0.25, 2])
def test_another_grid_is_read_as_the_ordinary_fit_reads_each_date(tmp_path, factor):
    x = stack(1, (14, int(20 / factor), int(24 / factor)))
    x[3, 2:9, 2:9] = np.nan
    response = write(tmp_path / "y.tif", stack(0), descriptions=YEARS)
    covariate = write(tmp_path / "x.tif", x, scaled(factor), descriptions=["1999", "2000", *YEARS])
    values = Opened(tmp_path, [response], covariate, lag=1).values[1]
    for date in (1, 2, 11):
        one_date = RasterSource(covariate.path, "x", (date + 2,))
        y, expected = Reading(tmp_path, response, one_date).values
        assert values[date] == pytest.approx(expected + 0 * y, nan_ok=True)
    assert np.isnan(values).any(axis=(1, 2)).tolist() == [date == 2 for date in range(12)]


@pytest.mark.parametrize("layout", ["INTERLEAVE=PIXEL", "INTERLEAVE=BAND"])
def test_a_tiled_file_is_read_in_small_parts_inside_an_extent_and_a_mask(
    tmp_path, monkeypatch, layout
):
    monkeypatch.setattr(loading, "_READ_VALUES", 600)
    options = ["TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=16", layout]
    response = write(tmp_path / "y.tif", stack(0), options=options)
    west, east, south = WEST + 3 * PIXEL, WEST + 22 * PIXEL, NORTH - 18 * PIXEL
    corners = (WEST, NORTH), (east, NORTH), (east, south), (WEST, south), (WEST, NORTH)
    mask = MaskSource("park", (wkb(f"POLYGON(({','.join(f'{x} {y}' for x, y in corners)}))"),))
    extent, expected = (west, south - 900, east + 900, NORTH - PIXEL), stack(0)
    expected[:, 18:] = expected[:, :, 22:] = np.nan
    values = Opened(tmp_path, [response], extent=extent, mask=mask).values[0]
    assert np.array_equal(values, expected[:, 1:, 3:], equal_nan=True)


def test_fill_is_left_out_and_the_metadata_lets_one_pixel_be_read_again(tmp_path):
    y = stack(0)
    y[4] = y[7, :5] = -9999
    response = write(tmp_path / "y.tif", y, descriptions=YEARS)
    run = run_series(tmp_path, SeriesInputs((response,)))
    assert "600 pixels of -9999" in run.log.warnings[0] and np.abs(run["SLOPE"]).max() < 1
    metadata = gdal.Open(run.paths["SLOPE"]).GetMetadata()
    recorded = json.loads(metadata["SPATIAL_BVS_SERIES"])
    (layer,) = json.loads(metadata["SPATIAL_BVS_INPUTS"])["response"]
    pixel = Opened(
        tmp_path,
        [RasterSource(layer["path"], layer["name"])],
        extent=(WEST, NORTH - PIXEL, WEST + PIXEL, NORTH),
        ignore_values=recorded["ignore_values"],
    )
    assert pixel.dates == recorded["dates"] == YEARS
    assert np.array_equal(pixel.values.ravel(), np.where(y < 0, np.nan, y)[:, 0, 0], equal_nan=True)


def test_the_ordinary_fit_points_two_stacks_to_the_fit_through_time(tmp_path):
    y, x = (write(tmp_path / f"{n}.tif", stack(n), descriptions=YEARS) for n in (0, 1))
    with open_scene(Inputs(y, (x,)), tmp_path, Log()) as scene:
        assert "spatialbvs:series" in scene.log.warnings[0]


def test_vegetation_follows_the_rain_at_a_lag_in_bale(tmp_path, real_data):
    ndvi, rain = (
        (RasterSource(str(real_data / "bale" / f"{name}_monthly.tif"), name),)
        for name in ("ndvi", "rain")
    )
    at_once, later = (run_series(tmp_path, SeriesInputs(ndvi, rain), lag=lag) for lag in (0, 2))
    shares = [np.mean(run["SLOPE"] > 1.96 * run["SLOPE_PSD"]) for run in (at_once, later)]
    assert shares[0] < 0.5 < shares[1] and "set LAG to" in at_once.log.text


MONTHS = [datetime.date(2001 + n // 12, n % 12 + 1, 1) for n in range(24)]


@pytest.mark.parametrize(
    ("forms", "count"),
    [(["rain_%b%Y"], 1), (["swvl1_%Y%m", "swvl2_%Y%m"], 2)],
    ids=["Jan", "digit"],
)
def test_layers_of_one_date_are_grouped_by_their_names_without_the_date(forms, count, tmp_path):
    values = stack(0, (24, 6, 6))
    response = write(tmp_path / "y.tif", values, descriptions=list(map(str, MONTHS)))
    layers = [
        write(tmp_path / f"{day:{form}}.tif", band + k)
        for k, form in enumerate(forms)
        for day, band in zip(MONTHS, values)
    ]
    assert (len((found := Opened(tmp_path, [response], *layers)).names), len(found.dates)) == (
        1 + count,
        24,
    )


def test_files_of_one_year_each_are_one_covariate(tmp_path):
    values, dates = stack(0, (24, 6, 6)), list(map(str, MONTHS))
    response = write(tmp_path / "y.tif", values, descriptions=dates)
    years = [
        write(tmp_path / f"rain.{2001 + n}.tif", 2 * values[part], descriptions=dates[part])
        for n, part in enumerate((slice(12), slice(12, None)))
    ]
    found = Opened(tmp_path, [response], *years)
    assert (found.names, len(found.dates)) == (("y", "rain"), 24)


def test_a_covariate_with_far_more_dates_is_warned_of_and_the_cure_averages_it(tmp_path):
    months = [f"{2001 + n // 12}-{n % 12 + 1:02}-15" for n in range(144)]
    rain = write(tmp_path / "rain.tif", stack(1, (144, 6, 6)), descriptions=months)
    stamps = [f"{year}-07-02" for year in YEARS]
    response = write(tmp_path / "y.tif", stack(0, (12, 6, 6)), descriptions=stamps)
    assert "far more dates" in Opened(tmp_path, [response], rain).log.warnings[0]
    cured = Opened(tmp_path, [response], rain, dates="2001..2012")
    assert not cured.log.warnings and len(cured.timeline.bands(1)[0]) == 12


def test_in_degrees_the_reports_shares_are_those_of_the_area(tmp_path):
    years = np.arange(2001, 2021)[:, None, None]
    is_north = np.arange(16)[:, None] < 8  # half of the pixels, from 40 to 80 degrees
    y = 20.0 * is_north * (years >= 2011) + 0.2 * years * ~is_north
    y = y * np.where(is_north, -1, 1) + np.random.default_rng(0).normal(0, 0.3, (20, 16, 12))
    dates = [*map(str, years.ravel())]
    response = write(tmp_path / "ndvi.tif", y, (0, 5, 0, 80, 0, -5), 4326, descriptions=dates)
    page = parse_page(run_series(tmp_path, SeriesInputs((response,)), ["REPORT"]).paths["REPORT"])
    opening = "".join(page.find(".//section[@id='summary']").itertext())
    # The north is 1 - sin 40 / sin 80 of it.
    assert_says(opening, "positive in 65% and negative in 35% of the area | In 35% of the area")
