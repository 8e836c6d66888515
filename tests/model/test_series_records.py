"""The fit through time on records with cloud, new sensors, wet years and several bands a date."""

import datetime

import numpy as np
import pytest
from spatial_bvs.core import InputError, series
from spatial_bvs.core.dates.date import Date
from spatial_bvs.core.dates.timeline import StackDates, match_dates
from spatial_bvs.core.model.series.baseline import WHOLE_RECORD
from spatial_bvs.core.model.series.first_pass import Design
from spatial_bvs.core.model.series.jumps import jump_warnings
from spatial_bvs.core.model.series.stacks import MatchedStacks
from support.rasters import Log, advised

YEARS = "1991..2020"
TIME = np.arange(30.0)[:, None, None]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def clouded(values):
    """With dips of 8 to 16 SDs on 8% of the values, and where those are."""
    random = np.random.default_rng(1)
    is_cloud = random.random(values.shape) < 0.08
    return values - is_cloud * random.uniform(8, 16, values.shape), is_cloud


@pytest.mark.parametrize(("count", "dates"), [(30, YEARS), (96, "2001-01..2008-12")])
def test_cloud_is_left_out_as_if_it_had_been_masked(count, dates):
    time = np.arange(count)[:, None, None]
    season = 20 * np.sin(time * np.pi / 6) if count > 30 else 0
    cloudy, is_cloud = clouded(2 * time / count + season + noise(count, 16, 16))
    found, kept = (series(cloudy, dates=dates, keep_outliers=keep) for keep in (False, True))
    masked = series(np.where(is_cloud, np.nan, cloudy), dates=dates)
    assert found.summary.outliers == pytest.approx(is_cloud.sum(), rel=0.1)
    assert np.median(found.slope_psd) < 1.5 * np.median(masked.slope_psd)
    assert np.median(kept.slope_psd) > 2.5 * np.median(masked.slope_psd)
    assert np.median(np.abs(found.slope - masked.slope) / masked.slope_psd) < 1
    assert masked.summary.outliers == kept.summary.outliers == 0


@pytest.mark.parametrize("start", [3, 15, 27])
def test_a_clearing_among_clouds_is_no_outlier(start):
    values, is_cloud = clouded(noise(30, 16, 16))
    values[:, :, :8], is_cloud[:, :, :8] = noise(30, 16, 8) - 15 * (start <= TIME), False
    found = series(values, dates=YEARS, ignore_values="none")
    masked = series(np.where(is_cloud, np.nan, values), dates=YEARS, keep_outliers=True)
    assert found.summary.outliers == pytest.approx(is_cloud.sum(), rel=0.1)
    assert found.slope[0, :, :8].mean() == pytest.approx(masked.slope[0, :, :8].mean(), rel=0.05)


def test_rain_that_is_mostly_nil_or_wilder_in_one_season_has_no_outliers():
    random = np.random.default_rng(0)
    showers = random.exponential(size=(96, 8, 8)) * (random.random((96, 8, 8)) < 0.2)
    monsoon = noise(96, 8, 8) * np.where(np.arange(96) % 12 < 2, 8, 1)[:, None, None]
    for values in (showers, monsoon):
        assert series(values, dates="2001-01..2008-12").summary.outliers == 0


def test_shared_jumps_are_dated_and_the_advice_takes_them_out():
    values = noise(30, 12, 12) + 0.1 * TIME + 1.5 * (TIME >= 12) + 2 * (TIME >= 22)
    (warning,) = (text for text in series(values, dates=YEARS).summary.warnings if "jump" in text)
    assert "between 2002 and 2003" in warning and advised(warning, "STEPS") == ["2003,2013"]
    for steps in ("2003,2013", [datetime.date(2003, 4, 11), np.datetime64("2013")]):
        cured = series(values, dates=YEARS, steps=steps)
        assert cured.summary.steps == ("2003", "2013") and cured.summary.warnings == ()
        assert (np.abs(cured.slope - 0.1) < 4 * cured.slope_psd).all()
    assert series(values, steps=[13, 23]).slope == pytest.approx(cured.slope, abs=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        (TIME / 10) ** 2,
        5 * (TIME >= 15) * (np.arange(12) < 4),
        5 * (TIME == 15),
        -6 * (TIME >= 15) * (np.arange(12) < 7),
    ],
    ids=["a bend", "a clearing", "one odd year", "a wide clearing"],
)
def test_other_changes_are_no_shared_jump(change):
    warnings = series(noise(30, 12, 12) + change, dates=YEARS).summary.warnings
    assert "jumps" not in " ".join(warnings)


@pytest.mark.parametrize(
    ("factor", "offset", "words"),
    [(1e4, 0, "10,000 times smaller"), (1, 273.15, "kelvin")],
)
def test_a_change_of_units_is_named(factor, offset, words):
    values = 60 + noise(30, 8, 8)
    values[:10] = values[:10] * factor + offset
    text = " ".join(series(values, dates=YEARS, ignore_values="none").summary.warnings)
    assert words in text and "units" in text and "between 2000 and 2001" in text


MONTHS, MONTH = "2001-01..2010-12", np.arange(120)[:, None, None]


@pytest.mark.parametrize("factor", [10, 1 / 25.4, 1000])
@pytest.mark.parametrize(("start", "stop"), [(60, 120), (48, 60)])
def test_a_change_of_units_is_found_under_the_seasons_of_a_covariate(factor, start, stop):
    rain = (55 + 50 * np.sin(MONTH * np.pi / 6)) * np.exp(noise(120, 6, 6) / 3)
    response = rain + noise(120, 6, 6, seed=1)
    rain[start:stop] *= factor
    text = " ".join(series(response, [rain], dates=MONTHS, ignore_values="none").summary.warnings)
    assert "units of 'x1'" in text and f"between {2000 + start // 12}-12 and" in text


@pytest.mark.parametrize(
    "level",
    [
        np.where(MONTH % 12 < 5, 1, 100),
        np.where(MONTH % 7 == 3, 1, 170),
        100 ** (MONTH / 120),
        None,
    ],
    ids=["a dry season", "wholly cloudy dates", "steady growth", "a clearing in anomalies"],
)
def test_nature_is_no_change_of_units(level):
    values = noise(120, 6, 6)
    values = values - 15 * (MONTH >= 90) if level is None else level * np.exp(values / 10)
    warnings = series(values, dates=MONTHS, ignore_values="none").summary.warnings
    assert "units" not in " ".join(warnings)


@pytest.mark.parametrize("dates", ["2001-01..2001-12", None])
def test_one_dry_season_is_no_change_of_units(dates):
    rain = np.where(MONTH[:12] < 5, 1, 10) * np.exp(noise(12, 6, 6) / 10)
    assert "units" not in " ".join(series(rain, dates=dates).summary.warnings)


def test_a_step_that_would_pass_for_a_trend_is_mostly_found_under_shared_noise():
    timeline = match_dates([StackDates("y", 39, list(map(Date, range(1985, 2024))))], 0, Log())
    design = Design(MatchedStacks((5, 5), ("y",), (), timeline), WHOLE_RECORD, False)

    def is_warned(step, seed):
        values = 0.45 * noise(39, 1, 1, seed=seed) + 0.9 * noise(39, 5, 5, seed=seed + 999)
        values[28:] += step
        return bool(jump_warnings(design, values.reshape(1, 39, -1)))

    found, false = (np.mean([is_warned(step, seed) for seed in range(200)]) for step in (1, 0))
    assert found > 0.75 - 2.5 * np.sqrt(0.75 * 0.25 / 200) and false < 0.05


def test_wet_and_dry_years_are_not_taken_for_twelve_dates_each():
    flagged = []
    for seed in range(40):
        years = np.repeat(noise(6, 1, 1, seed=seed), 12, axis=0)
        result = series(years + noise(72, 2, 2, seed=seed + 99) / 3, dates="2001-01..2006-12")
        flagged.append(np.mean(result.p_value <= 0.05))
        assert result.summary.counts_years
    assert np.mean(flagged) <= 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / len(flagged))
    assert not series(noise(72, 4, 4), dates="2001-01..2006-12").summary.counts_years


def test_a_day_that_drifts_through_the_season_is_warned_of_and_can_be_allowed_for():
    days = 120 + 2 * np.arange(30) + np.random.default_rng(0).integers(-9, 9, 30)
    dates = [datetime.date(1991 + n, 1, 1) + datetime.timedelta(int(d)) for n, d in enumerate(days)]
    values = days[:, None, None] / 10 + noise(30, 6, 6)
    assert "day of the year" in " ".join(series(values, dates=dates).summary.warnings)
    cured = series(values, dates=dates, season=True)
    assert (np.abs(cured.slope) < 4 * cured.slope_psd).all() and not cured.summary.warnings


def test_a_strong_smooth_cycle_on_few_dates_does_not_bend_the_trend():
    days = np.sort(np.random.default_rng(0).permutation(1600)[:30])[:, None, None]
    values = 20 * np.sin(2 * np.pi * days / 365.2425) + days / 365.2425 + noise(30, 8, 8)
    result = series(values, dates=np.datetime64("2014-01-01") + days.ravel())
    assert result.summary.waves
    error = 1 / np.sqrt(values.size) / np.std(days / 365.2425)  # of the scene's mean slope
    assert result.slope.mean() == pytest.approx(1, abs=4 * error)


def test_a_month_keeps_its_mean_when_a_few_days_are_missing():
    days = np.arange("2001-01", "2003-01", dtype="datetime64[D]")
    months = (days.astype("datetime64[M]") - days[0].astype("datetime64[M]")).astype(int)
    monthly = noise(24, 4, 4)
    rain = np.where(noise(730, 4, 4, seed=1) > 1.28, np.nan, monthly[months])
    rain[days.astype(int) % 3 > 0, 0, 0] = np.nan
    result = series(
        2 * monthly, [rain], dates="2001-01..2002-12", covariate_dates=[days], season=False
    )
    assert np.isnan(result.slope[0, 0, 0]) and result.slope.ravel()[1:] == pytest.approx(2)


def test_dates_of_any_century_are_taken_as_they_are():
    dates = [datetime.date(1750 + n, 1, 1) for n in range(30)]
    assert series(noise(30, 4, 4), dates=dates).summary.dates[0] == "1750-01-01"


def test_select_chooses_a_variable_or_a_level_and_the_choices_are_listed():
    levels = noise(30, 2, 4, 4) / 100 + np.stack([TIME, 2 * TIME], axis=1)
    stacks = {"NDVI": levels, "EVI": -levels}
    with pytest.raises(InputError, match=r'\(NDVI, EVI\).*SELECT="NDVI"'):
        series(stacks, dates=YEARS)
    with pytest.raises(InputError, match=r'level \(1, 2\).*SELECT="evi,level=1"'):
        series(stacks, dates=YEARS, select="EVI")
    chosen = series(stacks, dates=YEARS, select=[["EVI", "level=2"]])
    assert chosen.slope == pytest.approx(-2, abs=0.01)


def test_bands_of_one_date_are_merged_only_if_they_fill_each_others_gaps():
    values, dates = np.repeat(TIME + noise(30, 4, 4), 2, axis=0), np.repeat(range(1991, 2021), 2)
    with pytest.raises(InputError, match="'y' has the date 1991 2 times"):
        series(values, dates=dates)
    whole = series(values[::2], dates=YEARS)
    values[::2, :2] = values[1::2, 2:] = np.nan
    assert np.array_equal(series(values, dates=dates).slope, whole.slope)
