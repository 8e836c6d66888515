"""The side is the finest at which the fit agrees with a coarser one."""

import numpy as np
import pytest
from scipy import ndimage
from spatial_bvs.core import Model, fit
from spatial_bvs.core.model.bayesian.resolution.ladder import choose_side
from spatial_bvs.core.model.bayesian.resolution.rungs import Rung, disagreement
from spatial_bvs.core.model.bayesian.resolution.scale_slopes import Agreement, ScaleSlopes
from spatial_bvs.core.model.bayesian.sample_windows import scattered
from spatial_bvs.core.model.scene import blocks
from spatial_bvs.core.model.simulation import fractal_field
from support.rasters import Log

SIZE = 112
BRIEF = {"seed": 1, "shifts": 8, "iterations": 80}
CHOICES_ONLY = {"seed": 1, "shifts": 1, "iterations": 8}
GROUND, X = 0.5 * fractal_field(SIZE, 2.8, seed=2), fractal_field(SIZE, 2.3, seed=1)
Y = GROUND + X
NOISE = np.random.default_rng(0).normal(size=X.shape)
MOSAIC = np.where(np.arange(SIZE) < SIZE // 2, Y, ndimage.gaussian_filter(Y, 1.5))


def resolution_warnings(result):
    return [each for each in result.summary.warnings if "resolution" in each or "coarser" in each]


def test_the_blurred_half_of_a_mosaic_gets_its_slope():
    result = fit(MOSAIC, [X], **BRIEF)
    assert result.slope[0, :, SIZE // 2 :].mean() == pytest.approx(1, abs=0.2)
    assert np.mean(np.abs(result.slope - 1) < 1.96 * result.slope_psd) > 0.88


def test_a_resolution_that_was_asked_for_is_kept_and_warned_of():
    result = fit(MOSAIC, [X], names=["heat", "ndvi"], resolution=1, **BRIEF)
    assert result.summary.resolution.side == 1
    assert result.slope[0, :, SIZE // 2 :].mean() < 0.4
    (warning,) = resolution_warnings(result)
    assert "'ndvi'" in warning and "leave RESOLUTION unset" in warning


@pytest.mark.parametrize("side", [1, 3, 9])
def test_a_resolution_that_agrees_is_not_warned_of(side):
    y, x = (fractal_field(200, 2.3, seed) for seed in (3, 4))
    assert resolution_warnings(fit(0.5 * y + x, [x], resolution=side, **CHOICES_ONLY)) == []


@pytest.mark.parametrize("side", [7, 8])
def test_a_coarse_resolution_is_checked_wherever_a_coarser_one_fits(side):
    result = fit(Y, [X], resolution=side, **CHOICES_ONLY)
    assert result.summary.scale_slopes.compared_with == 12 and resolution_warnings(result) == []


def test_a_link_that_only_the_broadest_rung_shows_is_warned_of():
    """As after a shift of ten pixels, where the first two rungs agree on no link."""
    rungs = np.array([[0.0, 1.0], [0.05, 1.1], [0.4, 1.4]])
    agreed = 1, 4, Agreement.AGREES, (False, False), (False, False), True
    found = ScaleSlopes((1, 4, 8), rungs, np.full((3, 2), 0.05), *agreed)
    (warning,) = found.warnings(("heat", "shifted", "sound"), was_asked=False)
    assert "'shifted'" in warning and "RESOLUTION to 8" in warning


def test_a_covariate_that_only_resembles_the_cause_is_not_flagged():
    bystander = 0.75 * X + 0.66 * fractal_field(SIZE, 2.3, seed=5)
    layers = Y, [X + 0.25 * NOISE, bystander]
    chosen, finest = (fit(*layers, resolution=side, **BRIEF) for side in (None, 1))
    assert np.mean(chosen.p_value[1] < 0.05) <= 0.05 < 0.5 < np.mean(finest.p_value[1] < 0.05)


def test_fine_patches_keep_the_finest_side():
    slope = np.kron(np.random.default_rng(1).choice([0.0, 1.0], (14, 14)), np.ones((8, 8)))
    summary = fit(GROUND + slope * X, [X], **CHOICES_ONLY).summary
    assert summary.resolution.side == 1


def test_smoothed_strangers_are_not_compared_pixel_by_pixel():
    y, x = (ndimage.gaussian_filter(each, 2) for each in (GROUND, X))
    assert np.mean(fit(y, [x], **BRIEF).p_value < 0.05) < 0.05


@pytest.mark.parametrize("turns", range(4))
def test_a_fault_in_any_quarter_of_a_large_scene_is_found(turns):
    x = fractal_field(640, 2.3, seed=1)
    quarter = np.rot90(np.kron([[1, 0], [0, 0]], np.ones((320, 320))), turns)
    seen = x + 0.4 * quarter * np.random.default_rng(0).normal(size=x.shape)
    result = fit(0.5 * fractal_field(640, 2.8, seed=2) + x, [seen], **CHOICES_ONLY)
    assert result.summary.resolution.side > 1


@pytest.mark.parametrize("shape", [(8, 8), (13, 13), (5, 21), (2, 2)])
def test_the_first_windows_lie_in_different_quarters(shape):
    order = scattered(list(blocks(shape, 1)), lambda window: window)
    assert sorted(order) == list(blocks(shape, 1))
    assert len({(2 * w.row >= shape[0], 2 * w.col >= shape[1]) for w in order[:4]}) == 4


def test_a_link_that_differs_by_scale_is_told_at_both():
    broad, log = ndimage.gaussian_filter(X, 1.5), Log()
    result = fit(0.3 * GROUND + (X - broad) - 2 * broad, [X], feedback=log, **CHOICES_ONLY)
    ladder = result.summary.scale_slopes
    assert ladder.sides[0] == 1 and ladder.slope[0, 0] > 2 * ladder.sd[0, 0]
    assert ladder.slope[-1, 0] == pytest.approx(-2, abs=0.6)
    assert "between neighbouring pixels it averages 0." in log.text
    assert "pixels \N{MINUS SIGN}1." in log.text


def test_the_slope_at_each_scale_is_in_the_inputs_units():
    ladder = fit(10 * Y, [X / 5], **CHOICES_ONLY).summary.scale_slopes
    assert len(ladder.sides) >= 3
    assert (np.abs(ladder.slope - 50) < 3 * ladder.sd).all() and ladder.sd.max() < 10
    assert ladder.remarks(("y", "x"), 30, "m") == []


def test_where_no_side_agrees_the_fit_warns():
    (warning,) = resolution_warnings(
        fit(Y - 2 * ndimage.gaussian_filter(X, 6), [X], **CHOICES_ONLY)
    )
    assert "no side agreed" in warning


@pytest.mark.parametrize(
    ("apart", "side", "agrees"),
    [
        ([0.7, 0.1, 0.1, 0.1], 1, True),
        ([0.78, 0.62, 0.4, 0.1], 2, True),
        ([4.0, 0.62, 0.4, 0.1], 3, True),
        ([0.84, 0.98, 0.54, 0.38], 4, True),
        ([1.0, 0.6, 0.9, 0.7], 2, False),
        ([1.0, 0.6, 0.9, None], 2, False),
        ([4.0, 2.0, 1.0, None], 4, False),
    ],
    ids=[
        "tidy",
        "barely off",
        "a fault",
        "a late fault",
        "real",
        "real and small",
        "still closing",
    ],
)
def test_the_ladder_climbs_only_as_far_as_that_helps(apart, side, agrees):
    found, is_off = choose_side(
        [1, 2, 3, 4], lambda s: apart[s - 1] and np.array([0, apart[s - 1]])
    )
    assert (found, any(not each.any() for each in is_off.values())) == (side, agrees)


@pytest.mark.parametrize(
    ("fine", "coarse", "is_doubted_less"),
    [
        ([3], [2], True),
        ([-3], [-2], True),
        ([1], [2], False),
        ([0.5], [-0.5], False),
        ([3, 3], [2, 2], False),
    ],
)
def test_a_lone_slope_that_is_stronger_in_the_fine_detail_is_doubted_less(
    fine, coarse, is_doubted_less
):
    def rung(side, slopes):
        maps = np.ones((len(slopes), 32, 32))
        return Rung(side, [maps * np.reshape(slopes, (-1, 1, 1))], [maps], None)

    apart = disagreement(rung(1, fine), rung(4, coarse))
    assert apart == pytest.approx(0.7 if is_doubted_less else 1)


def test_a_raster_too_small_to_tell_is_warned_of():
    (warning,) = resolution_warnings(fit(Y[:20, :20], [X[:20, :20]], **CHOICES_ONLY))
    assert "too few pixels" in warning


def test_the_papers_models_climb_no_ladder():
    result = fit(MOSAIC, [X], model=Model.ONE_VARIANCE, **CHOICES_ONLY)
    assert result.summary.scale_slopes is None and result.summary.resolution.side == 1


def test_gaps_are_filled_from_the_finest_detail_and_the_slope_is_not():
    hidden = np.kron(np.random.default_rng(2).random((28, 28)) < 0.1, np.ones((4, 4))) > 0
    layers = np.where(hidden, np.nan, MOSAIC), [X]
    chosen, finest = (fit(*layers, fill_gaps=True, resolution=s, **BRIEF) for s in (None, 1))
    assert chosen.summary.resolution.side > 2
    errors = [np.std((each.fitted - MOSAIC)[hidden]) for each in (chosen, finest)]
    assert errors[0] < 1.05 * errors[1]
    assert np.mean((np.abs(chosen.fitted - MOSAIC) < 1.96 * chosen.predictive_sd)[hidden]) > 0.88
    assert chosen.slope[0, :, SIZE // 2 :].mean() == pytest.approx(1, abs=0.2)
    np.testing.assert_allclose(chosen.fitted, chosen.intercept + X * chosen.slope[0], atol=1e-9)
