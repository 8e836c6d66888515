"""A curved link is fitted as one, and told apart from a slope that varies with place."""

import numpy as np
import pytest
from scipy import integrate, ndimage
from spatial_bvs import core
from spatial_bvs.core.model.bayesian.curve_search import octaves
from spatial_bvs.core.model.bayesian.curve_search.basis import Basis
from spatial_bvs.core.model.bayesian.curve_search.search import find_curves
from spatial_bvs.core.model.bayesian.pilot.noise import ORDINARY
from spatial_bvs.core.model.curves import Knots
from spatial_bvs.core.model.numerics.blur import Blur
from spatial_bvs.core.model.simulation import fractal_field
from support.rasters import Log

SIZE = 96
BRIEF = {"seed": 1, "shifts": 8, "iterations": 80}
X, OTHER = (fractal_field(SIZE, 2.4, seed=seed) for seed in (1, 2))
GROUND = 0.3 * fractal_field(SIZE, 2.8, seed=3)
HUMP = GROUND - X**2 / 2


def noise(draw, sd=0.2):
    return sd * np.random.default_rng(draw).normal(size=X.shape)


def curves_in(y, *covariates):
    count = len(covariates)
    as_given = range(count), [Blur()] * count, [1] * count
    return find_curves([np.stack([y, *covariates])], *as_given, ORDINARY, lambda: None).fitted


def rmse(errors):
    return np.sqrt(np.nanmean(errors**2))


@pytest.fixture(scope="module")
def hump():
    log = Log()
    return core.fit(10 * HUMP, [500 + 100 * X], names=["ndvi", "dem"], feedback=log, **BRIEF), log


def test_a_curve_is_the_integral_of_its_slope_and_goes_on_straight():
    curve = Knots((0.0, 1, 3), (0.0, 1.5, 1.5), (2.0, 1, -1)).curve()
    x = np.linspace(-2, 6, 8001)
    slope = np.select([x < 0, x < 3], [2, 2 - x], -1)
    np.testing.assert_allclose(curve.slope_at(x), slope, atol=1e-12)
    expected = integrate.cumulative_trapezoid(slope, x, initial=0) - 4
    np.testing.assert_allclose(curve.value_at(x), expected, atol=1e-6)
    assert curve.turning_point(1) == pytest.approx(2, abs=0.02)
    assert np.isnan(curve.value_at(np.array([np.nan])))


def test_the_bends_have_the_derivatives_that_the_basis_states():
    basis = Basis.of(np.exp(X).ravel())
    above, below = (basis.bends_at(basis.knots + step) for step in (1e-7, -1e-7))
    np.testing.assert_allclose(((above - below) / 2e-7).T, basis.derivatives[:, 1:], atol=1e-5)
    assert Basis.of(np.sign(X).ravel()) is None


def test_the_octaves_are_second_differences_of_a_halved_raster():
    smooth, rough, values = np.array([1, 2, 1]) / 4, np.array([-1, 2, -1]) / 4, X
    for detail, _ in octaves._octaves(X[None]):
        pairs = (smooth, rough), (rough, smooth), (rough, rough), (smooth, smooth)
        *expected, mean = (ndimage.correlate(values, np.outer(*p))[1:-1, 1:-1] for p in pairs)
        np.testing.assert_allclose(detail[0], expected, atol=1e-12)
        values = mean[::2, ::2]


def test_only_the_curved_covariate_gets_a_curve_although_the_other_resembles_it():
    other = 0.7 * X + 0.7 * OTHER
    y = np.minimum(X, 0) + other + noise(0)
    y[:20, :30] = np.nan
    assert [*curves_in(y, X, other)] == [0]


def test_a_slope_that_changes_with_place_is_no_curve():
    east = np.linspace(-1, 1, SIZE)
    x = X + 2 * east  # the covariate is high just where its slope is
    assert not curves_in(east * x + noise(0), x)


def test_straight_and_unrelated_layers_seldom_get_a_curve():
    fields = [fractal_field(64, 2.0 + seed % 4 / 2, seed) for seed in range(41)]
    pairs = enumerate(zip(fields, fields[1:]))
    assert sum(bool(curves_in(0.5 * a + n % 2 * x, x)) for n, (a, x) in pairs) <= 2


def test_the_band_is_no_narrower_than_the_spread_of_repeated_fits():
    curves = [curves_in(-(X**2) / 2 + noise(draw), X)[0] for draw in range(30)]
    x = curves[0].x
    scores = np.array(
        [((c.y + (x**2 - x[len(x) // 2] ** 2) / 2) / (c.sd + 1e-12))[[1, -2]] for c in curves]
    )
    assert 0.4 < rmse(scores) < 1 + 4 / np.sqrt(2 * scores.size)


def test_the_slope_is_the_curves_derivative_and_does_not_vary_with_place(hump):
    (result, log), truth = hump, -X / 10
    straight = core.fit(10 * HUMP, [500 + 100 * X], curves=core.Curves.NONE, **BRIEF)
    assert not straight.summary.curves
    assert rmse(result.slope[0] - truth) < 0.3 * rmse(straight.slope[0] - truth)
    assert np.mean(np.abs(result.slope[0] - truth) < 1.96 * result.slope_psd[0]) > 0.88
    assert result.summary.scales[0].is_constant and not straight.summary.scales[0].is_constant
    assert "'dem' along a curve" in log.text and result.drivers_table[0].varies is False
    assert result.summary_table[0].slope == pytest.approx(result.slope.mean())


def test_the_curve_and_the_maps_are_in_the_layers_units(hump):
    result, x = hump[0], 500 + 100 * X
    curve = result.summary.curves[0]
    assert curve.turning_point(int(curve.y.argmax())) == pytest.approx(500, abs=10)
    np.testing.assert_allclose(result.fitted, result.intercept + x * result.slope[0], atol=1e-9)
    np.testing.assert_allclose(result.predict([x]).prediction, result.fitted, atol=1e-9)


def test_what_varies_with_place_is_mapped_on_top_of_the_curve():
    east = 1.0 * (np.arange(SIZE) > SIZE // 2)
    result = core.fit(HUMP + east * X, [X], **BRIEF)
    assert [*result.summary.curves] == [0] and not result.summary.scales[0].is_constant
    assert rmse(result.slope[0] - (east - X)) < 0.2


def test_a_prediction_follows_the_curve_and_goes_on_straight_with_a_warning(hump):
    result, log = hump[0], Log()
    change = result.predict([550 + 100 * X], feedback=log).prediction - result.fitted
    truth = 5 * (X**2 - (X + 0.5) ** 2)
    assert rmse(change - truth) < 0.15 * rmse(truth)
    beyond = np.count_nonzero(X.max() < X + 0.5)
    assert any(f"at {beyond} of the" in each and "straight line" in each for each in log.warnings)
    far = [result.predict([np.full(X.shape, value)]).prediction for value in (2000, 3000, 4000)]
    np.testing.assert_allclose(far[1] - far[0], far[2] - far[1])


def test_gaps_are_filled_along_the_curve_and_a_value_beyond_it_is_warned_of():
    hidden = (ndimage.maximum_filter(X, 9) == X.max()) | (fractal_field(SIZE, 3, seed=9) > 1)
    curved, straight = (
        core.fit(np.where(hidden, np.nan, HUMP), [X], fill_gaps=True, curves=choice, **BRIEF)
        for choice in core.Curves
    )
    assert rmse((curved.fitted - HUMP)[hidden]) < 0.6 * rmse((straight.fitted - HUMP)[hidden])
    assert any("goes on in a straight line" in each for each in curved.summary.warnings)


def test_a_blurred_response_still_shows_its_curve():
    result = core.fit(ndimage.gaussian_filter(HUMP + X, 1.5), [X], **BRIEF)
    assert result.summary.resolution.blurs[0].width > 1
    assert rmse(result.slope[0] - (1 - X)) < 0.25
    assert rmse(result.sharpened - HUMP - X) < 0.6 * rmse(result.fitted - HUMP - X)


def test_the_papers_models_fit_no_curve():
    assert not core.fit(HUMP, [X], model=1, seed=1, shifts=1, iterations=8).summary.curves
