"""A known slope in rasters that are blurred, misaligned, spiked, rough or flat."""

import numpy as np
import pytest
from scipy import ndimage
from spatial_bvs.benchmarks.accuracy.places import thermal_scenes
from spatial_bvs.core import InputError, Model, Trend, fit
from spatial_bvs.core.model.simulation import fractal_field
from spatial_bvs.core.model.tiling import block_cache
from support.rasters import Log

SIZE, SLOPE = 128, 0.5
BRIEF = {"seed": 1, "shifts": 8, "iterations": 100}
CHOICES_ONLY = {"seed": 1, "shifts": 1, "iterations": 8}


def scene(size=SIZE, texture=2.3):
    x = fractal_field(size, texture, seed=1)
    return 0.5 * fractal_field(size, 2.8, seed=2) + SLOPE * x, x


Y, X = scene()


def blurred(values, width=1.7):
    return np.round(64 * ndimage.gaussian_filter(values, width)) / 64


def resampled(values):
    coarse = values.reshape(SIZE // 4, 4, -1, 4).mean(axis=(1, 3))
    return ndimage.zoom(coarse, 4, grid_mode=True, mode="nearest")


def noisy_covariate():
    y, x = scene(texture=3.4)
    return y, x + 0.2 * fractal_field(SIZE, 0.5, seed=3)


def holds_the_slope(result, tolerance=0.1):
    error = result.slope - SLOPE
    assert abs(np.nanmedian(error)) < tolerance
    assert np.mean((np.abs(error) < 1.96 * result.slope_psd)[~np.isnan(error)]) > 0.88


@pytest.mark.parametrize(
    "layers",
    [
        (blurred(Y), X),
        (resampled(Y), X),
        (Y, ndimage.shift(X, 0.7, mode="nearest")),
        (Y, ndimage.shift(X, (3, 0), mode="nearest")),
        noisy_covariate(),
        (np.where(fractal_field(SIZE, 3, seed=4) > 0.6, np.nan, blurred(Y)), X),
    ],
    ids=["blurred", "resampled", "moved", "far off", "noisy covariate", "blurred, with holes"],
)
def test_the_slope_is_found_at_a_coarser_resolution_and_lost_without(layers):
    y, x = layers
    result = fit(y, [x], **BRIEF)
    assert result.summary.resolution.side > 1
    holds_the_slope(result)
    assert np.nanmedian(fit(y, [x], resolution=1, **BRIEF).slope) < 0.8 * SLOPE


@pytest.mark.parametrize("width", [1.0, 1.7, 3.0, 6.0])
def test_the_width_of_a_blur_is_found(width):
    y, x = scene(320)
    (blur,) = fit(blurred(y, width), [x], **CHOICES_ONLY).summary.resolution.blurs
    assert blur.width == pytest.approx(width, rel=0.1)


def test_each_covariate_gets_the_blur_that_it_lacks():
    others = [fractal_field(SIZE, 2.3, seed) for seed in (5, 6)]
    y = blurred(Y + SLOPE * sum(others))
    seen = [X, ndimage.gaussian_filter(others[0], 1.2), ndimage.gaussian_filter(others[1], 1.7)]
    result = fit(y, seen, **BRIEF)
    widths = [blur.width for blur in result.summary.resolution.blurs]
    assert widths == pytest.approx([1.7, 1.2, 0], abs=0.45)
    holds_the_slope(result)


@pytest.mark.parametrize("y", [Y, Y + 0.5 * fractal_field(SIZE, 0, seed=7), blurred(Y.T[::-1])])
def test_tidy_and_unrelated_rasters_are_taken_as_given(y):
    summary = fit(y, [X], **CHOICES_ONLY).summary
    assert summary.resolution.side == 1
    assert not any("depends on the scale" in warning for warning in summary.warnings)


def test_the_maps_add_up_and_the_sharpened_one_has_the_lost_detail():
    y, log = blurred(Y), Log()
    result = fit(y, [X], names=["heat", "ndvi"], feedback=log, **BRIEF)
    np.testing.assert_allclose(result.fitted, result.intercept + X * result.slope[0], atol=1e-12)
    assert result.summary.r2 > 0.99
    assert np.std(result.sharpened - Y) < 0.6 * np.std(y - Y)
    assert np.mean(np.abs(result.residual) < 1.96 * result.predictive_sd) > 0.95
    assert "squares of 4 x 4 pixels. Fine detail that 'heat' does not follow" in log.text


def test_rasters_taken_as_given_have_nothing_to_sharpen():
    result = fit(Y, [X], **CHOICES_ONLY)
    assert np.array_equal(result.sharpened, result.fitted)


def test_a_blend_gives_the_same_maps_on_any_threads_and_through_the_disk(monkeypatch):
    y, x = scene(300)
    settings = {"seed": 1, "shifts": 2, "iterations": 8, "tile_size": 64}
    first = fit(blurred(y), [x], threads=1, **settings)
    monkeypatch.setattr(block_cache, "CACHED_BLOCK_BYTES", 0)
    second = fit(blurred(y), [x], threads=3, **settings)
    for name in ("intercept", "slope", "slope_psd", "sharpened"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


def test_the_papers_models_are_coarsened_only_on_request():
    paper = {"model": Model.ONE_VARIANCE, **CHOICES_ONLY}
    assert fit(blurred(Y), [X], **paper).summary.resolution.side == 1
    assert fit(blurred(Y), [X], resolution=3, **paper).summary.resolution.side == 3


def test_a_resolution_that_leaves_too_few_squares_is_refused():
    with pytest.raises(InputError, match=r"RESOLUTION is 40.*'y'.*at most 32"):
        fit(Y, [X], resolution=40)


def test_a_covariate_more_blurred_than_the_response_does_not_inflate_the_slope():
    holds_the_slope(fit(Y, [blurred(X)], **BRIEF), tolerance=0.15)
    assert np.median(fit(Y, [blurred(X)], resolution=1, **BRIEF).slope) > 1.4 * SLOPE


@pytest.mark.parametrize("y", [Y, blurred(Y)], ids=["sharp", "blurred"])
def test_spikes_stay_in_the_residual(y):
    spikes = 20.0 * (np.random.default_rng(0).random(y.shape) < 0.005)
    clean, spoiled = (fit(each, [X], **BRIEF) for each in (y, y + spikes))
    assert np.abs(spoiled.slope - SLOPE).max() < 2 * np.abs(clean.slope - SLOPE).max()
    assert np.median(spoiled.residual[spikes > 0]) == pytest.approx(20, abs=0.1)


def test_rough_ground_widens_the_intervals_there_and_gives_no_slope():
    is_rough = np.arange(SIZE) < SIZE // 4
    result = fit(Y + 4 * is_rough * fractal_field(SIZE, 1.5, seed=8), [X], **BRIEF)
    holds_the_slope(result, 0.03)
    assert result.summary.scales[0].is_constant
    sd = result.predictive_sd
    assert np.median(sd[:, is_rough]) > 2.5 * np.median(sd[:, ~is_rough])


def test_a_rare_yes_is_not_taken_for_a_spike():
    chance = 0.01 * (X > 0)
    y = 1.0 * (np.random.default_rng(0).random(X.shape) < chance)
    assert fit(y, [X], **BRIEF).fitted.mean() == pytest.approx(y.mean(), rel=0.1)


@pytest.mark.parametrize(("radius", "step"), [(4, 2.0), (6, 0.7)])
def test_a_small_patch_with_its_own_slope_is_not_taken_for_noise(radius, step):
    rows, cols = np.indices(X.shape)
    patch = np.hypot(rows - 40, cols - 70) < radius
    result = fit(Y + step * patch * X, [X], **BRIEF)
    assert result.slope[0, patch].mean() > SLOPE + step / 2
    assert not result.summary.scales[0].is_constant


def test_a_tile_where_the_covariate_is_flat_gets_the_scenes_slope():
    y, x = scene(256)
    flat = np.where(np.arange(256) < 176, 1.5, x)
    result = fit(y + SLOPE * (flat - x), [flat], tile_size=64, **BRIEF)
    assert np.sqrt(np.mean((result.slope[0, :, :64] - SLOPE) ** 2)) < 0.1
    assert result.slope_psd.max() < 2 * SLOPE


def test_the_more_trends_go_to_the_intercept_the_less_a_smooth_covariate_takes():
    rows = np.indices(X.shape)[0] / SIZE
    x = 3 * rows + 0.3 * fractal_field(SIZE, 4.5, seed=1)
    y = 2 * rows + fractal_field(SIZE, 5.0, seed=2) + 0.05 * fractal_field(SIZE, 0, seed=3)
    none, broad, every = (
        np.abs(fit(y, [x], trend=trend, **BRIEF).slope).mean()
        for trend in (Trend.NONE, Trend.BROAD, Trend.ALL)
    )
    assert none > broad > every


@pytest.mark.parametrize("name", ["amazon_tm", "pennsylvania"])
def test_a_real_thermal_band_gives_the_slope_of_its_averages(real_data, name):
    y, x = (layer[:296, :284] for layer in thermal_scenes()[name])
    averages = (layer.reshape(74, 4, 71, 4).mean(axis=(1, 3)) for layer in (y, x))
    delivered, averaged = fit(y, [x], seed=1), fit(next(averages), list(averages), seed=1)
    assert 0.7 < np.median(delivered.slope) / np.median(averaged.slope) < 1.45
    assert np.mean(delivered.slope < -1.96 * delivered.slope_psd) > 0.5
