"""What `fit` returns, and what it says about itself."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from spatial_bvs.benchmarks.accuracy.places import places
from spatial_bvs.core import FitSettings, InputError, Model, Sampler, Scaling, fit
from spatial_bvs.core.model.bayesian import run_length, rungs
from spatial_bvs.core.model.bayesian.assessment.convergence import convergence_warnings
from spatial_bvs.core.model.bayesian.pilot.smoothness import SMOOTH, smoothness
from spatial_bvs.core.model.bayesian.tile_sampling import sample_tiles
from spatial_bvs.core.model.sampling import chain
from spatial_bvs.core.model.simulation import fractal_field
from support.chains import new_chain, random_layers
from support.rasters import Log

SIZE = 64
ROWS, COLS = np.indices((SIZE, SIZE)) / SIZE
DISC = 1.0 * (np.hypot(ROWS - 0.45, COLS - 0.55) < 0.3)


def noise(seed, sd=1.0):
    return np.random.default_rng(seed).normal(0, sd, (SIZE, SIZE))


@pytest.fixture(scope="module")
def two_slopes():
    """The first is a disc and the second is constant."""
    x = [noise(1), noise(2)]
    y = np.sin(4 * ROWS) + DISC * x[0] + 0.5 * x[1] + noise(3, 0.5)
    return y, x, fit(y, x, seed=1)


def test_the_default_recovers_the_slopes_and_the_noise(two_slopes):
    y, x, result = two_slopes
    error = result.slope - [DISC, np.full_like(DISC, 0.5)]
    assert np.sqrt(np.mean(error**2)) < 0.15
    assert np.mean(np.abs(error) < 1.96 * result.slope_psd) > 0.9
    summary = result.summary
    assert summary.sigma == pytest.approx(0.5, abs=0.04)
    assert summary.r2 == pytest.approx(1 - np.sum(result.residual**2) / (y.size * y.var()))
    assert (summary.pixels, summary.warnings, summary.convergence.converged) == (y.size, (), True)
    np.testing.assert_allclose(result.fitted, result.intercept + (result.slope * x).sum(axis=0))
    np.testing.assert_allclose(result.residual, y - result.fitted, atol=1e-12)


def test_each_covariate_reports_its_own_scales(two_slopes):
    disc, constant = two_slopes[2].summary.scales
    assert {8, 16} <= set(disc.distances[list(disc.varies)])
    assert disc.describe(30, "m").startswith("varies over distances of")
    assert constant.describe() == "is constant, as far as the data can tell"
    assert constant.common == pytest.approx(0.5, abs=4 * 0.5 / SIZE)


def test_on_one_grid_the_scales_add_up_to_the_slopes_variance(two_slopes):
    result = fit(*two_slopes[:2], shifts=1, chains=1, iterations=100, resolution=1, seed=1)
    for scales, slope in zip(result.summary.scales, result.slope):
        assert np.sum(scales.variation**2) == pytest.approx(slope.var())


def test_shifts_remove_square_edges(two_slopes):
    y, x, shifted = two_slopes

    def steps_at_square_edges(result):
        steps = np.abs(np.diff(result.slope[0], axis=1)).mean(axis=0)
        return steps[7::8].mean() / steps.mean()

    assert steps_at_square_edges(fit(y, x, shifts=1, seed=1)) > 2
    assert steps_at_square_edges(shifted) < 1.3


def test_units_do_not_matter(two_slopes):
    y, x, plain = two_slopes
    # Powers of two leave the standardised data, and so every draw, exactly as they were.
    scaled = fit(y * 2.0**30, [x[0] * 2.0**-30, x[1]], seed=1)
    factor = np.reshape([2.0**60, 2.0**30], (2, 1, 1))
    np.testing.assert_allclose(scaled.slope, plain.slope * factor)
    np.testing.assert_allclose(scaled.slope_psd, plain.slope_psd * factor)
    np.testing.assert_allclose(scaled.intercept_psd, plain.intercept_psd * 2.0**30)
    moved = fit(y + 273.15, [x[0], x[1] + 1e6], seed=1)
    assert np.median(np.abs(moved.slope - plain.slope) / plain.slope_psd) < 0.1
    # A million SDs from the data, the intercept's uncertainty is all the slope's.
    np.testing.assert_allclose(moved.intercept_psd, 1e6 * moved.slope_psd[1], rtol=1e-3)


def test_standard_units_are_the_same_fit_in_standard_deviations(two_slopes):
    y, x, plain = two_slopes
    standard = fit(y, x, seed=1, scaling=Scaling.STANDARD_UNITS)
    np.testing.assert_allclose(standard.slope[0], plain.slope[0] * x[0].std() / y.std())
    np.testing.assert_allclose(standard.fitted, (plain.fitted - y.mean()) / y.std(ddof=1))
    assert standard.summary.sigma == pytest.approx(plain.summary.sigma / y.std(ddof=1))


def test_a_drawn_seed_is_reported_and_repeats_the_fit():
    y, x = random_layers((16, 16))
    first = fit(y, [x], iterations=20)
    assert np.array_equal(first.slope, fit(y, [x], iterations=20, seed=first.summary.seed).slope)


def test_a_trend_in_the_intercept_is_not_handed_to_a_smooth_covariate():
    elevation = 3 * ROWS + 0.3 * fractal_field(SIZE, 4.5, seed=1)
    result = fit(3 * ROWS + noise(1, 0.3), [elevation], seed=1)
    # The slope is 0, where one global regression finds about 1.
    assert np.abs(result.slope).mean() < 0.2


def test_only_smooth_covariates_call_for_gradients():
    smooth, rough = fractal_field(SIZE, 4.5, seed=1), fractal_field(SIZE, 2.0, seed=1)
    holed = np.where(noise(1) > 0.5, np.nan, smooth)
    for covariates, expected in (([rough], False), ([rough, holed], True), ([noise(2)], False)):
        assert (smoothness([np.stack([smooth, *covariates])]).max() > SMOOTH) == expected


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"iterations": 10}, "Leave ITERATIONS and BURN_IN unset"),
        ({"model": Model.ONE_VARIANCE, "sampler": 1, "iterations": 100}, "collapsed sampler"),
    ],
)
def test_a_short_run_is_not_converged_and_says_what_to_change(settings, cure):
    x, log = ROWS + 0.1 * fractal_field(SIZE, 4.0, seed=1), Log()
    summary = fit(DISC * x + noise(1, 0.1), [x], seed=1, feedback=log, **settings).summary
    assert not summary.convergence.converged
    assert log.warnings[0].startswith("The run was too short") and cure in log.warnings[0]
    assert list(summary.warnings) == log.warnings


@pytest.mark.parametrize(
    ("rhat", "ess", "said"),
    [
        (1.0502, 700.0, "(R-hat is 1.051 and should be at most 1.05)"),
        (1.01, 99.7, "(the effective sample size is 99 and should be at least 100)"),
    ],
)
def test_a_narrow_miss_is_stated_alone_and_not_as_the_limit(rhat, ess, said, two_slopes):
    missed = replace(two_slopes[2].summary.convergence, rhat=rhat, ess=ess)
    (warning,) = convergence_warnings(missed, FitSettings())
    assert said in warning


@pytest.mark.parametrize(("pixels", "can_pass"), [(117**2, True), (1024**2, False)])
def test_a_small_scene_affords_the_long_chains_of_two_smooth_covariates(
    pixels, can_pass, monkeypatch
):
    """On such ground a chain needs over a thousand sweeps to pass R-hat."""
    chain = new_chain(random_layers((8, 8)), FitSettings(), Sampler.COLLAPSED)
    monkeypatch.setattr(run_length, "_is_enough", lambda traces, _: len(traces[0]) > 1200)
    settings = FitSettings(shifts=run_length.shift_count(FitSettings(), pixels, True))
    run_length.run_chains([chain], run_length.plan_run(settings, pixels, 40, True, True))
    assert (chain.kept > 1200) == can_pass


def test_iterations_include_the_burn_in():
    y, x = random_layers((16, 16))
    found = fit(y, [x], iterations=50, burn_in=10, chains=3, shifts=1).summary.convergence
    assert (found.burn_in, found.sweeps) == (10, 50)
    assert [trace.shape for trace in found.traces] == [(40, 2)] * 3


def test_correlated_residuals_are_warned_of():
    x = noise(1)
    summary = fit(x + gaussian_filter(noise(2), 1.5), [x], cell_size=8, seed=1).summary
    assert summary.residual_autocorrelation > 0.6
    assert any("residuals are strongly" in w and "significance map" in w for w in summary.warnings)


def test_a_locally_flat_covariate_is_warned_of_and_has_a_wider_psd_there():
    x = np.where(COLS < 0.5, 0.25, noise(1))
    result = fit(DISC * x + noise(2, 0.5), [x], names=["ndvi", "dem"], seed=1)
    (warning,) = result.summary.warnings
    assert "'dem' barely varies between nearby pixels over 50%" in warning
    psd = result.slope_psd[0]
    assert np.median(psd[:, :24]) > 2 * np.median(psd[:, 40:])


def test_masked_and_infinite_values_are_missing():
    y, x = random_layers((16, 16))
    x[2, 3] = np.inf
    result = fit(np.ma.masked_greater(y, 1.5), [x], iterations=20)
    assert np.array_equal(np.isnan(result.intercept), (y > 1.5) | np.isinf(x))


@pytest.mark.parametrize(
    ("covariates", "names", "message"),
    [
        (DISC, None, r"as in fit\(y, \[x\]\)"),
        ([], None, "one or more arrays"),
        ([DISC[:5]], ["ndvi", "dem"], r"'dem' has the shape \(5, 64\).*'ndvi' has \(64, 64\)"),
        ([DISC * 1j], None, "'x1' is a 2-dimensional array of complex"),
        ([DISC], ["y"], "1 names for 2 arrays"),
    ],
)
def test_unusable_arrays_are_refused(covariates, names, message):
    with pytest.raises(InputError, match=message):
        fit(noise(1), covariates, names=names)


@pytest.mark.parametrize(
    "settings",
    [
        {"burn_in": 100, "iterations": 100},
        {"model": 3},
        {"sampler": "gibbs"},
        {"phi": 0},
        {"phi": None},
        {"phi": float("nan")},
        {"mu": -1},
        {"cell_size": 1.5},
        {"shifts": 0},
        {"seed": -1},
        {"resolution": 120},
        {"trend": 3},
        {"tile_size": 8},
    ],
    ids=str,
)
def test_unusable_settings_are_refused_by_name(settings):
    with pytest.raises(InputError, match=next(iter(settings)).upper()):
        FitSettings(**settings)


def test_plain_numbers_stand_for_choices():
    assert FitSettings(sampler=1).sampler is Sampler.SINGLE_SITE


@pytest.fixture(scope="module")
def belt(real_data):
    ndvi, elevation = places()["mongon"].values()
    return ndvi, elevation, fit(ndvi, [elevation], seed=1)


def test_a_real_vegetation_belt_rises_with_elevation_and_then_falls(belt):
    ndvi, elevation, result = belt
    assert result.summary.convergence.converged
    score, green = result.slope[0] / result.slope_psd[0], ndvi > np.nanpercentile(ndvi, 70)
    low, high = np.nanpercentile(elevation[green], [25, 75])
    below, above = score[green & (elevation < low)], score[green & (elevation > high)]
    assert np.mean(below > 0) > 0.8 and np.mean(above < 0) > 0.8
    assert np.mean(below > 1.96) > 0.2 and np.mean(above < -1.96) > 0.2


def test_numpy_integers_are_whole_numbers():
    y, x = random_layers((16, 16))
    result = fit(y, [x], cell_size=np.int64(4), seed=np.int32(7), iterations=20)
    assert np.array_equal(result.slope, fit(y, [x], cell_size=4, seed=7, iterations=20).slope)


@pytest.mark.parametrize("trend", [0.0, 0.6])
def test_variation_wider_than_a_tile_is_reported(trend):
    x, error = np.random.default_rng(0).normal(size=(2, 128, 2048))
    slope = 0.7 + trend * np.linspace(0, 1, 2048)
    (scales,) = fit(slope * x + error, [x], seed=1).summary.scales
    assert (1024 in scales.distances[list(scales.varies)]) == any(scales.varies) == (trend > 0)


def test_long_traces_are_thinned_whatever_the_chunks(monkeypatch):
    y, x = random_layers((16, 16))
    settings = {"iterations": 400, "burn_in": 0, "seed": 1}
    whole = fit(y, [x], **settings)
    monkeypatch.setattr(chain, "MOST_TRACED_SWEEPS", 64)
    monkeypatch.setattr(chain, "_CHUNK_WORK", 10_000)
    thinned = fit(y, [x], **settings)
    assert np.array_equal(thinned.slope, whole.slope)
    assert thinned.summary.convergence.sweeps == 400
    traces = (result.summary.convergence.traces[0] for result in (thinned, whole))
    ratios = next(traces) / next(traces)[::8]
    assert (ratios[:, 1:] == 1).all() and np.ptp(ratios[:, 0]) < 1e-12  # the noise is rescaled


def test_one_cell_gives_the_global_regression():
    x = 3 * ROWS + 0.3 * fractal_field(SIZE, 4.5, seed=1)
    y = x + 2 * COLS + noise(1, 0.3)
    summary = fit(y, [x], cell_size=SIZE, shifts=1, seed=1).summary
    assert summary.r2 == pytest.approx(np.corrcoef(x.ravel(), y.ravel())[0, 1] ** 2, abs=0.001)


def test_unscaled_extremes_are_warned_of_or_refused():
    (y, x), paper = random_layers((16, 16)), {"model": 1, "scaling": Scaling.NONE, "iterations": 20}
    assert any("'x1' has a spread far" in w for w in fit(y, [x * 1e-9], **paper).summary.warnings)
    with pytest.raises(InputError, match=r"'y' lies too far from zero.*SCALING 0"):
        fit(y + 1e9, [x], **paper)


def test_shared_undeclared_nodata_is_left_out_before_it_makes_covariates_alike():
    covariates = [np.where(COLS < 0.1, -9999, noise(seed, 0.05)) for seed in (1, 2)]
    result = fit(noise(3), covariates)
    assert np.array_equal(np.isnan(result.fitted), covariates[0] == -9999)
    assert "pixels of -9999" in result.summary.warnings[0]


def test_one_chain_alone_is_never_called_fine():
    y, x = random_layers((16, 16))
    for sampler in Sampler:
        summary = fit(y, [x], sampler=sampler, shifts=1, chains=1, seed=1).summary
        assert any("only one chain" in warning for warning in summary.warnings)
    assert not summary.convergence.converged


@pytest.mark.parametrize("tile_size", [None, 32])
def test_one_stuck_chain_among_many_is_not_averaged_away(two_slopes, tile_size, monkeypatch):
    def drifting(plan, tasks, tick):
        estimates = sample_tiles(plan, tasks, tick)
        for task, traces in zip(tasks, (estimate.details.traces for estimate in estimates)):
            traces[:, 1:] += (task.tile.shift == 3) * np.linspace(0, 10, len(traces))[:, None]
        return estimates

    monkeypatch.setattr(rungs, "sample_tiles", drifting)
    summary = fit(*two_slopes[:2], shifts=64, iterations=400, tile_size=tile_size, seed=1).summary
    assert summary.convergence.rhat < 1.05 and not summary.convergence.converged
    assert summary.warnings[0].startswith("One of the chains was stuck")


def test_filled_gaps_do_not_vouch_for_convergence():
    y, x = random_layers((SIZE, SIZE))
    y[:, 8:] = np.nan
    layers, settings = np.stack([y, x]), FitSettings(fill_gaps=True)
    tree = new_chain(layers, settings, Sampler.COLLAPSED).tree
    assert np.isin(chain._spread_cells(tree), tree.cell_slots[:, :4]).all()


def test_no_straight_lines_cross_the_real_belts_uncertainty(belt):
    def line_strength(result):
        """How far the steps along one whole row or column stand out from those beside it."""
        logs = np.log(result.slope_psd[0])
        lines = [np.abs(np.diff(logs, axis=axis)).mean(axis=1 - axis) for axis in (0, 1)]
        return np.mean([np.abs(np.diff(each, 2)).mean() / each.mean() for each in lines])

    ndvi, elevation, result = belt
    assert line_strength(result) < 0.5 * line_strength(fit(ndvi, [elevation], shifts=8, seed=1))
