"""The LASSO against scikit-learn's on the dense design, and its choice of lambda."""

import numpy as np
import pytest
from sklearn.linear_model import Lasso
from spatial_bvs.core import Cancelled, Feedback, InputError, Scaling, lasso
from spatial_bvs.core.api.inputs import regression_source
from spatial_bvs.core.layers.scene import load_scene
from spatial_bvs.core.model.lasso import descent as lasso_descent
from spatial_bvs.core.model.lasso import penalty as lasso_penalty
from spatial_bvs.core.model.lasso.descent import Descent, largest_penalty
from spatial_bvs.core.model.sampling.quadtree import build_quadtree
from spatial_bvs.core.model.simulation import CovariatePattern, fractal_field, simulate
from spatial_bvs.core.model.surfaces import Units
from support.dense_model import haar_basis
from support.rasters import Log
from support.scenes import ArrayScene

SOLVER_ERROR = 0.005  # what the default tolerance leaves; rounding alone can change the last pass


def dense_lasso(layers, penalty, cell_size=2, offset=(0, 0)):
    """The surfaces, (P, rows, cols)."""
    _, basis = haar_basis(np.ones(layers.shape[1:], dtype=bool), cell_size, offset)
    y, *covariates = layers.reshape(len(layers), -1)
    design = np.hstack([basis, *(basis * x[:, None] for x in covariates)])
    valid = np.isfinite(layers).all(axis=0).ravel()
    solver = Lasso(penalty / valid.sum(), fit_intercept=False, tol=1e-13, max_iter=10**6)
    coefficients = solver.fit(design[valid], y[valid]).coef_.reshape(len(layers), -1)
    return (coefficients @ basis.T).reshape(layers.shape)


def make_layers(shape, covariates=1, missing=0.0):
    generator = np.random.default_rng(0)
    rows, cols = np.indices(shape)
    x = generator.normal(size=(covariates, *shape)) + np.sin(cols / 3)
    y = rows / 4 + np.where(cols > 5, 2, -1) * x.sum(axis=0) + generator.normal(size=shape)
    layers = np.stack([y, *x])
    layers[generator.random(layers.shape) < missing] = np.nan
    if missing:
        layers[0, 4:10, :5] = np.nan
    return layers


def predict(surfaces, layers):
    return surfaces[0] + (surfaces[1:] * layers[1:]).sum(axis=0) + 0 * layers[0]


def rmse(estimate, truth):
    return np.sqrt(np.mean((estimate - truth) ** 2))


@pytest.mark.parametrize("penalty", [0.5, 4.0])
@pytest.mark.parametrize(
    ("shape", "covariates", "missing", "cell_size", "offset"),
    [
        ((16, 16), 1, 0.0, 2, (0, 0)),
        ((16, 16), 1, 0.15, 2, (0, 0)),
        ((13, 21), 3, 0.1, 3, (4, 7)),
        ((3, 19), 2, 0.0, 1, (1, 2)),
    ],
)
def test_descent_equals_scikit_learn(shape, covariates, missing, cell_size, offset, penalty):
    layers = make_layers(shape, covariates, missing)
    descent = Descent(build_quadtree(layers, cell_size, offset), lambda _: None)
    assert descent.follow_path(penalty, tolerance=1e-9)
    rows, cols = ((np.arange(n) + at % cell_size) // cell_size for n, at in zip(shape, offset))
    ours = descent.cells()[:, rows][:, :, cols]
    theirs = dense_lasso(layers, penalty, cell_size, offset)
    np.testing.assert_allclose(predict(ours, layers), predict(theirs, layers), atol=1e-6)
    if shape == (16, 16) and not missing:  # otherwise only the fitted values need be unique
        np.testing.assert_allclose(ours, theirs, atol=1e-6)


@pytest.mark.parametrize("missing", [0.0, 0.15])
def test_public_function_equals_scikit_learn(missing):
    layers = make_layers((16, 16), missing=missing)
    ours = lasso(layers[0], layers[1:], penalty=1.5, shifts=1, scaling=Scaling.NONE)
    theirs = dense_lasso(layers, 1.5)
    assert ours.penalty == 1.5
    np.testing.assert_allclose(ours.fitted, predict(theirs, layers), atol=SOLVER_ERROR)
    np.testing.assert_allclose(ours.slope, theirs[1:] + 0 * ours.fitted, atol=SOLVER_ERROR)
    np.testing.assert_allclose(ours.residual, layers[0] - ours.fitted, atol=1e-12)


def test_the_path_starts_where_everything_is_zero():
    tree = build_quadtree(make_layers((16, 16), covariates=2), 2)
    descent = Descent(tree, lambda _: None)
    assert descent.solve(largest_penalty(tree), 1e-9)
    assert not descent.cells().any()


def test_the_chunk_length_changes_nothing(monkeypatch):
    layers = make_layers((16, 16))
    whole = lasso(layers[0], layers[1:], shifts=1)
    monkeypatch.setattr(lasso_descent, "_WORK_BETWEEN_TICKS", 1)
    np.testing.assert_array_equal(lasso(layers[0], layers[1:], shifts=1).slope, whole.slope)


def test_the_automatic_lambda_is_close_to_the_best_for_the_truth():
    scene = simulate(pattern=CovariatePattern.FAST_WAVES, size=64, seed=0)
    automatic = lasso(scene.response, [scene.covariate])
    errors = [
        rmse(lasso(scene.response, [scene.covariate], penalty=penalty).slope, scene.slope)
        for penalty in automatic.penalty * 2.0 ** np.arange(-4, 5)
    ]
    assert rmse(automatic.slope, scene.slope) == errors[4] < 1.3 * min(errors)
    assert errors[4] < min(errors[0], errors[-1])


def test_noise_gets_a_flat_slope_and_an_exact_response_its_own():
    noise, x = fractal_field(48, 0, seed=1), fractal_field(48, 2, seed=2)
    assert np.abs(lasso(noise, [x]).slope).max() < 3 / 48
    np.testing.assert_allclose(lasso(5 - 3 * x, [x]).slope, -3, rtol=1e-3)


def test_the_result_follows_the_inputs_units():
    y, x = make_layers((24, 24))
    plain, rescaled = lasso(y, [x]), lasso(1e9 + 1e3 * y, [1e-9 * x])
    assert rescaled.penalty == pytest.approx(plain.penalty)
    np.testing.assert_allclose(rescaled.slope / 1e12, plain.slope, atol=SOLVER_ERROR)
    standard = lasso(y, [x], scaling=Scaling.STANDARD_UNITS)
    np.testing.assert_allclose(standard.slope, plain.slope * x.std() / y.std(), atol=1e-9)


def test_tiles_change_little_and_threads_nothing():
    scene = simulate(pattern=CovariatePattern.FAST_WAVES, size=150, seed=0)
    data = scene.response, [scene.covariate]
    whole, tiled = lasso(*data), lasso(*data, tile_size=64, threads=1)
    np.testing.assert_array_equal(lasso(*data, tile_size=64, threads=3).slope, tiled.slope)
    assert tiled.penalty == whole.penalty
    assert rmse(tiled.slope, scene.slope) < 1.1 * rmse(whole.slope, scene.slope)


def test_gaps_are_filled_only_on_request():
    y, x = make_layers((24, 24), missing=0.05)
    np.testing.assert_array_equal(np.isnan(lasso(y, [x]).slope[0]), np.isnan(y + x))
    np.testing.assert_array_equal(np.isnan(lasso(y, [x], fill_gaps=True).fitted), np.isnan(x))


@pytest.mark.parametrize("kind", ["two values", "rare", "half flat", "sparse", "strip"])
def test_awkward_scenes_give_numbers_wherever_there_are_data(kind):
    y, x = make_layers((3, 400) if kind == "strip" else (140, 140))
    if kind == "two values":
        x = (x > 0).astype(float)
    elif kind == "rare":
        x[6:] = x[:, 10:] = 0
    elif kind == "half flat":
        x[:70] = 1
    elif kind == "sparse":
        y[np.random.default_rng(1).random(y.shape) < 0.95] = np.nan
    result = lasso(y, [x], shifts=2)
    np.testing.assert_array_equal(np.isfinite(result.slope[0] + result.intercept), np.isfinite(y))


def scattered(share):
    """A slope of 2, seen in a small share of the pixels."""
    generator = np.random.default_rng(0)
    x = generator.normal(size=(512, 512))
    y = 2 * x + generator.normal(0, 0.5, x.shape)
    return np.where(generator.random(x.shape) < share, y, np.nan), [x]


def test_scattered_pixels_still_show_most_of_their_slope():
    assert 1.5 < np.nanmedian(lasso(*scattered(0.003), shifts=2).slope) < 2


def test_a_slope_lost_to_the_penalty_is_warned_about():
    log = Log()
    assert np.nanmax(np.abs(lasso(*scattered(1e-4), shifts=2, feedback=log).slope)) == 0
    assert "every slope is zero" in log.warnings[-1]


def test_unscaled_values_far_from_zero_are_warned_about():
    y, x = make_layers((16, 16))
    log = Log()
    lasso(y, [x + 1000], names=["y", "height"], scaling=Scaling.NONE, penalty=1e6, feedback=log)
    assert "'height' lies far from zero" in log.warnings[0]


def test_lambda_is_chosen_from_a_bounded_sample(monkeypatch):
    monkeypatch.setattr(lasso_penalty, "SAMPLE_PIXELS", 5000)
    read = []

    class Counting(ArrayScene):
        def read(self, window):
            read.append(window.height * window.width)
            return super().read(window)

    data = tuple(make_layers((512, 512))), ("y", "x")
    stats = load_scene(regression_source(data[0][0], data[0][1:]), Log()).screen()
    lasso_penalty.choose_penalty(Counting(*data), stats, Units.identity(2), 1, lambda _: None)
    assert 5000 <= sum(read) < 10_000


def test_stopping_short_is_reported(monkeypatch):
    y, x = make_layers((16, 16))
    log = Log()
    lasso(y, [x], penalty=0.01, feedback=log)
    assert not log.warnings
    monkeypatch.setattr(lasso_descent, "MAX_PASSES", 2)
    lasso(y, [x], penalty=0.01, feedback=log)
    assert "8 of 8 tiles" in log.warnings[0] and "Raise LAMBDA" in log.warnings[0]


@pytest.mark.parametrize("penalty", [None, 1.0])
def test_it_can_be_cancelled(penalty):
    class Impatient(Feedback):
        def progress(self, fraction):
            raise Cancelled("Stop.")

    y, x = make_layers((16, 16))
    with pytest.raises(Cancelled):
        lasso(y, [x], penalty=penalty, feedback=Impatient())


@pytest.mark.parametrize("penalty", [0, -1.0, np.nan, np.inf])
def test_lambda_must_be_above_zero(penalty):
    y, x = make_layers((16, 16))
    with pytest.raises(InputError, match=r"LAMBDA is .* above 0"):
        lasso(y, [x], penalty=penalty)
