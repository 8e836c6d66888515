"""Each slope rests, at each place, on the finest side that agrees with the coarser ones."""

import numpy as np
import pytest
from scipy import ndimage
from spatial_bvs.core import Model, fit
from spatial_bvs.core.model.bayesian.resolution.ladder import automatic_ladder, checking_ladder
from spatial_bvs.core.model.bayesian.resolution.scale_slopes import ScaleSlopes
from spatial_bvs.core.model.bayesian.sample_windows import scattered
from spatial_bvs.core.model.scene import blocks
from spatial_bvs.core.model.simulation import fractal_field
from support.rasters import Log

SIZE = 112
BRIEF = {"seed": 1, "shifts": 8, "iterations": 80}
GROUND, X = 0.5 * fractal_field(SIZE, 2.8, seed=2), fractal_field(SIZE, 2.3, seed=1)
Y = GROUND + X
NOISE = np.random.default_rng(0).normal(size=X.shape)
MOSAIC = np.where(np.arange(SIZE) < SIZE // 2, Y, ndimage.gaussian_filter(Y, 1.5))
PATCHES = np.kron(np.random.default_rng(1).choice([0.0, 1.0], (14, 14)), np.ones((8, 8)))


def resolution_warnings(result):
    return [each for each in result.summary.warnings if "on the scale" in each or "coarser" in each]


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


def test_the_blurred_half_of_a_mosaic_gets_its_slope():
    result = fit(MOSAIC, [X], **BRIEF)
    assert result.slope[0, :, SIZE // 2 :].mean() == pytest.approx(1, abs=0.2)
    assert np.mean(np.abs(result.slope - 1) < 1.96 * result.slope_psd) > 0.88
    assert result.resolution_map[0, :, SIZE // 2 :].min() > 1


def test_a_noisy_covariate_does_not_coarsen_the_map_of_a_tidy_one():
    terrain, log = fractal_field(SIZE, 3.6, seed=7), Log()
    layers = GROUND + PATCHES * X + terrain, [X, terrain + 0.2 * NOISE]
    blended = fit(*layers, names=["y", "ndvi", "dem"], feedback=log, **BRIEF)
    finest = fit(*layers, resolution=1, **BRIEF)
    assert (
        blended.summary.sides[0] == 1 < blended.summary.sides[1] == blended.summary.resolution.side
    )
    assert rmse(blended.slope[0] - PATCHES) < 1.1 * rmse(finest.slope[0] - PATCHES)
    assert rmse(blended.slope[1] - 1) < 0.5 * rmse(finest.slope[1] - 1)
    assert "single pixels for 'ndvi'" in log.text
    assert f"x {blended.summary.sides[1]} pixels for 'dem'" in log.text
    fitted = blended.intercept + (blended.slope * layers[1]).sum(axis=0)
    np.testing.assert_allclose(blended.fitted, fitted, atol=1e-9)


def test_a_covariate_that_is_followed_only_broadly_leaves_the_other_its_pixels():
    other = fractal_field(SIZE, 2.3, seed=7)
    y = GROUND + PATCHES * X + 2 * ndimage.gaussian_filter(other, 2.5)
    result = fit(y, [X, other], **BRIEF)
    assert result.summary.resolution.blurs[1].width > 1
    assert result.summary.sides[0] == 1 and result.resolution_map[1].min() >= 4


@pytest.mark.parametrize("corner", [(0, 400), (330, 180)], ids=["in a corner", "across blocks"])
def test_a_fault_anywhere_in_a_large_scene_is_cured_there_alone(corner):
    x, block = fractal_field(560, 2.3, seed=1), np.zeros((560, 560), dtype=bool)
    block[corner[0] : corner[0] + 160, corner[1] : corner[1] + 160] = True
    seen = np.where(block, ndimage.shift(x, (2, 0), mode="nearest"), x)
    layers = 0.5 * fractal_field(560, 2.8, seed=2) + x, [seen]
    result = fit(*layers, seed=1)
    assert result.slope[0, block].mean() > 0.85
    assert np.mean(result.resolution_map[0, block] > 1) > 0.95
    far = ndimage.distance_transform_edt(~block) > 80
    assert np.mean(result.resolution_map[0, far] == 1) > 0.9


def test_a_resolution_that_was_asked_for_is_kept_and_warned_of():
    result = fit(MOSAIC, [X], names=["heat", "ndvi"], resolution=1, **BRIEF)
    assert (result.resolution_map == 1).all()
    assert result.slope[0, :, SIZE // 2 :].mean() < 0.4
    (warning,) = resolution_warnings(result)
    assert "'ndvi' (in " in warning and "leave RESOLUTION unset" in warning


@pytest.mark.parametrize("side", [1, 3, 9])
def test_a_resolution_that_agrees_is_not_warned_of(side):
    y, x = (fractal_field(200, 2.3, seed) for seed in (3, 4))
    assert resolution_warnings(fit(0.5 * y + x, [x], resolution=side, **BRIEF)) == []


@pytest.mark.parametrize(
    ("finest", "needed", "width", "sides", "first_sides", "coarsest"),
    [
        (1, [1, 1], 1000, (1, 4, 8, 16), (1, 1), 8),
        (1, [1, 3], 1000, (1, 4, 8, 16), (1, 4), 8),
        (1, [1, 20], 1000, (1, 4, 8, 16, 32), (1, 16), 16),
        (5, [5], 300, (5, 8, 16), (5,), 8),
        (12, [12], 320, (12, 32), (12,), 12),
        (7, [7], 112, (7, 16), (7,), 7),
        (1, [1], 64, (1, 4, 8), (1,), 4),
        (1, [1, 2], 32, (2, 4), (2, 2), 2),
        (1, [1], 20, (1,), (1,), 1),
    ],
)
def test_the_ladder_suits_the_blurs_and_the_size(
    finest, needed, width, sides, first_sides, coarsest
):
    assert automatic_ladder(finest, needed, width**2) == (sides, first_sides, coarsest)


@pytest.mark.parametrize("side", [1, 3, 7, 8, 12])
def test_a_chosen_side_is_checked_wherever_a_coarser_one_fits(side):
    ladder = checking_ladder(side, 1, SIZE**2)
    assert ladder.sides[0] == ladder.coarsest == side and ladder.sides[-1] == 16


def test_a_link_that_only_the_broadest_rung_shows_is_warned_of():
    """As after a shift of ten pixels, where the first two rungs agree on no link."""
    found = ScaleSlopes(
        sides=(1, 4, 8),
        slope=np.array([[0.0, 1.0], [0.05, 1.1], [0.4, 1.4]]),
        sd=np.full((3, 2), 0.05),
        shares=np.array([[1.0, 1], [0, 0], [0, 0]]),
        medians=(1, 1),
        first_sides=(1, 1),
        coarsest=4,
        doubted=np.zeros(2),
    )
    (warning,) = found.warnings(("heat", "shifted", "sound"), was_asked=False)
    assert "'shifted'" in warning and "RESOLUTION to 8" in warning


def test_a_covariate_that_only_resembles_the_cause_is_not_flagged():
    bystander = 0.75 * X + 0.66 * fractal_field(SIZE, 2.3, seed=5)
    layers = Y, [X + 0.25 * NOISE, bystander]
    chosen, finest = (fit(*layers, resolution=side, **BRIEF) for side in (None, 1))
    assert np.mean(chosen.p_value[1] < 0.05) <= 0.05 < 0.5 < np.mean(finest.p_value[1] < 0.05)


def test_fine_patches_keep_the_finest_side():
    assert np.mean(fit(GROUND + PATCHES * X, [X], **BRIEF).resolution_map == 1) > 0.9


def test_smoothed_strangers_are_not_compared_pixel_by_pixel():
    y, x = (ndimage.gaussian_filter(each, 2) for each in (GROUND, X))
    assert np.mean(fit(y, [x], **BRIEF).p_value < 0.05) < 0.05


@pytest.mark.parametrize("shape", [(8, 8), (13, 13), (5, 21), (2, 2)])
def test_the_first_windows_lie_in_different_quarters(shape):
    order = scattered(list(blocks(shape, 1)), lambda window: window)
    assert sorted(order) == list(blocks(shape, 1))
    assert len({(2 * w.row >= shape[0], 2 * w.col >= shape[1]) for w in order[:4]}) == 4


def test_a_link_that_differs_by_scale_is_told_at_both():
    broad, log = ndimage.gaussian_filter(X, 1.5), Log()
    result = fit(0.3 * GROUND + (X - broad) - 2 * broad, [X], feedback=log, **BRIEF)
    ladder = result.summary.scale_slopes
    assert ladder.sides[0] == 1 and ladder.slope[0, 0] > 2 * ladder.sd[0, 0]
    assert ladder.slope[-1, 0] == pytest.approx(-2, abs=0.6)
    assert "between neighbouring pixels it averages 0." in log.text
    assert "pixels \N{MINUS SIGN}1." in log.text


def test_the_slope_at_each_scale_is_in_the_inputs_units():
    summary = fit(10 * Y, [X / 5], **BRIEF).summary
    ladder, by_scale = summary.scale_slopes, summary.by_scale
    assert len(ladder.sides) >= 3
    assert (np.abs(ladder.slope - 50) < 3 * ladder.sd).all() and ladder.sd.max() < 10
    assert (np.abs(by_scale.slope - 50) < by_scale.upper - by_scale.lower).all()
    assert by_scale.upper[0] < 55 and not by_scale.dependence[0].depends


def test_where_no_side_agrees_the_fit_warns():
    (warning,) = resolution_warnings(fit(Y - 2 * ndimage.gaussian_filter(X, 6), [X], **BRIEF))
    assert "squares of 8 pixels, which the map shows, as between squares of 16" in warning


def test_a_raster_too_small_to_tell_is_warned_of():
    (warning,) = resolution_warnings(fit(Y[:20, :20], [X[:20, :20]], **BRIEF))
    assert "too few pixels" in warning


def test_the_papers_models_climb_no_ladder():
    result = fit(MOSAIC, [X], model=Model.ONE_VARIANCE, seed=1, shifts=1, iterations=8)
    assert result.summary.scale_slopes is None and (result.resolution_map == 1).all()


def test_gaps_are_filled_from_the_finest_detail_and_the_slope_is_not():
    hidden = np.kron(np.random.default_rng(2).random((28, 28)) < 0.1, np.ones((4, 4))) > 0
    layers = np.where(hidden, np.nan, MOSAIC), [X]
    chosen, finest = (fit(*layers, fill_gaps=True, resolution=s, **BRIEF) for s in (None, 1))
    assert chosen.summary.resolution.side > 2
    errors = [np.std((each.fitted - MOSAIC)[hidden]) for each in (chosen, finest)]
    assert errors[0] < 1.05 * errors[1]
    assert np.mean((np.abs(chosen.fitted - MOSAIC) < 1.96 * chosen.predictive_sd)[hidden]) > 0.88
    in_blurred_half = hidden & (np.arange(SIZE) >= SIZE // 2)
    assert chosen.slope[0, in_blurred_half].mean() == pytest.approx(1, abs=0.2)
    np.testing.assert_allclose(chosen.fitted, chosen.intercept + X * chosen.slope[0], atol=1e-9)


def test_a_covariate_as_blurred_as_the_response_starts_coarse_beside_a_sharp_one():
    other = ndimage.gaussian_filter(fractal_field(SIZE, 2.3, seed=7), 1.7)
    result = fit(ndimage.gaussian_filter(Y, 1.7) + other, [X, other], **BRIEF)
    assert result.resolution_map.min() >= 4
