"""The fit through time, on arrays."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from spatial_bvs.core import Cancelled, Feedback, InputError, series

MONTHLY = "2001-01..2008-12"


def weather(random, shape, memory=0.0):
    """Noise of variance 3, of which a third is shared by all pixels and a third by neighbours."""
    regions = gaussian_filter(random.normal(size=shape), (0, 2, 2), mode="wrap")
    noise = random.normal(size=(shape[0], 1, 1)) + regions / regions.std()
    noise += random.normal(size=shape)
    for date in range(1, shape[0]):
        noise[date] = memory * noise[date - 1] + np.sqrt(1 - memory**2) * noise[date]
    return noise


def steps(count):
    return np.arange(float(count))[:, None, None]


@pytest.mark.parametrize(("memory", "missing"), [(0, 0.3), (0.5, 0)])
def test_neighbours_and_successive_dates_are_not_taken_for_replicates(memory, missing):
    flagged = []
    for random in map(np.random.default_rng, range(30)):
        noise = weather(random, (32, 8, 8), memory)
        noise[random.random(noise.shape) < missing] = np.nan
        flagged.append(np.mean(series(noise, threads=1).p_value <= 0.05))
    # A whole scene is flagged or not, at worst, so its share has at most a binomial variance.
    assert np.mean(flagged) <= 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / len(flagged))


def test_it_beats_each_pixels_own_regression_and_keeps_an_edge():
    truth = np.where(np.arange(48) < 21, 0.0, 0.1) + np.zeros((48, 1))
    response = truth * steps(32) + np.random.default_rng(0).normal(size=(32, 48, 48))
    own = np.polyfit(np.arange(32), response.reshape(32, -1), 1)[0].reshape(48, 48)
    result = series(response)
    error = result.slope[0] - truth
    assert np.sqrt(np.mean(error**2)) < 0.5 * np.sqrt(np.mean((own - truth) ** 2))
    assert np.mean(np.abs(error) < 1.96 * result.slope_psd[0]) > 0.9
    assert np.mean(result.slope[0, :, 21] - result.slope[0, :, 20]) > 0.07
    assert (result.classes[0, :, 24:] == 41).all()
    assert result.summary.warnings == ()


def test_a_trend_is_per_year_on_uneven_dates_in_any_order():
    days = np.random.default_rng(0).permutation(4000)[:60]
    response = 5 + days[:, None, None] / 365.2425 * np.linspace(-1, 1, 12).reshape(3, 4)
    result = series(response, dates=np.datetime64("2001-01-01") + days, ignore_values="none")
    assert result.slope.ravel() == pytest.approx(np.linspace(-1, 1, 12), abs=1e-5)
    assert result.summary.dates == tuple(sorted(result.summary.dates))
    assert result.summary.warnings == ()


@pytest.fixture(scope="module")
def seasons():
    """Vegetation follows the rain's departures two months later, and both have sharp seasons."""
    random, cycle = np.random.default_rng(0), 10.0 * (steps(98) % 12 < 4)
    rain = weather(random, (98, 6, 6))
    return cycle[2:] + 0.5 * rain[:-2] + 0.5 * weather(random, (96, 6, 6)), (rain + cycle)[2:]


def is_near(result, slopes):
    return (np.abs(result.slope - np.reshape(slopes, (-1, 1, 1))) < 4 * result.slope_psd).all()


def test_the_season_is_taken_out_and_the_lag_is_found(seasons):
    ndvi, rain = seasons
    at_once, lagged = (series(ndvi, [rain], dates=MONTHLY, lag=lag) for lag in (0, 2))
    assert is_near(at_once, 0) and at_once.summary.better_lag(0) == 2
    assert is_near(lagged, 0.5) and not is_near(lagged, 0)
    assert lagged.summary.better_lag(0) is None and len(lagged.summary.dates) == 94
    assert series(ndvi, [rain], dates=MONTHLY, season=False).slope.min() > 0.7


def test_a_smooth_cycle_leaves_no_link_on_uneven_dates():
    random = np.random.default_rng(0)
    days = random.permutation(3650)[:150]
    cycle = 30 * np.sin(2 * np.pi * days / 365.2425)[:, None, None]
    y, x = (cycle + weather(random, (150, 4, 4)) for _ in range(2))
    assert is_near(series(y, [x], dates=np.datetime64("2001-01-01") + days), 0)


def test_a_cycle_that_stays_in_is_warned_of(seasons):
    ndvi, rain = seasons
    assert "about every 12 bands" in " ".join(series(ndvi, [rain]).summary.warnings)
    one_year = series(ndvi[:12], [rain[:12]], dates="2001-01..2001-12")
    assert "The cycle stays in" in " ".join(one_year.summary.warnings)


def test_a_shared_drift_is_warned_of_and_time_takes_it_out():
    random = np.random.default_rng(0)
    y, x = (0.4 * steps(40) + weather(random, (40, 6, 6)) for _ in range(2))
    assert "WITH_TIME" in " ".join(series(y, [x]).summary.warnings)
    result = series(y, [x], with_time=True)
    assert result.summary.names == ("y", "x1", "time") and is_near(result, [0, 0.4])


def test_a_slow_drift_of_the_noise_is_warned_of():
    walk = np.random.default_rng(0).normal(size=(60, 12, 12)).cumsum(axis=0)
    assert "independent" in " ".join(series(walk).summary.warnings)


def test_pixels_that_cannot_be_fitted_are_nodata_and_counted():
    response = weather(np.random.default_rng(0), (20, 9, 9))
    response[:, 0, 0] = response[4:, 1, :3] = response[::2, 2, 2] = np.nan
    response[:, 3, 3] = 1
    result = series(response)
    assert np.argwhere(np.isnan(result.slope[0])).tolist() == [
        [0, 0],
        [1, 0],
        [1, 1],
        [1, 2],
        [3, 3],
    ]
    summary = result.summary
    assert (summary.pixels, summary.too_few_dates, summary.unchanging) == (76, 3, 1)


def test_threads_and_units_do_not_change_the_result():
    response = weather(np.random.default_rng(0), (12, 30, 40))
    one, three = (series(response, threads=count, tile_size=24) for count in (1, 3))
    assert np.array_equal(one.slope, three.slope) and np.array_equal(one.slope_psd, three.slope_psd)
    tiny = series(1e-20 * (response + 300), tile_size=24)
    assert 1e20 * tiny.slope == pytest.approx(one.slope, abs=1e-4)
    assert 1e20 * tiny.slope_psd == pytest.approx(one.slope_psd, rel=1e-3)


def test_it_can_be_cancelled_midway():
    class Impatient(Feedback):
        def progress(self, fraction):
            if fraction > 0.5:
                raise Cancelled("Cancelled.")

    with pytest.raises(Cancelled):
        series(weather(np.random.default_rng(0), (12, 8, 8)), feedback=Impatient())


@pytest.mark.parametrize(
    ("covariates", "choices", "words"),
    [
        (lambda y: [], {"lag": 1}, "no covariate to follow"),
        (lambda y: [y**2], {"lag": 40}, "at a LAG of 40"),
        (lambda y: [], {"lag": -1}, "LAG is -1"),
        (lambda y: [], {"season": True}, "'y' has no dates"),
        (lambda y: [y[:, :2]], {}, "one grid"),
        (lambda y: [y[0]], {}, r"\(dates, rows, cols\)"),
        (lambda y: [0 * y + y[0]], {}, "'x1' does not change"),
        (lambda y: [y**2, 2 * y**2], {}, "change together"),
    ],
)
def test_refusals_name_the_cause(covariates, choices, words):
    response = weather(np.random.default_rng(0), (12, 4, 4))
    with pytest.raises(InputError, match=words):
        series(response, covariates(response), **choices)


@pytest.mark.parametrize("ignored", [0, [0], "0"])
def test_values_are_ignored_as_in_the_ordinary_fit(ignored):
    y = np.random.default_rng(0).normal(size=(12, 8, 8))
    y[:, 0] *= np.arange(12)[:, None] < 2
    slope = series(y, ignore_values=ignored).slope[0]
    assert np.isnan(slope[0]).all() and np.isfinite(slope[1:]).all()
