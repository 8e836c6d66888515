"""The parts that blend the fits at several sides, each beside a plain way to do the same."""

import numpy as np
import pytest
from scipy import ndimage
from spatial_bvs.core.model.bayesian.resolution import blending
from spatial_bvs.core.model.bayesian.resolution.averaging import interpolated, squares_around
from spatial_bvs.core.model.bayesian.resolution.blending import Blend, Blender, StoredBlend
from spatial_bvs.core.model.bayesian.resolution.ladder import Ladder
from spatial_bvs.core.model.numerics.filters import square_means
from spatial_bvs.core.model.scene import Window, blocks
from spatial_bvs.core.model.simulation import fractal_field
from spatial_bvs.core.model.surfaces import Surfaces, Units
from spatial_bvs.core.model.tiling import block_cache


def enlarged(values, step):
    return ndimage.zoom(values, (1, step, step), order=1, grid_mode=True, mode="nearest")


def surfaces(window, slope, variance):
    mean = np.concatenate([0 * slope, slope])
    covariance = np.concatenate([0 * slope, 0 * slope, variance])
    return Surfaces(window, Units.identity(2), 0 * mean, mean, covariance, mean[0])


@pytest.mark.parametrize("window", [Window(0, 0, 36, 44), Window(5, 17, 9, 20)])
def test_squares_are_interpolated_as_scipy_enlarges_them(window):
    values = np.random.default_rng(0).normal(size=(2, 9, 11))
    squares = squares_around(window, 4, (9, 11))
    found = interpolated(values[(..., *squares.slices)], squares, 4, window)
    np.testing.assert_allclose(found, enlarged(values, 4)[(..., *window.slices)])


def test_a_gap_among_the_squares_does_not_spread():
    values = np.array([[1.0, np.nan, 3]])
    found = interpolated(values, Window(0, 0, 1, 3), 2, Window(0, 0, 1, 6))
    np.testing.assert_array_equal(found, [[1, 1, np.nan, np.nan, 3, 3]])


@pytest.mark.parametrize(
    ("finer", "finer_psd", "coarser", "is_left"),
    [
        (2.5, 0.5, 3, True),
        (-2.5, 0.5, -3, True),
        (3.5, 0.5, 3, False),
        (3.5, 1.0, 3, True),
        (0.5, 0.5, 0, False),
        (5.0, 0.5, 3, True),
    ],
    ids=["weaker", "weaker below zero", "stronger", "no surer", "only it sees one", "far apart"],
)
def test_a_finer_fit_is_left_where_it_is_weaker_or_no_surer(finer, finer_psd, coarser, is_left):
    compared = np.reshape([finer - coarser, coarser, finer_psd], (3, 1, 1, 1)) * np.ones((9, 9))
    assert ((blending.disagreement(compared, 4) > 1) == is_left).all()


def test_blending_block_by_block_is_blending_the_whole_scene(tmp_path, monkeypatch):
    monkeypatch.setattr(block_cache, "CACHED_BLOCK_BYTES", 0)
    ladder, shape = Ladder((1, 4), (1,), 4), (520, 600)
    slope = 1 + 0.05 * fractal_field(600, 3.5, seed=1)[None, :520]
    variance, coarse = np.full(slope.shape, 0.004), 1 + 0.02 * square_means(slope - 1, 2)[:, ::-1]
    store, everywhere = StoredBlend((260, 300), 2, ladder, tmp_path), Window(0, 0, 260, 300)
    store.write(
        everywhere, Blend.of_one_side(surfaces(everywhere, coarse, 0 * coarse + 0.01), ladder, 4)
    )
    blender, found = (
        Blender(ladder, 1, 1, shape, store, tmp_path),
        np.full((2, *slope.shape), np.nan),
    )
    for window in reversed(list(blocks(shape))):
        part = (..., *window.slices)
        for ready, blend in blender.add(surfaces(window, slope[part], variance[part])):
            found[(..., *ready.window.slices)] = blend.slope, blend.variance
    blender.close()
    store.close()

    coarse = enlarged(coarse, 2)
    compared = square_means(np.stack([slope - coarse, coarse, variance**0.5]) / 0.1, 4)
    weight = blending.finer_weight(enlarged(blending.disagreement(compared, 4), 4))
    mean = weight * slope + (1 - weight) * coarse
    square = weight * (variance + slope**2) + (1 - weight) * (0.01 + coarse**2)
    assert 0.1 < np.mean(weight > 0.5) < 0.9
    np.testing.assert_allclose(found, [mean, square - mean**2], atol=1e-5)


def test_other_slopes_leave_the_fitted_values_and_a_valid_covariance():
    random = np.random.default_rng(0)
    layers, mean, roots = *random.normal(size=(2, 3, 4, 5)), random.normal(size=(4, 5, 3, 3))
    rows, cols = np.tril_indices(3)
    covariance = np.moveaxis((roots @ roots.swapaxes(2, 3))[..., rows, cols], -1, 0)
    before = Surfaces(Window(0, 0, 4, 5), Units.identity(3), layers, mean, covariance, mean[0] ** 2)
    slopes, variances = random.normal(size=(2, 4, 5)), random.uniform(0.01, 9, (2, 4, 5))
    after = before.with_slopes(slopes, variances)
    np.testing.assert_allclose([after.slope, after.slope_psd**2], [slopes, variances])
    np.testing.assert_allclose(after.fitted, before.fitted)
    np.testing.assert_allclose(after.predictive_sd, before.predictive_sd)
    lower = np.zeros((4, 5, 3, 3))
    lower[..., rows, cols] = np.moveaxis(after.covariance, 0, -1)
    assert np.linalg.eigvalsh(lower).min() > -1e-9
