"""The fit through time hides no real change: clearings, extremes, smooth greening and strips."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.special import expit
from spatial_bvs.core import series
from spatial_bvs.core.dates.date import Date
from spatial_bvs.core.dates.timeline import StackDates, match_dates
from spatial_bvs.core.model.finding_codes import FindingCode
from spatial_bvs.core.model.series.baseline import WHOLE_RECORD
from spatial_bvs.core.model.series.first_pass import Design
from spatial_bvs.core.model.series.jumps import jump_warnings
from spatial_bvs.core.model.series.stacks import MatchedStacks
from support.rasters import Log

YEARS, TIME = "1982..2013", np.arange(32.0)[:, None, None]
MONTHS, MONTH = "2001-01..2012-12", np.arange(144)[:, None, None]
ROWS, COLS = np.indices((24, 24))
PATCH = (ROWS >= 5) & (ROWS < 11) & (COLS >= 9) & (COLS < 15)


def noise(dates, seed=0, side=24):
    return np.random.default_rng(seed).normal(size=(dates, side, side))


def cloud(dates, seed=1, side=24):
    """Dips of 8 to 16 SDs on 8% of the values, in patches."""
    patches = gaussian_filter(noise(dates, seed, side), (0, 1.5, 1.5), mode="wrap")
    depth = np.random.default_rng(seed).uniform(8, 16, patches.shape)
    return -depth * (patches > np.quantile(patches, 0.92))


def least_squares(values, x=TIME):
    x = x - x.mean(axis=0)
    return (x * values).sum(axis=0) / (x * x).sum(axis=0)


def fit(values, covariates=(), dates=YEARS, **choices):
    return series(values, covariates, dates=dates, ignore_values="none", threads=1, **choices)


@pytest.mark.parametrize("is_cloudy", [False, True])
@pytest.mark.parametrize("years_ago", [3, 6, 12])
def test_a_clearing_keeps_its_trend_and_is_dated(years_ago, is_cloudy):
    values = noise(32) - 12 * PATCH * (32 - years_ago <= TIME)
    result = fit(values + is_cloudy * cloud(32), zones={"cleared": PATCH})
    own = least_squares(values)[PATCH].mean()
    assert result.slope[0, PATCH].mean() / own > 0.8
    assert result.summary_table[1].slope / own > 0.8
    # Where cloud falls on one of only three cleared dates, all three may be cloud.
    may_be_cloud = (cloud(32)[-3:] < 0).any(axis=0) & (is_cloudy and years_ago == 3)
    assert np.mean(result.findings[0, PATCH & ~may_be_cloud] == FindingCode.FALLS) > 0.9
    # Cloud on the date before or after makes the date itself unknowable.
    assert np.mean(np.abs(result.change_date[PATCH] - 2014 + years_ago) <= is_cloudy) > 0.8
    assert np.nanmedian(result.change_size[PATCH]) == pytest.approx(-12, abs=1)
    assert np.isfinite(result.change_date[~PATCH]).mean() <= 0.01
    assert result.summary.changes.pixels.sum() == np.isfinite(result.change_date).sum()


def test_a_clearing_in_months_with_gaps_is_dated_and_leaves_the_other_errors_alone():
    values = 20 * np.sin(MONTH * np.pi / 6) + noise(144)
    values[noise(144, seed=2) > 1] = np.nan
    calm, cleared = (fit(values - drop * PATCH * (MONTH >= 101), dates=MONTHS) for drop in (0, 8))
    assert np.median(cleared.change_date[PATCH]) == pytest.approx(2001 + 101.5 / 12)
    assert np.abs(cleared.change_date[PATCH] - 2001 - 101.5 / 12).max() < 0.3
    assert not cleared.summary.counts_years
    assert np.median(cleared.slope_psd[0, ~PATCH] / calm.slope_psd[0, ~PATCH]) < 2


def test_a_clearing_that_cancels_years_of_greening_is_not_surely_small():
    step = 1.0 * (TIME >= 26)
    values = noise(32) + 15 * PATCH * (least_squares(step) * TIME - step) + 0.5 * TIME * (ROWS > 16)
    values[:, 7, 11] = noise(32)[:, 7, 11]  # a rock in the clearing shows no change
    result = fit(values)
    assert np.isnan(result.change_date[7, 11])
    assert np.mean(result.findings[0, ~PATCH & (ROWS < 15)] == FindingCode.SMALL) > 0.5
    assert (result.findings[0, PATCH] != FindingCode.SMALL).all()
    assert np.mean(result.findings[0, PATCH] == FindingCode.UNKNOWN) > 0.5


def test_a_change_is_mapped_beside_a_covariate_unless_that_explains_it():
    rain, step = noise(32, seed=3), 10 * PATCH * (TIME >= 20)
    unexplained = fit(noise(32) + rain - step + 0.3 * TIME, [rain], dates=None)
    assert (unexplained.change_date[PATCH] == 21).all()  # the band's number
    assert np.isfinite(unexplained.change_date[~PATCH]).mean() <= 0.01
    watered = fit(noise(32) + rain + step, [rain + step])
    assert np.isfinite(watered.change_date).mean() <= 0.01


def test_a_gradual_dieback_keeps_its_trend_but_is_no_abrupt_change():
    values = noise(32) - 25 * PATCH * np.clip((TIME - 20) / 6, 0, 1)
    result = fit(values)
    assert result.slope[0, PATCH].mean() / least_squares(values)[PATCH].mean() > 0.8
    assert np.isfinite(result.change_date).mean() <= 0.01


def test_a_change_over_two_years_is_still_abrupt():
    result = fit(noise(32) - 20 * PATCH * np.clip((TIME - 20) / 2, 0, 1))
    assert np.isin(result.change_date[PATCH], (2003, 2004)).all()


@pytest.mark.parametrize("memory", [0, 0.5, 0.8, 1])
@pytest.mark.parametrize("is_cloudy", [False, True])
def test_noise_is_no_lasting_change(memory, is_cloudy):
    values = noise(32, side=40)
    for date in range(1, 32):
        values[date] += memory * values[date - 1]
    result = fit(values + is_cloudy * values.std() * cloud(32, side=40))
    assert np.isfinite(result.change_date).mean() <= 0.01


def test_a_step_that_was_given_is_not_mapped_again():
    values = noise(32) + 10 * (TIME >= 12) - 10 * PATCH * (TIME >= 25)
    result = fit(values, steps="1994")
    assert (result.change_date[PATCH] == 2007).all()
    assert np.isfinite(result.change_date[~PATCH]).mean() <= 0.01


def both_figures(result):
    """Read the slope with the outliers and without them from the warning."""
    (text,) = (each for each in result.summary.warnings if "with them" in each)
    words = text.replace("\N{MINUS SIGN}", "-").split()
    return float(words[words.index("there") + 3]), float(words[words.index("without.") - 1])


@pytest.mark.parametrize("local_rain", [0.1, 10], ids=["shared rain", "each pixel's own rain"])
def test_droughts_stay_in(local_rain):
    rain = noise(40, seed=4, side=1) + local_rain * noise(40, seed=5)
    values = noise(40) - 15 * (rain <= np.sort(rain, axis=0)[2])
    result, own = fit(values, [rain], dates=None), least_squares(values, rain).mean()
    assert result.summary.outliers == 0 and result.slope.mean() / own > 0.8
    assert both_figures(result) == pytest.approx((own, 0), abs=0.2 * own)


def test_mowing_that_begins_in_mid_record_is_kept_or_warned_of():
    mown = (MONTH >= 72) & (MONTH % 12 == 5 + MONTH // 12 % 3)
    result = fit(noise(144, side=12) - 15 * mown, dates=MONTHS)
    with_them, without = both_figures(result)
    assert with_them == pytest.approx(least_squares(-15 * mown, MONTH / 12).item(), rel=0.15)
    assert abs(without) < abs(with_them) / 2


def test_a_few_floods_in_one_place_are_warned_of():
    flooded = np.isin(TIME, (9, 20, 25, 29)) & (ROWS > 16) & (COLS < 9)
    result = fit(noise(32) - 15 * flooded)
    assert both_figures(result)[0] == pytest.approx(least_squares(-15 * flooded).min(), rel=0.15)
    assert "south-west" in result.summary.warnings[0]
    assert "KEEP_OUTLIERS" in result.summary.warnings[0]
    advised = fit(noise(32) - 15 * flooded, keep_outliers=True)
    assert advised.slope[0, flooded[9]].mean() / least_squares(-15 * flooded).min() > 0.8


def test_a_patch_that_droughts_strike_is_not_pulled_to_the_calm_land_around():
    rain = noise(32, seed=4, side=1) + np.zeros((24, 24))
    values = noise(32) - 8 * PATCH * (rain <= np.sort(rain, axis=0)[1])
    result, own = fit(values, [rain]), least_squares(values, rain)[PATCH].mean()
    assert result.summary.outliers == 0 and result.slope[0, PATCH].mean() / own > 0.8
    assert result.slope_psd[0, PATCH].mean() > own / 4  # two dates prove little


def test_floods_that_last_too_long_to_be_outliers_keep_their_trend():
    patch, years = np.indices((48, 48)).max(axis=0) < 14, np.isin(TIME, [25, 26, 27])
    values = noise(32, side=48) - 9 * years * patch
    result = fit(values)
    assert result.slope[0, patch].mean() / least_squares(values)[patch].mean() > 0.8
    assert np.abs(result.slope[0, 20:]).max() < 0.03


def test_land_that_is_only_noisy_still_borrows():
    is_noisy = np.indices((48, 48))[1] < 18
    shared = np.random.default_rng(1).normal(size=(32, 1, 1))
    shared -= (
        np.polyval(np.polyfit(TIME.ravel(), shared.ravel(), 1), TIME) - 0.02 * TIME
    )  # by chance
    values = noise(32, side=48) + 4 * shared * is_noisy
    found, own = fit(values).slope[0, is_noisy].mean(), least_squares(values)[is_noisy].mean()
    assert 0 <= found / own < 0.7


def test_cloud_on_wet_dates_is_warned_of_but_does_not_stay_in():
    rain = noise(40, seed=4)
    values = noise(40) + 2 * rain - 15 * (rain > 1.5)
    result = fit(values, [rain], dates=None)
    assert result.summary.outliers > 0 and result.slope.mean() > 1.5
    assert both_figures(result)[0] < 0.5


def test_cloud_on_random_dates_is_seldom_warned_of():
    results = [fit(noise(32, seed, 12) + cloud(32, 99 + seed, 12)) for seed in range(20)]
    assert sum(result.summary.outliers == 0 for result in results) <= 2
    warned = np.mean([any("with them" in text for text in r.summary.warnings) for r in results])
    assert warned <= 0.08 + 2.5 * np.sqrt(0.08 * 0.92 / len(results))


def jumps_in(change, seed):
    timeline = match_dates([StackDates("y", 32, list(map(Date, range(1982, 2014))))], 0, Log())
    design = Design(MatchedStacks((5, 5), ("y",), (), timeline), WHOLE_RECORD, False)
    values = change + 0.3 * noise(32, seed, 1) + noise(32, seed + 999, 5)
    return " ".join(jump_warnings(design, values.reshape(1, 32, -1)))


@pytest.mark.parametrize(
    "change",
    [7 * expit((TIME - 15) / 2.3), -7 * np.clip((TIME - 12) / 10, 0, 1), 6 * np.exp(-TIME / 5)],
    ids=["greening", "a decline", "levelling off"],
)
def test_a_smooth_change_is_no_jump(change):
    called = np.mean([bool(jumps_in(change, seed)) for seed in range(40)])
    assert called <= 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / 40)


def test_only_the_sensor_is_named_on_top_of_a_smooth_change():
    change = 7 * expit((TIME - 10) / 2.3) + 4 * (TIME >= 24)
    texts = [jumps_in(change, seed) for seed in range(20)]
    # The bend hides the step in many scenes, but it must not be named beside it.
    assert any(texts) and all('STEPS="2006"' in text for text in texts if text)


def test_a_narrow_zone_gets_its_own_slope():
    strip = (ROWS + 3 * np.sin(COLS / 3)) % 12 < 2
    slope = 0.04 * np.where(strip, 1, 0.5)  # the strips differ by one standard error of a pixel
    results = [fit(noise(32, seed) + slope * TIME, zones={"strips": strip}) for seed in range(20)]
    rows = [result.summary_table[1] for result in results]
    assert np.mean([result.slope[0, strip].mean() for result in results]) < 0.8 * 0.04
    error = rows[0].sd / np.sqrt(len(rows))
    assert np.mean([row.slope for row in rows]) == pytest.approx(0.04, abs=4 * error)
    held = np.mean([row.lower < 0.04 < row.upper for row in rows])
    assert held >= 0.95 - 2.5 * np.sqrt(0.05 * 0.95 / len(rows))


def test_one_wild_pixel_does_not_spoil_a_zone():
    values = noise(32)
    values[:, 7, 10] *= 1e4
    calm, wild = (fit(y, zones={"patch": PATCH}, keep_outliers=True) for y in (noise(32), values))
    assert wild.summary_table[1].sd < 2.5 * calm.summary_table[1].sd


def test_three_cloudy_dates_at_the_end_make_no_trend():
    dips = cloud(32)
    dips[-3:, PATCH] = -np.array([14, 7, 11])[:, None]
    result = fit(noise(32) + dips)
    assert np.isnan(result.change_date[PATCH]).all()
    assert result.slope[0, PATCH].mean() / least_squares(dips)[PATCH].mean() < 0.5


def test_a_clearing_in_the_last_two_years_keeps_its_trend():
    years, cleared = np.arange(2000, 2025), np.indices((40, 40)).max(axis=0) < 15
    clean = 0.75 - 0.5 * cleared * (years >= 2023)[:, None, None]
    noise = np.random.default_rng(0).normal(0, 0.03, clean.shape)
    result = series(clean + noise, dates="2000..2024")
    assert result.slope[0, cleared].mean() < 0.8 * np.polyfit(years, clean[:, 0, 0], 1)[0]
    assert np.mean(np.floor(result.change_date[cleared]) == 2023) > 0.9
