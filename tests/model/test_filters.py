"""The local sums and means, and the steps built on them, beside plain loops."""

import numpy as np
import pytest
from scipy import fft
from spatial_bvs.core.model.bayesian.pilot.local_slopes import SQUARE, PilotRegression
from spatial_bvs.core.model.bayesian.pilot.noise import stress_checkerboard
from spatial_bvs.core.model.numerics import filters
from spatial_bvs.core.model.numerics.blur import Blur
from spatial_bvs.core.model.surfaces import add_to_intercept
from support.chains import random_layers


@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize("weights", [filters.tent(3), filters.gaussian(0.8)])
def test_a_local_mean_weighs_the_valid_pixels_in_reach(weights, missing):
    values, reach = random_layers((9, 7), missing=missing)[0], len(weights) // 2
    padded, expected = np.pad(values, reach, constant_values=np.nan), np.empty_like(values)
    for row, col in np.ndindex(values.shape):
        near = padded[row : row + len(weights), col : col + len(weights)]
        valid = ~np.isnan(near)
        expected[row, col] = np.average(near[valid], weights=np.outer(weights, weights)[valid])
    np.testing.assert_allclose(filters.local_mean(values, weights), expected)


def test_square_means_begin_at_their_inset_and_spread_back():
    values = random_layers((8, 7), missing=0.2)[0]
    rows, cols = np.indices(values.shape)
    square = (rows + 2) // 3 * 10 + (cols + 1) // 3
    expected = [np.nanmean(values[square == number]) for number in square.ravel()]
    means = filters.square_means(values, 3, (2, 1))
    np.testing.assert_allclose(filters.spread_squares(means, 3, (8, 7), (2, 1)).ravel(), expected)


@pytest.mark.parametrize("crispness", [0, 0.5, 1])
def test_the_search_and_the_fit_use_the_same_blur(crispness):
    blur, values = Blur(1.5, crispness), random_layers((60, 60))[1]
    by_waves = fft.idctn(fft.dctn(values) * blur.gain(values.shape))
    inner = (slice(blur.reach, -blur.reach),) * 2
    np.testing.assert_allclose(blur.apply(values)[inner], by_waves[inner])
    halved = round(2000 * np.sqrt(2 * np.log(2)) / (1.5 * np.pi))
    assert blur.gain((1, 2000))[0, halved] == pytest.approx(0.5, abs=0.002)


def test_the_pilots_products_are_sums_over_squares():
    pilot = PilotRegression(random_layers((10, 13), covariates=2, missing=0.1))
    weights = np.random.default_rng(0).random((10, 13))
    expected = np.zeros((2, 3, 3, 4))
    for row, col in np.argwhere(pilot.valid):
        detail = pilot.detail[:, row, col]
        expected[..., row // SQUARE, col // SQUARE] += weights[row, col] * np.outer(
            detail[1:], detail
        )
    np.testing.assert_allclose(pilot.products(weights), expected, atol=1e-12)


def test_only_the_checkered_contrast_of_full_squares_is_stressed():
    layers, pattern = random_layers((7, 8), missing=0.05), np.array([[1, -1], [-1, 1]]) / 2
    expected = layers.copy()
    for row, col in np.ndindex(3, 4):
        square = expected[:, 1 + 2 * row : 3 + 2 * row, 2 * col : 2 + 2 * col]
        if not np.isnan(square).any():
            square += 2 * pattern * (square * pattern).sum(axis=(1, 2), keepdims=True)
    stress_checkerboard(layers, 9.0, (1, 0))
    np.testing.assert_allclose(layers, expected)


def test_adding_slopes_to_the_intercept_is_a_linear_map():
    generator, lower = np.random.default_rng(0), np.tril_indices(3)
    mean, root, factors = generator.normal(size=3), generator.normal(size=(3, 3)), [0.7, -2.0]
    matrix, covariance = np.array([[1, *factors], [0, 1, 0], [0, 0, 1]]), root @ root.T
    found = add_to_intercept(mean, covariance[lower], np.array(factors))
    np.testing.assert_allclose(found[0], matrix @ mean)
    np.testing.assert_allclose(found[1], (matrix @ covariance @ matrix.T)[lower])
