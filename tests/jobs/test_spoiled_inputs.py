"""Fits, predictions and significance maps from inputs that would give a wrong map."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from spatial_bvs.core.jobs import lasso
from spatial_bvs.core.jobs.significance import job as significance
from spatial_bvs.core.jobs.specs import Inputs, LassoJob, SignificanceJob
from spatial_bvs.core.model.scene import Window
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.grid import Grid
from spatial_bvs.core.raster.reading.layer import FileLayer
from spatial_bvs.core.raster.reading.sources import RasterSource
from spatial_bvs.core.raster.writing.writer import Layout, RasterWriter
from spatial_bvs.core.settings import Scaling
from support.fit_jobs import Run, run_fit, run_predict
from support.rasters import NORTH, TRANSFORM, WEST, Reading, landscape, scaled, write

BRIEF = {"iterations": 40, "burn_in": 20, "shifts": 2}
FINE, FACTOR = (96, 96), 4
COARSE = scaled(FACTOR)
HILLS, OTHER = landscape(1, FINE), landscape(2, FINE)
NOISE, TEXTURE = np.random.default_rng(3).normal(size=(2, *FINE))
RED = 2000 + 400 * HILLS


def averaged(values, factor=FACTOR):
    rows, cols = values.shape
    return values.reshape(rows // factor, factor, cols // factor, factor).mean(axis=(1, 3))


HEAT = averaged(290 + 0.005 * RED + NOISE)
CLOUDY = np.where(OTHER > 0.3, np.nan, TEXTURE)
COVER = averaged(1.0 * ~np.isnan(CLOUDY))
TWICE = averaged(2 * TEXTURE + 0.1 * NOISE)


def test_poorly_covered_pixels_do_not_weaken_the_slope(tmp_path):
    sources = write(tmp_path / "y.tif", TWICE, COARSE), write(tmp_path / "x.tif", CLOUDY)
    fit = run_fit(tmp_path, *sources, **BRIEF)
    assert np.nanmedian(fit["SLOPE"]) == pytest.approx(2, abs=0.06)
    assert fit.values["PIXELS"] == (COVER >= 0.9).sum()
    poor = ((COVER > 0) & (COVER < 0.9)).sum()
    assert f"Dropped {poor} that 'x' covers by less than 90%." in fit.log.notes
    assert "where 'y' has no value" not in fit.log.text
    predicted = run_predict(tmp_path, fit.source("POSTERIOR"), sources[1])["OUTPUT"][0]
    assert_allclose(predicted, 2 * CLOUDY, atol=0.5)


def test_poorly_covered_pixels_get_estimates_and_the_responses_gaps_none(tmp_path):
    y = np.where(np.eye(len(TWICE)), np.nan, TWICE)
    inputs = Inputs(write(tmp_path / "y.tif", y, COARSE), (write(tmp_path / "x.tif", CLOUDY),))
    run = Run(tmp_path, ["SLOPE"], lasso.run, lambda *job: LassoJob(*job, inputs))
    assert_array_equal(np.isnan(run["SLOPE"][0]), np.isnan(y) | (COVER == 0))


def test_a_pixel_on_the_covariates_edge_is_poorly_covered(tmp_path):
    sources = write(tmp_path / "y.tif", TWICE, COARSE), write(tmp_path / "x.tif", TEXTURE[:, :-2])
    used = ~np.isnan(Reading(tmp_path, *sources).values[0])
    assert used[:, :-1].all() and not used[:, -1].any()


def test_gaps_in_every_pixel_are_fitted_with_a_warning(tmp_path):
    striped = np.where(np.arange(FINE[1]) % FACTOR == 0, np.nan, TEXTURE)
    sources = write(tmp_path / "y.tif", TWICE, COARSE), write(tmp_path / "x.tif", striped)
    stats = Reading(tmp_path, *sources, screen=True).stats
    assert stats.pixels == TWICE.size
    assert ["slope too weak" in warning for warning in stats.warnings] == [True]


RAIN = np.maximum(averaged(10 * HILLS + 8 * OTHER), 0)


@pytest.fixture(scope="module")
def rain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rain")
    response, dem = write(folder / "rain.tif", RAIN, COARSE), write(folder / "dem.tif", RED)
    return run_fit(folder, response, dem, **BRIEF).source("POSTERIOR"), dem, response


def test_rain_is_never_negative_and_averages_back(rain, tmp_path):
    posterior, dem, response = rain
    free = run_predict(tmp_path, posterior, dem, response=response, lower_bound=-1e9)["OUTPUT"]
    assert (free < 0).mean() > 0.1
    run = run_predict(tmp_path, posterior, dem, response=response)
    assert run["OUTPUT"].min() == 0 and not run.log.warnings
    assert_allclose(averaged(run["OUTPUT"][0]), RAIN, atol=1e-5)
    assert run_predict(tmp_path, posterior, dem)["OUTPUT"].min() == 0


def test_rain_averages_back_on_a_grid_that_does_not_nest(rain, tmp_path):
    posterior, _, response = rain
    place = (WEST - 7, 17, 0, NORTH + 5, 0, -17)
    dem = write(tmp_path / "dem.tif", 2000 + 300 * landscape(4, (171, 171)), place)
    run = run_predict(tmp_path, posterior, dem, response=response)
    back = gdal.Open(write(tmp_path / "back.tif", 0 * RAIN, COARSE).path, gdal.GA_Update)
    gdal.Warp(back, run.paths["OUTPUT"], resampleAlg="average")
    assert np.nanmin(run["OUTPUT"]) == 0
    assert_allclose(back.ReadAsArray()[:-1, :-1], RAIN[:-1, :-1], atol=RAIN.max() / 1000)


def test_a_bound_above_the_response_is_kept_with_a_warning(rain, tmp_path):
    posterior, dem, response = rain
    run = run_predict(tmp_path, posterior, dem, response=response, lower_bound=2)
    assert_allclose(averaged(run["OUTPUT"][0]), np.maximum(RAIN, 2), atol=1e-5)
    assert ["below LOWER_BOUND" in warning for warning in run.log.warnings] == [True]


def test_the_bound_is_in_the_responses_units(rain, tmp_path):
    _, dem, response = rain
    fit = run_fit(tmp_path, response, dem, scaling=Scaling.STANDARD_UNITS, **BRIEF)
    lowest = run_predict(tmp_path, fit.source("POSTERIOR"), dem)["OUTPUT"].min()
    assert lowest == pytest.approx(-RAIN.mean() / RAIN.std(ddof=1))


@pytest.fixture(scope="module")
def heat(tmp_path_factory):
    folder = tmp_path_factory.mktemp("heat")
    dates = replace(write(folder / "dates.tif", [HEAT - 15, HEAT], COARSE), bands=(2,))
    red = write(folder / "red.tif", RED)
    return run_fit(folder, dates, red, **BRIEF).source("POSTERIOR"), red, dates


def test_a_response_unlike_the_fits_is_named(heat, tmp_path):
    posterior, red, dates = heat

    def warnings(response):
        return run_predict(tmp_path, posterior, red, response=response).log.warnings

    assert warnings(dates) == []
    band, correction = warnings(replace(dates, bands=(1,)))
    assert "'dates' is read from band 1, but the fit used band 2" in band
    assert "the correction is about 15" in correction
    for name, values in (("raw", 50 * HEAT), ("flipped", HEAT[::-1])):
        (warning,) = warnings(write(tmp_path / f"{name}.tif", values, COARSE))
        assert f"The response '{name}'" in warning and "units" in warning


def test_fill_is_left_out_of_a_prediction(heat, tmp_path):
    def predict(marker, **choices):
        y, x = HEAT.copy(), RED.copy()
        y[3:6, 3:6] = x[50:60, 50:60] = marker
        response, red = write(tmp_path / "y.tif", y, COARSE), write(tmp_path / "x.tif", x)
        return run_predict(tmp_path, heat[0], red, response=response, **choices)

    clean, found, told = predict(np.nan), predict(-9999), predict(2001, ignore_values="2001;2001")
    assert_array_equal(found["OUTPUT"], clean["OUTPUT"])
    assert_array_equal(told["OUTPUT"], clean["OUTPUT"])
    first, second = found.log.warnings
    assert "'y' has 9 pixels of -9999" in first and "'x' has 100 pixels of -9999" in second


@pytest.mark.parametrize("text", ["2500..", "0;2500.."])
def test_ignore_values_without_a_response(text, heat, tmp_path):
    run = run_predict(tmp_path, *heat[:2], ignore_values=text)
    assert_array_equal(np.isnan(run["OUTPUT"][0]), RED >= 2500)


@pytest.mark.parametrize("scaling", list(Scaling))
def test_a_shifted_covariate_is_named(scaling, heat, tmp_path):
    _, red, dates = heat
    posterior = run_fit(tmp_path, dates, red, scaling=scaling, **BRIEF).source("POSTERIOR")
    assert not run_predict(tmp_path, posterior, red).log.warnings
    shifted = run_predict(tmp_path, posterior, write(tmp_path / "later.tif", RED + 600))
    assert "'later' has shifted" in shifted.log.warnings[0]


def test_the_hilltops_alone_are_no_shift(heat, tmp_path):
    tops = write(tmp_path / "tops.tif", np.where(HILLS > 1, RED, np.nan))
    assert not run_predict(tmp_path, heat[0], tops).log.warnings


def test_covariates_are_put_in_the_fits_order(tmp_path):
    a, b = write(tmp_path / "a.tif", TEXTURE), write(tmp_path / "b.tif", RED)
    fit = run_fit(tmp_path, write(tmp_path / "y.tif", TEXTURE - HILLS + NOISE), a, b, **BRIEF)
    run = run_predict(tmp_path, fit.source("POSTERIOR"), b, a)
    assert_allclose(run["OUTPUT"], fit["FITTED"], atol=1e-4)
    assert ["put in the fit's order" in warning for warning in run.log.warnings] == [True]


def test_another_band_of_a_covariate_is_named(tmp_path):
    stack = write(tmp_path / "stack.tif", [HILLS, OTHER])
    response = write(tmp_path / "y.tif", OTHER + NOISE)
    fit = run_fit(tmp_path, response, replace(stack, bands=(2,)), **BRIEF)
    run = run_predict(tmp_path, fit.source("POSTERIOR"), replace(stack, bands=(1,)))
    assert "'stack' is read from band 1, but the fit used band 2" in run.log.warnings[0]


def test_downscaling_a_real_scene_raises_no_warning(real_data, tmp_path):
    scene = FileLayer(RasterSource(str(real_data / "olinda" / "L7_ETMs.tif"), "scene", (5, 3, 4)))
    swir, *others = scene.read(Window(0, 0, 200, 200))
    response = write(tmp_path / "y.tif", averaged(swir), COARSE)
    covariates = write(tmp_path / "x.tif", others)
    fit = run_fit(tmp_path, response, covariates, **BRIEF)
    run = run_predict(tmp_path, fit.source("POSTERIOR"), covariates, response=response)
    assert run.log.warnings == []


def test_fill_in_another_tools_slopes_gets_no_class(tmp_path):
    is_fill, slope = OTHER > 1, np.where(HILLS > 0, 5 + HILLS, 0)
    pair = {"slope": np.where(is_fill, -9999, slope), "psd": np.ones(FINE)}
    sources = [write(tmp_path / f"{name}.tif", values) for name, values in pair.items()]
    run = Run(tmp_path, ["OUTPUT"], significance.run, lambda *job: SignificanceJob(*job, *sources))
    assert_array_equal(np.isnan(run["OUTPUT"][0]), is_fill)
    assert run.values["DELTA_USED"] == pytest.approx(np.percentile(slope[~is_fill], 99.5) / 3)
    assert f"'slope' has {is_fill.sum():,} pixels of -9999" in run.log.warnings[0]


def test_unknown_slopes_do_not_stretch_the_colours(tmp_path):
    is_unknown, grid = OTHER > 0.5, Grid(FINE, TRANSFORM)
    slope, psd = np.where(is_unknown, 40 * NOISE, HILLS), np.where(is_unknown, 50, 0.1)
    with RasterWriter(tmp_path / "slope.tif", grid, Layout(("x",)), tmp_path) as writer:
        writer.write(grid.window, slope, np.array([[slope, psd]]))
    (band,) = writer.bands()
    assert_allclose([band["low"], band["high"]], np.percentile(HILLS[~is_unknown], [2, 98]))
