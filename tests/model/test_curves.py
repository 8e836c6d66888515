"""A curved response, told apart from a slope that varies with place."""

import numpy as np
import pytest
from spatial_bvs import core
from spatial_bvs.core.model.bayesian.curves import find_curves, fit_curves
from spatial_bvs.core.model.bayesian.summary import Resolution
from spatial_bvs.core.model.numerics.blur import Blur
from spatial_bvs.core.model.simulation import fractal_field
from support.rasters import Log

SIZE = 96
X, OTHER = (fractal_field(SIZE, 2.4, seed=seed) for seed in (1, 2))
AS_GIVEN = Resolution(1, (Blur(), Blur()))


def sample_of(y, draw=0):
    return [np.stack([y + 0.2 * np.random.default_rng(draw).normal(size=y.shape), X, OTHER])]


def test_only_the_curved_covariate_is_named():
    y = np.minimum(X, 0) + OTHER
    y[:20, :30] = np.nan
    assert [*find_curves(sample_of(y), AS_GIVEN, [0, 1], lambda: None)] == [0]


def test_a_slope_that_changes_with_place_is_no_curve():
    east = np.linspace(-1, 1, SIZE)
    layers = sample_of(east * (X + 2 * east))[0]
    layers[1] += 2 * east  # the covariate is high just where its slope is
    assert not find_curves([layers], AS_GIVEN, [0, 1], lambda: None)


def test_the_band_has_the_spread_of_repeated_fits():
    y = np.minimum(X, np.median(X))
    fits = [fit_curves(sample_of(y, n), AS_GIVEN, [0], lambda: None)[0] for n in range(40)]
    truth = np.minimum(fits[0].x, np.median(X)) - np.median(X)
    ends = np.array([(each.y - truth)[[0, -1]] / each.sd[[0, -1]] for each in fits])
    assert np.abs(ends.mean(axis=0)).max() < 4 / np.sqrt(len(fits))
    assert ends.std() == pytest.approx(1, abs=4 / np.sqrt(2 * ends.size))


def test_the_fit_logs_a_curve_in_the_layers_units():
    log, y = Log(), 10 * sample_of(-np.abs(X - np.median(X)))[0][0]
    summary = core.fit(y, [500 + 100 * X], seed=1, feedback=log).summary
    assert "curve" in log.text
    curve = summary.curves[0]
    np.testing.assert_allclose(curve.y, -np.abs(curve.x - curve.x[3]) / 10, atol=4 * curve.sd.max())
    noise = np.concatenate([trace[:, 0] for trace in summary.convergence.traces])
    assert np.median(noise) == pytest.approx(summary.sigma, abs=noise.std())
