"""The fit to point samples as a whole, against planted truths."""

import doctest

import numpy as np
import pytest
from scipy.special import expit
from spatial_bvs import core
from spatial_bvs.core.model.points import learning, neighbourhoods
from spatial_bvs.core.model.points.georeference import Georeference
from support.rasters import Log, landscape

SHAPE = (60, 70)
X, OTHER, LEVEL = landscape(1, SHAPE, 1), landscape(2, SHAPE, 1), 0.3 * landscape(3, SHAPE, 8)
RAMP = np.broadcast_to(np.linspace(-1, 1, SHAPE[1]), SHAPE)

pytestmark = pytest.mark.filterwarnings("ignore::spatial_bvs.core.SpatialBvsWarning")


def sampled(surface, count, seed=0, within=SHAPE, noise=0.1):
    random = np.random.default_rng(seed)
    rows, cols = np.divmod(random.choice(np.prod(within), count, replace=False), within[1])
    return cols, rows, surface[rows, cols] + random.normal(0, noise, count)


def test_it_tells_a_varying_slope_from_a_constant_one_and_beats_constant_slopes():
    truth = 10 + LEVEL + RAMP * X + 0.5 * OTHER
    fit = core.points(*sampled(truth, 150), [X, 100 * OTHER], seed=1)
    test, areas = fit.summary.validation, fit.summary.areas
    assert fit.summary.varies[0] > 0.9 > 0.5 > fit.summary.varies[1]
    assert np.abs(fit.slope[0] - RAMP).mean() < 0.1
    assert test.rmse < 0.5 * min(map(test.rmse_of, (test.by_kriging, test.by_regression)))
    assert np.mean(np.abs(fit.prediction - truth) < 2 * fit.prediction_psd) > 0.9
    np.testing.assert_allclose(areas.slope[:, 0], fit.slope.mean(axis=(1, 2)))
    assert (np.abs(areas.slope[:, 0] - [0, 0.005]) < 4 * areas.sd[:, 0]).all()
    assert (areas.sd[:, 0] <= fit.slope_psd.mean(axis=(1, 2))).all()
    assert fit.summary.warnings == ()


def test_far_from_the_points_the_maps_show_that_they_do_not_know():
    x, y, values = sampled(LEVEL + 0.5 * X, 60, within=(12, 12))
    fit = core.points(x, y, values, [X], seed=1)
    assert fit.summary.varies[0] < 0.5
    assert fit.slope_psd[0, -1, -1] > 3 * fit.slope_psd[0, 6, 6]
    assert fit.prediction_psd[-9:, -9:].mean() > 1.5 * fit.prediction_psd[:12, :12].mean()
    assert fit.summary.areas.sd[0, 0] > 2 * fit.slope_psd[0, 6, 6]
    assert any("further from a point" in each for each in fit.summary.warnings)


def test_copies_of_a_sample_do_not_flatter_the_validation():
    table = sampled(LEVEL + 0.5 * X, 50, noise=0.3)
    once, thrice = (core.points(*np.tile(table, n), [X], seed=1).summary for n in (1, 3))
    assert thrice.points == len(thrice.validation.observed) == 150
    assert thrice.validation.rmse == pytest.approx(once.validation.rmse, rel=0.05)
    assert thrice.sigma == pytest.approx(once.sigma, rel=0.3)


def test_degrees_are_measured_on_the_globe_and_cross_the_antimeridian():
    cols, rows, values = sampled(LEVEL + RAMP * X, 40)
    fits = []
    for west in (0.0, 170.0):
        lon, lat = west + (cols + 0.5) / 2, 75 - (rows + 0.5) / 4
        place = {"transform": (west, 0.5, 0, 75, 0, -0.25), "in_degrees": True}
        fits.append(core.points((lon + 180) % 360 - 180, lat, values, [X], seed=1, **place))
    assert fits[1].summary.points == 40
    assert np.abs(fits[0].prediction - fits[1].prediction).mean() < 0.05
    georeference = Georeference((1, 1), (0, 1, 0, 60, 0, -1), in_degrees=True)
    here, east, south = georeference.places(np.array([0, 0.01, 0]), np.array([0, 0, 0.01]))
    assert np.linalg.norm(east - here) / np.linalg.norm(south - here) == pytest.approx(0.5)


@pytest.mark.parametrize("order", [("y", "x"), ("x", "y")])
def test_labelled_arrays_are_placed_by_their_coordinates(order):
    xarray = pytest.importorskip("xarray")
    axes = {"y": 9000 - 30.0 * np.arange(SHAPE[0]), "x": 400 + 30.0 * np.arange(SHAPE[1])}
    dem = xarray.DataArray(X, axes, name="dem", attrs={"units": "m"}).transpose(*order)
    cols, rows, values = sampled(2 * X, 20, noise=0.01)
    fit = core.points(axes["x"][cols] + 14, axes["y"][rows] - 14, values, [dem], seed=1)
    maps = fit.to_xarray()
    np.testing.assert_allclose(maps.prediction.sel(axes), 2 * X, atol=0.1)
    assert maps.slope.units == "values per m" and (maps.findings == 2).all()
    prediction, sd = fit.predict([dem])
    np.testing.assert_allclose([prediction, sd], [maps.prediction, maps.prediction_psd])
    with pytest.raises(core.InputError, match="not evenly spaced"):
        core.points(cols, rows, values, [dem.assign_coords(x=axes["x"] ** 2)])


def test_the_example_in_the_docstring_runs():
    (example,) = doctest.DocTestFinder().find(core.points)
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 4)


@pytest.mark.parametrize(
    ("measure", "ceiling"),
    [
        (lambda v: v > 0, 1),
        (lambda v: np.clip(50 + 40 * v, 0, 100), 100),
        (lambda v: np.maximum(300 + 300 * v, 0), None),
        (lambda v: np.clip(np.round(12 + 8 * v), 0, np.sort(np.round(12 + 8 * v))[-3]), None),
    ],
    ids=["yes or no", "cover", "amount", "count with a tie at its top"],
)
def test_the_map_keeps_to_the_fields_limits_and_agrees_with_the_points(measure, ceiling):
    x, y, values = sampled(X, 60)
    values = measure(values).astype(float)
    fit = core.points(x, y, values, [X], seed=1)
    assert 0 <= fit.prediction.min() < 0.02 * values.max()
    assert 0.98 * (ceiling or values.max()) < fit.prediction.max() <= (ceiling or np.inf)
    assert np.sqrt(np.mean((fit.prediction[y, x] - values) ** 2)) < fit.summary.validation.rmse
    np.testing.assert_allclose(fit.predict([X]), [fit.prediction, fit.prediction_psd], atol=1e-6)


def test_negative_predictions_of_a_positive_measurement_are_pointed_out():
    x, y, values = sampled(X, 60)
    fit = core.points(x, y, np.maximum(values, 0.01), [X], response_kind=1, curves=1, seed=1)
    assert any("negative in" in each for each in fit.summary.warnings)


def test_a_hump_is_a_curve_with_its_peak_and_not_geography():
    x, y, values = sampled(LEVEL - 0.5 * (X - 0.4) ** 2 + 0.5 * OTHER, 120, noise=0.2)
    fit = core.points(x, y, values, [500 + 100 * X, OTHER], seed=1)
    summary, turn = fit.summary, fit.summary.curves[0].turn
    assert summary.curved[0] > 0.9 > summary.curved[1] and summary.varies[0] < 0.5
    assert turn.is_peak and turn.lower < turn.at < turn.upper
    assert abs(turn.at - 540) < turn.upper - turn.lower < 60
    assert np.mean(np.abs(fit.slope[0] - (0.4 - X) / 100) < 3 * fit.slope_psd[0]) > 0.9
    assert (
        np.abs(summary.sample_slopes - fit.slope[:, y, x]) < 0.1 * summary.sample_slope_psd
    ).all()


def test_a_plateau_is_found_unless_only_straight_lines_are_allowed():
    table = sampled(LEVEL + 2 * np.minimum(X, 0), 100, noise=0.2)
    curve = core.points(*table, [X], seed=1).summary.curves[0]
    assert curve.turn is None and curve.flat_below is None and -0.7 < curve.flat_above < 0.3
    assert curve.level_between(curve.flat_above, np.inf) == pytest.approx(LEVEL.mean(), abs=0.15)
    straight = core.points(*table, [X], curves=1, seed=1).summary
    assert straight.curved[0] == 0 and not straight.curves


def test_counts_give_a_rate_ratio_and_a_map_for_one_unit_of_exposure():
    x, y, rate = sampled(3 * np.exp(LEVEL + 0.6 * X), 150, noise=0)
    random = np.random.default_rng(1)
    effort = random.uniform(0.5, 5, 150)
    counts = random.poisson(effort * rate * random.gamma(5, 0.2, 150))
    fit = core.points(x, y, counts, [X], exposure=effort, seed=1)
    log, sd = (each[0, 0] for each in fit.summary.ratios)
    assert abs(log - 0.6) < 3 * sd < 0.25
    truth = 3 * np.exp(LEVEL + 0.6 * X)
    assert abs(fit.summary.mean[0] - truth.mean()) < 3 * fit.summary.mean_sd[0] < truth.mean() / 3
    assert (np.abs(fit.slope[0] / fit.prediction - log) < sd).all()  # in the field's own units
    assert fit.summary.validation.coverage > 0.88
    # What the effort alone explains is not to the fit's credit.
    by_effort = effort * counts.sum() / effort.sum()
    assert fit.summary.validation.spread == pytest.approx(np.std(counts - by_effort))


def test_single_finds_of_a_rare_species_are_not_wild():
    x, y, rate = sampled(0.1 * np.exp(1.5 * X), 250, noise=0)
    counts = np.random.default_rng(1).poisson(rate)
    rarest = np.argsort(rate)[[30, 60]]
    counts[rarest] = 1  # where about 0.02 is expected
    assert len(core.points(x, y, counts, [X], curves=1, seed=1).summary.wild) == 0
    counts[rarest[0]] = 40
    assert core.points(x, y, counts, [X], curves=1, seed=1).summary.wild.tolist() == [rarest[0]]


def test_a_yes_or_no_gives_an_odds_ratio_and_an_auc():
    x, y, chance = sampled(expit(1.5 * X), 150, noise=0)
    is_yes = np.random.default_rng(1).random(150) < chance
    summary = core.points(x, y, is_yes, [X], seed=1).summary
    log, sd = (each[0, 0] for each in summary.ratios)
    assert abs(log - 1.5) < 3 * sd < 1.5
    predicted = summary.validation.predicted
    assert summary.validation.auc == pytest.approx(
        np.mean(predicted[is_yes, None] > predicted[~is_yes])
    )


@pytest.mark.parametrize("error", [-2.5, 1e4])
def test_one_wild_value_is_named_and_changes_no_finding(error):
    x, y, values = sampled(LEVEL + X, 80)
    clean = core.points(x, y, values, [X], seed=1)
    worst = X[y, x].argmax()  # where it would tilt the slope most
    values[worst] += error
    fit = core.points(x, y, values, [X], seed=1)
    assert fit.summary.wild.tolist() == [worst] and len(clean.summary.wild) == 0
    assert fit.summary.varies[0] < 0.5 and fit.summary.curved[0] < 0.5
    assert np.abs(fit.prediction - clean.prediction).mean() < 0.03


def test_a_hot_spot_that_several_samples_show_is_kept():
    x, y, values = sampled(LEVEL + X, 80)
    spot = np.argsort(np.hypot(x - 30, y - 30))[:3]
    values[spot] += 3
    fit = core.points(x, y, values, [X], seed=1)
    assert len(fit.summary.wild) == 0
    assert (fit.prediction - LEVEL - X)[y[spot], x[spot]].mean() > 2


def test_revisits_a_little_apart_are_left_out_together():
    table = np.tile(sampled(X, 40, noise=1.0), 3)
    table += np.random.default_rng(1).normal(0, [[0.02], [0.02], [0.1]], table.shape)
    test = core.points(*table, [X], seed=1).summary.validation
    assert test.groups == 40 and min(test.rmse, test.rmse_of(test.by_kriging)) > 0.7


def test_along_lines_the_maps_error_is_told_apart_from_the_samples():
    truth = landscape(4, SHAPE, 4) + X
    rows, cols = np.nonzero(np.indices(SHAPE)[0] % 20 == 10)
    fit = core.points(cols, rows, truth[rows, cols], [X], seed=1)
    test, error = fit.summary.validation, np.sqrt(np.mean((fit.prediction - truth) ** 2))
    assert test.groups == len(rows)
    assert test.rmse < error / 3 and 0.6 < test.rmse_map / error < 1.5


def test_ridges_are_followed():
    rows, cols = np.indices(SHAPE)
    ridges = np.sin((rows + cols) / 2.5) + np.sin(
        (rows + cols) / 4.1
    )  # from south-west to north-east
    place = {"transform": (-0.5, 1, 0, 0.5, 0, -1)}
    x, y, values = sampled(ridges + X, 100)
    summary = core.points(x, -y, values, [X], seed=1, **place).summary
    assert summary.direction.bearing == pytest.approx(45, abs=5) and summary.direction.ratio > 4
    test = summary.validation
    assert test.rmse < 0.4 * test.rmse_of(test.by_regression)
    # The slope is constant, so the report must not credit it with what the direction gains.
    assert test.rmse == pytest.approx(test.rmse_of(test.by_kriging), rel=0.1)


def test_zones_get_the_means_of_their_pixels_and_honest_errors():
    zones, truth = 1 + (RAMP > 0.5), 10 + LEVEL + RAMP * X
    fit = core.points(*sampled(truth, 120), [X], zones=zones, seed=1)
    summary, areas = fit.summary, fit.summary.areas
    for zone in (1, 2):
        inside = zones == zone
        assert summary.mean[zone] == pytest.approx(fit.prediction[inside].mean())
        assert abs(summary.mean[zone] - truth[inside].mean()) < 4 * summary.mean_sd[zone] < 0.3
        assert abs(areas.slope[0, zone] - RAMP[inside].mean()) < 4 * areas.sd[0, zone] < 0.3
    # One is found from the zone's rest, and the other from the whole area.
    assert areas.difference[0, 1] == pytest.approx(-areas.difference[0, 2])
    assert areas.difference_sd[0, 1] == pytest.approx(areas.difference_sd[0, 2], rel=0.15)


def test_very_many_points_are_kriged_in_neighbourhoods(monkeypatch):
    for module in (neighbourhoods, learning):
        monkeypatch.setattr(module, "MOST_SITES", 100)
    monkeypatch.setattr(neighbourhoods, "_CORE", 50)
    truth = 10 + LEVEL + RAMP * X
    fit = core.points(*sampled(truth, 400), [X], seed=1)
    test = fit.summary.validation
    assert fit.summary.is_local and fit.summary.varies[0] > 0.9 and len(test.observed) == 400
    assert np.abs(fit.slope[0] - RAMP).mean() < 0.1
    assert np.abs(fit.prediction - truth).mean() < 0.1
    assert test.rmse < 0.6 * min(map(test.rmse_of, (test.by_kriging, test.by_regression)))
    assert test.rmse_map == pytest.approx(test.rmse, rel=0.2)
    assert test.coverage > 0.95 - 4 * (0.95 * 0.05 / 400) ** 0.5


def test_many_points_on_a_noisy_covariate_do_as_well_as_kriging_without_a_warning(monkeypatch):
    for module in (neighbourhoods, learning):
        monkeypatch.setattr(module, "MOST_SITES", 100)
    monkeypatch.setattr(neighbourhoods, "_CORE", 50)
    noisy = X + np.random.default_rng(1).normal(0, 0.7, SHAPE)
    summary = core.points(*sampled(10 + 3 * LEVEL + X, 300), [noisy], seed=1).summary
    assert summary.is_local and summary.warnings == ()
    assert summary.validation.rmse < 1.03 * summary.validation.rmse_of(
        summary.validation.by_kriging
    )


def test_progress_rises_and_a_cancel_stops_the_fit():
    class Cancelling(Log):
        def progress(self, fraction):
            super().progress(fraction)
            if fraction > 0.5:
                raise core.Cancelled

    log = Cancelling()
    with pytest.raises(core.Cancelled):
        core.points(*sampled(X, 20), [X], feedback=log)
    assert all(0 <= b - a < 0.05 for a, b in zip(log.fractions, log.fractions[1:]))


X20, Y20, V20 = sampled(X + LEVEL, 20)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X20[:9], Y20[:9], V20[:9], [X]), "9 places, and at least 10"),
        ((0 * X20, 0 * Y20, V20, [X]), "1 place, and"),
        ((X20[:12], Y20[:12], V20[:12], [X, OTHER]), "at least 13 are needed for 2 slopes"),
        ((X20, Y20, np.nan * V20, [X]), "Dropped 20 where 'values' is empty"),
        ((X20, Y20, 0 * V20, [X]), "'values' is constant"),
        ((X20, Y20, V20, [X, 2 * X]), "duplicates"),
        ((X20 + 500, Y20, V20, [X]), "None of the points"),
        ((X20, Y20, V20[1:], [X]), "one entry for each point"),
        ((X20, Y20, V20, X), "must be a list"),
        ((X20, Y20, V20, [X, X[1:]]), "one grid"),
    ],
)
def test_what_cannot_be_fitted_is_refused(arguments, message):
    with pytest.raises(core.InputError, match=message):
        core.points(*arguments)
