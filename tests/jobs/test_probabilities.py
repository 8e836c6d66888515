"""Responses that are a yes or no, or a share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from spatial_bvs import core
from spatial_bvs.core.model.numerics.filters import square_means
from spatial_bvs.core.model.simulation import fractal_field
from spatial_bvs.core.raster.reading.sources import RasterSource
from support.fit_jobs import run_fit, run_predict
from support.rasters import scaled, write

BRIEF = {"iterations": 60, "shifts": 8}
X = fractal_field(96, 2.0, seed=1)
DRAWS = np.random.default_rng(0).random(X.shape)


def test_a_planted_probability_is_found_with_honest_intervals(tmp_path):
    x = np.tanh(X)
    y = write(tmp_path / "loss.tif", 1.0 * (0.3 + 0.25 * x > DRAWS))
    run = run_fit(tmp_path, y, write(tmp_path / "x.tif", x), **BRIEF)
    assert np.mean(np.abs(run["SLOPE"] - 0.25) < 1.96 * run["SLOPE_PSD"]) > 0.88
    assert np.median(run["SLOPE_PSD"]) < 0.05
    assert "change in its probability" in run.log.text


@pytest.mark.parametrize(
    ("texture", "threshold", "warned"), [(1.5, 1.3, True), (0, 1.3, False), (1.5, 0, False)]
)
def test_only_a_rare_and_clumped_yes_is_warned_of(texture, threshold, warned):
    y = fractal_field(96, texture, seed=2) > threshold
    warnings = core.fit(y, [X], seed=1, shifts=2, iterations=8).summary.warnings
    assert any("lies in clumps" in warning for warning in warnings) == warned


def test_fitted_and_predicted_values_stay_between_0_and_1(tmp_path):
    y, x = write(tmp_path / "loss.tif", 1.0 * (0.5 + X > DRAWS)), write(tmp_path / "x.tif", X)
    run = run_fit(tmp_path, y, x, **BRIEF)
    assert (run["FITTED"].min(), run["FITTED"].max()) == (0, 1)
    assert_allclose(run["FITTED"], run["INTERCEPT"] + X * run["SLOPE"], atol=1e-5)
    stronger = run_predict(tmp_path, run.source("POSTERIOR"), write(tmp_path / "later.tif", 2 * X))
    assert (stronger["OUTPUT"].min(), stronger["OUTPUT"].max()) == (0, 1)


def test_a_downscaled_share_stays_between_0_and_1_and_averages_back(tmp_path):
    shares = square_means(1.0 * (0.5 + X > DRAWS), 4)
    y, x = write(tmp_path / "y.tif", shares, scaled(4)), write(tmp_path / "x.tif", X)
    run = run_fit(tmp_path, y, x, **BRIEF)
    (fine,) = run_predict(tmp_path, run.source("POSTERIOR"), x, response=y)["OUTPUT"]
    assert (fine.min(), fine.max()) == (0, 1)
    assert_allclose(square_means(fine, 4), shares, atol=1e-5)


def test_real_forest_loss_is_likelier_near_buildings(real_data, tmp_path):
    names = "forest_loss", "dist_built_1985"
    y, x = (RasterSource(str(real_data / "plum_island" / f"{name}.tif"), name) for name in names)
    run = run_fit(tmp_path, y, x, **BRIEF)
    assert np.nanmedian(run["SLOPE"]) < 0
    assert np.nanmin(run["FITTED"]) >= 0 and np.nanmax(run["FITTED"]) <= 1
    assert abs(np.nanmean(run["RESIDUAL"])) < 0.01


def test_a_negative_lower_bound_lifts_both_limits_of_a_probability(tmp_path):
    sources = write(tmp_path / "y.tif", 1.0 * (X > DRAWS)), write(tmp_path / "x.tif", X)
    saved = run_fit(tmp_path, *sources, shifts=2, iterations=8, curves=core.Curves.NONE).source(
        "POSTERIOR"
    )
    wider = write(tmp_path / "wider.tif", 10 * X - 5)
    kept = run_predict(tmp_path, saved, wider)["OUTPUT"]
    assert (kept.min(), kept.max()) == (0, 1)
    free = run_predict(tmp_path, saved, wider, lower_bound=-99)["OUTPUT"]
    assert free.min() < -1 and free.max() > 2


def test_a_yes_or_no_in_other_numbers_is_told_how_to_become_one():
    warnings = core.fit(255.0 * (X > DRAWS), [X], seed=1, shifts=2, iterations=8).summary.warnings
    assert any('make "y@1" = 255' in warning for warning in warnings)
