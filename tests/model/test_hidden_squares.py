"""Hidden squares are predicted without their own values, and show if the local fit is better."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from spatial_bvs.core import Feedback, Model, Scaling, fit
from spatial_bvs.core.model.scene import Window
from spatial_bvs.core.model.simulation import fractal_field
from spatial_bvs.core.model.validation import hidden_squares
from spatial_bvs.core.model.validation.kriging import _neighbours, _variogram, krige
from spatial_bvs.core.model.validation.results import HiddenSquares, Outcome
from spatial_bvs.core.model.validation.sample import choose_sample
from support.scenes import ArrayScene

SIZE = 80
BRIEF = {"seed": 1, "shifts": 4, "iterations": 60, "feedback": Feedback()}
GROUND, X = 0.5 * fractal_field(SIZE, 2.8, seed=2), fractal_field(SIZE, 2.0, seed=1)
SIGN = np.where(np.arange(SIZE) < SIZE // 2, 1, -1)


@pytest.fixture
def predicted(monkeypatch):
    """Gathers the sample and the predictions of each run."""
    runs, predict = [], hidden_squares.predict_hidden

    def spy(sample, *others):
        runs.append((sample, predict(sample, *others)))
        return runs[-1][1]

    monkeypatch.setattr(hidden_squares, "predict_hidden", spy)
    return runs


def test_a_slope_that_varies_beats_constant_slopes_and_the_maps_stay():
    plain, validated = (fit(GROUND + SIGN * X, [X], validate=v, **BRIEF) for v in (False, True))
    assert validated.summary.hidden_squares.outcome == Outcome.FIT_IS_BETTER
    assert validated.cv_rmse < 0.7 * validated.cv_rmse_constant < validated.cv_rmse_regression
    assert plain.cv_rmse is None and plain.summary.warnings == validated.summary.warnings
    for name in ("slope", "slope_psd", "fitted"):
        assert_array_equal(getattr(plain, name), getattr(validated, name))


def test_constant_slopes_do_as_well_where_the_slope_is_constant():
    found = fit(GROUND + X, [X], validate=True, **BRIEF).summary.hidden_squares
    assert found.outcome == Outcome.CONSTANT_DOES_AS_WELL
    assert found.rmse_constant < found.rmse_regression < found.rmse_mean
    assert found.rmse_constant < found.rmse_interpolation


def test_the_hidden_values_change_no_prediction(predicted):
    y = GROUND + np.tanh(2 * X)
    first = fit(y, [X], validate=True, **BRIEF)
    ((sample, before),) = predicted
    hidden = sample.hidden
    second = fit(np.where(hidden, y - X, y), [X], validate=True, **BRIEF)
    after = predicted[1][1]
    assert_allclose(np.array(after)[:, hidden], np.array(before)[:, hidden], atol=1e-4)
    assert second.cv_rmse > 2 * first.cv_rmse
    line = np.polyfit(X[~hidden], y[~hidden], 1)
    errors = np.polyval(line, X[hidden]) - y[hidden]
    assert first.cv_rmse_regression == pytest.approx(np.sqrt(np.mean(errors**2)))


@pytest.mark.parametrize("is_all_seen", [False, True])
def test_a_large_scene_is_sampled_away_from_the_survey_if_that_leaves_room(is_all_seen):
    rows, cols = np.indices((700, 900)).astype(float)
    scene = ArrayScene([np.where(rows < 200, np.nan, rows), cols], ("row", "col"))
    seen = [Window(0, 0, 700, 900 if is_all_seen else 300)]
    sample = choose_sample(scene, 500 * 900, 2, seen, lambda: None)
    assert not sample.is_whole and sample.layers[0].size < rows.size / 3
    assert sample.is_unseen != is_all_seen and len(sample.squares) >= 30
    assert (np.nanmin(sample.layers[1, sample.hidden]) < 300) == is_all_seen
    assert np.nanmin(sample.layers[0]) < 350 and np.nanmax(sample.layers[0]) > 600


def test_kriging_gives_each_pixel_its_own_solution():
    values, square = GROUND.copy(), Window(1, 30, 8, 8)
    values[square.slices] = values[9:12, 28:33] = np.nan
    nugget, power = _variogram(values, 8)
    known = _neighbours(values, square).T

    def variogram(first, second):
        distance = np.linalg.norm(first - second, axis=-1)
        return np.where(distance > 0, nugget + distance**power, 0)

    system = np.pad(variogram(known[:, None], known), (0, 1), constant_values=1)
    system[-1, -1] = 0
    filled = krige(values, [square])
    for pixel in ((1, 30), (5, 33), (8, 37)):
        weights = np.linalg.solve(system, np.append(variogram(known, pixel), 1))[:-1]
        assert filled[pixel] == pytest.approx(weights @ values[tuple(known.T)])


@pytest.mark.parametrize("model", [Model.ONE_VARIANCE, Model.OWN_VARIANCES])
def test_the_papers_models_are_validated_in_the_reported_units(model):
    y = 10 * (GROUND + SIGN * X)[16:64, 16:64]
    plain, standard = (
        fit(y, [X[16:64, 16:64]], model=model, scaling=scaling, validate=True, **BRIEF)
        for scaling in (Scaling.INPUT_UNITS, Scaling.STANDARD_UNITS)
    )
    assert plain.cv_rmse < plain.cv_rmse_constant
    assert standard.cv_rmse == pytest.approx(plain.cv_rmse / y.std(), rel=1e-3)


def test_a_tiny_raster_has_no_errors_to_give():
    result = fit((GROUND + X)[:9, :9], [X[:9, :9]], validate=True, **BRIEF)
    assert result.cv_rmse is None and 0 <= result.summary.shares.total[0] <= 1


@pytest.mark.parametrize(
    ("rmse", "interval", "outcome"),
    [
        (0.8, (0.1, 0.3), Outcome.FIT_IS_BETTER),
        (0.8, (-0.1, 0.4), Outcome.UNDECIDED),
        (1.0, (-0.3, 0.3), Outcome.UNDECIDED),
        (0.99, (0.005, 0.015), Outcome.CONSTANT_DOES_AS_WELL),
        (1.2, (-0.3, -0.1), Outcome.CONSTANT_DOES_AS_WELL),
    ],
)
def test_a_gain_must_be_clear_and_notable(rmse, interval, outcome):
    assert HiddenSquares(rmse, 1, 2, 2, 3, interval, 16, 30, 7680, False).outcome == outcome
