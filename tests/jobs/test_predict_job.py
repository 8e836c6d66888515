"""Saved fits: their file, prediction on other grids, and residual correction."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter
from spatial_bvs import core
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.jobs.predict import other_grids
from spatial_bvs.core.model.numerics.filters import square_means
from spatial_bvs.core.model.prediction.saved_fit import SavedFit
from spatial_bvs.core.model.simulation import fractal_field
from spatial_bvs.core.model.surfaces import Units
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.grid import Grid, reproject
from spatial_bvs.core.raster.posterior import FORMAT_KEY, HEADER_KEY, posterior_metadata
from spatial_bvs.core.raster.reading.layer import FileLayer
from spatial_bvs.core.raster.reading.sources import RasterSource
from spatial_bvs.core.settings import Model, Scaling
from support.fit_jobs import run_fit, run_predict
from support.rasters import NORTH, PIXEL, SHAPE, TRANSFORM, UTM, WEST, scaled, wkt, write

FORMAT_1 = RasterSource(str(Path(__file__).with_name("posterior-format-1.tif")), "saved")
BRIEF = {"iterations": 20, "burn_in": 10, "shifts": 2}
RNG = np.random.default_rng(0)
A, B, NOISE = RNG.normal(size=(3, *SHAPE))
Y = 10 + np.linspace(-1, 2, SHAPE[1]) * A - B + 0.2 * NOISE
Y[5:9, 5:9] = np.nan


def covariates(folder, a=A, b=B, **choices):
    return write(folder / "a.tif", 3 + a, **choices), write(folder / "b.tif", 2 * b, **choices)


def saved(folder, intercept, slope, transform=TRANSFORM, crs=UTM):
    """A posterior file with these surfaces, a slope variance of 0.01 and a noise SD of 0.3."""
    bands = np.array(np.broadcast_arrays(intercept, slope, 0, 0, 0.01, 0.09))
    bands[:, np.isnan(bands).any(axis=0)] = np.nan
    ranges = np.full(2, -5.0), np.full(2, 5.0)
    header = SavedFit(("y", "x"), Units.identity(2), *ranges, Scaling.NONE, 2, 0.3)
    path = folder / "saved.tif"
    return write(
        path, bands, transform, crs, edit=lambda file: file.SetMetadata(posterior_metadata(header))
    )


@pytest.mark.parametrize("model", [Model.ADAPTIVE, Model.ONE_VARIANCE])
@pytest.mark.parametrize("scaling", list(Scaling))
def test_the_fits_own_inputs_give_its_fitted_values(model, scaling, tmp_path):
    sources, settings = covariates(tmp_path), {"model": model, "scaling": scaling, **BRIEF}
    fit = run_fit(tmp_path, write(tmp_path / "y.tif", Y), *sources, **settings)
    prediction = run_predict(tmp_path, fit.source("POSTERIOR"), *sources)
    assert_allclose(prediction["OUTPUT"], fit["FITTED"], atol=1e-5)
    direct = core.fit(Y, [3 + A, 2 * B], seed=1, **settings)
    assert_allclose(prediction["OUTPUT_PSD"][0], direct.predictive_sd, rtol=1e-4)
    assert prediction.values["names"] == ["y", "a", "b"]
    assert not prediction.log.warnings
    header = json.loads(FileLayer(fit.source("POSTERIOR")).metadata[HEADER_KEY])
    assert header["sigma"] == fit.values["SIGMA"]


def test_a_blurred_fit_is_predicted_and_sharpened_from_its_files(tmp_path):
    x = fractal_field(96, 2.3, seed=1)
    sharp = 300 - 2 * x + fractal_field(96, 3.0, seed=2)
    y, source = gaussian_filter(sharp, 1.7), write(tmp_path / "x.tif", x)
    fit = run_fit(tmp_path, write(tmp_path / "y.tif", y), source, **BRIEF)
    assert fit.values["RESOLUTION_USED"] == 4
    assert "squares of 120 m" in fit.log.text
    assert_allclose(fit["FITTED"], fit["INTERCEPT"] + x * fit["SLOPE"], atol=1e-3)
    prediction = run_predict(tmp_path, fit.source("POSTERIOR"), source)
    assert_allclose(prediction["OUTPUT"], fit["FITTED"], atol=1e-3)
    later = fractal_field(96, 2.3, seed=3)
    prediction = run_predict(tmp_path, fit.source("POSTERIOR"), write(tmp_path / "z.tif", later))
    # With the first date's detail left in the intercept, the error would be about 0.8.
    assert np.std(prediction["OUTPUT"] - gaussian_filter(sharp + 2 * (x - later), 1.7)) < 0.25
    finer = write(tmp_path / "finer.tif", x.repeat(2, 0).repeat(2, 1), scaled(0.5))
    (detailed,) = run_predict(tmp_path, fit.source("POSTERIOR"), finer)["OUTPUT"]
    assert np.std(square_means(detailed, 2) - fit["SHARPENED"]) < 0.1
    assert np.std(fit["SHARPENED"] - sharp) < 0.5 * np.std(y - sharp)


@pytest.mark.parametrize("texture", [0.0, 1.5, 2.5], ids=["white", "rough", "smooth"])
@pytest.mark.parametrize("factor", [2, 6])
def test_the_psd_on_a_finer_grid_holds_the_variation_within_a_pixel(texture, factor, tmp_path):
    x = fractal_field(48 * factor, 2.0, seed=1)
    truth = 2 * x + 0.5 * fractal_field(48 * factor, texture, seed=2)
    y = write(tmp_path / "y.tif", square_means(truth, factor), scaled(factor))
    source = write(tmp_path / "x.tif", x)
    fit = run_fit(tmp_path, y, source, shifts=8, iterations=60)
    run = run_predict(tmp_path, fit.source("POSTERIOR"), source, response=y)
    scores = (run["OUTPUT"] - truth) / run["OUTPUT_PSD"]
    assert np.mean(np.abs(scores) < 1.96) > 0.9 and scores.std() > 1 / 3


def test_values_near_1e9_are_predicted(tmp_path):
    sources = covariates(tmp_path, A + 1e9)
    fit = run_fit(tmp_path, write(tmp_path / "y.tif", Y + 1e9), *sources, **BRIEF)
    prediction = run_predict(tmp_path, fit.source("POSTERIOR"), *sources, outputs=["OUTPUT"])
    assert_allclose(prediction["OUTPUT"], fit["FITTED"], rtol=0, atol=1e-4)


def test_a_file_of_format_1_still_predicts(tmp_path):
    """The file is a fit of simulated data. The sums below follow the manual, not the code."""
    dataset = gdal.Open(FORMAT_1.path)
    bands, header = dataset.ReadAsArray(), json.loads(dataset.GetMetadataItem(HEADER_KEY))
    a, b = np.random.default_rng(1).uniform(-1, 1, (2, *bands.shape[1:]))
    centre, scale = header["centre"], header["scale"]
    z = [1, (3 + a - centre[1]) / scale[1], (2 * b - centre[2]) / scale[2]]
    mean = centre[0] + scale[0] * sum(bands[i] * z[i] for i in range(3))
    entry = [[3, 4, 6], [4, 5, 7], [6, 7, 8]]
    variance = bands[9] + sum(bands[entry[i][j]] * z[i] * z[j] for i, j in np.ndindex(3, 3))
    prediction = run_predict(tmp_path, FORMAT_1, *covariates(tmp_path, a, b))
    assert_allclose(prediction["OUTPUT"][0], mean, rtol=1e-5)
    assert_allclose(prediction["OUTPUT_PSD"][0], scale[0] * np.sqrt(variance), rtol=1e-5)
    assert np.nanstd(prediction["OUTPUT"][0] - (10 + 2 * a - b)) < 0.1  # what was simulated


def test_a_stored_file_of_format_2_still_blurs_its_covariate(tmp_path):
    """It was fitted to 300 - 2 x, blurred by 1.7 pixels, with a little noise."""
    path = Path(FORMAT_1.path).with_name("posterior-format-2.tif")
    assert gdal.Open(str(path)).GetMetadataItem(FORMAT_KEY) == "2"
    x = fractal_field(48, 2.3, seed=3)
    prediction = run_predict(tmp_path, RasterSource(str(path), "y"), write(tmp_path / "x.tif", x))
    blurred = gaussian_filter(300 - 2 * x, 1.7)
    assert np.std(prediction["OUTPUT"] - blurred) < 0.2 * np.std(300 - 2 * x - blurred)


@pytest.mark.parametrize(("zoom", "band"), [(1, 1), (2, 7)])
def test_a_stored_file_of_format_3_downscales_with_its_finest_slope(zoom, band, tmp_path):
    """It was fitted to a mosaic whose right half is blurred. There the two slopes differ."""
    path = str(Path(FORMAT_1.path).with_name("posterior-format-3.tif"))
    dataset = gdal.Open(path)
    assert dataset.GetMetadataItem(FORMAT_KEY) == "3"
    scale = json.loads(dataset.GetMetadataItem(HEADER_KEY))["scale"]
    slopes = dataset.ReadAsArray()[:, :, 30:].mean(axis=(1, 2)) * scale[0] / scale[1]
    x = fractal_field(48 * zoom, 2.3, seed=3)
    low, high = (
        run_predict(
            tmp_path, RasterSource(path, "y"), write(tmp_path / "x.tif", each, scaled(1 / zoom))
        )["OUTPUT"][0]
        for each in (x, x + 1)
    )
    assert slopes[1] < 3 * slopes[7] < 0
    assert (high - low)[:, 30 * zoom :].mean() == pytest.approx(slopes[band], rel=0.02)


def slope_at(east, north):
    return (east - WEST) / 1000 + (north - NORTH) / 2000


def centres(grid):
    rows, cols = np.indices(grid.shape) + 0.5
    return reproject(*grid.to_map(cols, rows), grid.crs, wkt(UTM))


@pytest.mark.parametrize(
    "grid",
    [
        Grid((270, 300), (WEST + 100, 3.5, 0, NORTH - 100, 0, -3.5), wkt(UTM)),
        Grid((8, 10), (WEST + 150, 110, 0, NORTH - 150, 0, -110), wkt(UTM)),
        Grid((60, 90), (15.002, 0.0001, 0, 36.143, 0, -0.0001), wkt(4326)),
        Grid((30, 30), (WEST + 200, 14, 5, NORTH - 400, 5, -14), wkt(UTM)),
        Grid((30, 30), (WEST + 90, PIXEL, 0, NORTH - 990, 0, PIXEL), wkt(UTM)),
    ],
    ids=["finer", "coarser", "geographic", "rotated", "south-up"],
)
def test_prediction_on_any_grid(grid, tmp_path, monkeypatch):
    monkeypatch.setattr(other_grids, "MOST_VALUES", 2000)  # so that windows must be split
    posterior = saved(tmp_path, 1.0, slope_at(*centres(Grid(SHAPE, TRANSFORM, wkt(UTM)))))
    x = np.random.default_rng(1).uniform(-2, 2, grid.shape)
    run = run_predict(tmp_path, posterior, write(tmp_path / "x.tif", x, grid.transform, grid.crs))
    assert FileLayer(run.source("OUTPUT")).grid.matches(grid)
    assert_allclose(run["OUTPUT"][0], 1 + slope_at(*centres(grid)) * x, atol=1e-3)
    halvings = max(np.log2(PIXEL / grid.geometry.pixel_size()[0]), 0)
    noise = 0.09 * (1 + 0.9 * halvings)
    assert_allclose(run["OUTPUT_PSD"][0], np.sqrt(noise + 0.01 * x**2), rtol=2e-3)


def test_a_0_360_fit_predicts_in_western_longitudes(tmp_path):
    wave = np.tile(np.cos(np.radians(np.arange(360) + 0.5)), (20, 1))
    posterior = saved(tmp_path, wave, 0.0, (0, 1, 0, 10, 0, -1), 4326)
    covariate = write(tmp_path / "x.tif", np.ones((20, 200)), (-50, 0.5, 0, 5, 0, -0.5), 4326)
    predicted = run_predict(tmp_path, posterior, covariate)["OUTPUT"][0, 10]
    assert_allclose(predicted, np.cos(np.radians(np.arange(-49.75, 50, 0.5))), atol=1e-3)


def test_nothing_is_predicted_where_the_fit_or_a_covariate_has_no_value(tmp_path):
    x = np.ones((90, 100))
    x[50, 50] = np.nan
    posterior = saved(tmp_path, 0 * Y + 2, 1.0)
    run = run_predict(tmp_path, posterior, write(tmp_path / "x.tif", x, scaled(0.5)))
    covered = np.pad(np.kron(0 * Y, np.ones((2, 2))), ((0, 10), (0, 0)), constant_values=np.nan)
    assert_allclose(run["OUTPUT"][0], covered + 2 + x)
    assert_array_equal(np.isnan(run["OUTPUT_PSD"]), np.isnan(run["OUTPUT"]))


def edge_contrast(values, period):
    """The largest mean step at any position within a period, over the mean step anywhere."""
    steps = np.abs(np.diff(values, axis=1))[:, period:-period]
    return max(np.nanmean(steps[:, at::period]) for at in range(period)) / np.nanmean(steps)


@pytest.mark.parametrize("shifts", [1, 8])
def test_no_cell_edges_show_on_a_finer_grid(shifts, tmp_path):
    rough = write(tmp_path / "y.tif", np.kron(NOISE[:20, :25], np.ones((2, 2))) + 0.1 * B + A)
    fit = run_fit(tmp_path, rough, write(tmp_path / "x.tif", A), **{**BRIEF, "shifts": shifts})
    flat = write(tmp_path / "flat.tif", np.zeros((160, 200)), scaled(1 / 4))
    sharpened = run_predict(tmp_path, fit.source("POSTERIOR"), flat)["OUTPUT"][0]
    # Blocks would score 8, and bilinear interpolation between the fit's pixels 2.
    assert max(edge_contrast(sharpened, 8), edge_contrast(sharpened.T, 8)) < 1.3


def averaged(path, grid):
    west, south, east, north = grid.bounds
    options = {"outputBounds": (west, south, east, north), "dstSRS": grid.crs, "format": "MEM"}
    rows, cols = grid.shape
    return gdal.Warp("", path, width=cols, height=rows, resampleAlg="average", **options)


@pytest.mark.parametrize(
    ("coarse", "tolerance"),
    [
        (Grid((150, 300), scaled(2), wkt(UTM)), 1e-5),
        (Grid((3, 6), scaled(100), wkt(UTM)), 1e-5),
        (Grid((80, 170), (WEST + 40, 95, 0, NORTH - 70, 0, -95), wkt(UTM)), 1e-5),
        (Grid((15, 35), (15.005, 0.005, 0, 36.142, 0, -0.005), wkt(4326)), 0.02),
    ],
    ids=["twice", "a hundred times", "not nested", "geographic"],
)
def test_corrected_predictions_average_back_to_the_response(coarse, tolerance, tmp_path):
    rng = np.random.default_rng(1)
    x, y = rng.uniform(-1, 1, (300, 600)), rng.normal(size=coarse.shape)
    x[rng.random(x.shape) < 0.001], y[1, 2] = np.nan, np.nan
    posterior = saved(tmp_path, np.zeros((3, 6)), 1.0, scaled(100))
    response = write(tmp_path / "y.tif", y, coarse.transform, coarse.crs)
    run = run_predict(tmp_path, posterior, write(tmp_path / "x.tif", x), response=response)
    back = averaged(run.paths["OUTPUT"], coarse).ReadAsArray()
    assert_allclose(back[~np.isnan(y)], y[~np.isnan(y)], atol=tolerance)
    assert_array_equal(np.isnan(run["OUTPUT"][0]), np.isnan(x))
    assert f"averages back to {y.size - 1:,} pixels" in run.log.text


def test_the_correction_is_smooth_and_in_the_responses_units(tmp_path):
    response = write(tmp_path / "y.tif", Y)
    fit = run_fit(tmp_path, response, *covariates(tmp_path), scaling=1, **BRIEF)
    flat = np.zeros((320, 400))
    fine = covariates(tmp_path, flat, flat, transform=scaled(1 / 8))
    corrected = run_predict(tmp_path, fit.source("POSTERIOR"), *fine, response=response)["OUTPUT"][
        0
    ]
    assert_allclose(corrected.reshape(40, 8, 50, 8).mean(axis=(1, 3)), Y, atol=1e-4)
    assert edge_contrast(corrected, 8) < 1.3  # a constant per coarse pixel would score 8


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a, b: (replace(b, name="b"), replace(a, name="a")), "another order"),
        (lambda a, b: (a, write(Path(b.path), 50 * B[:16, :16])), "'b' is far outside"),
        (lambda a, b: (write(Path(a.path), 1e-4 * A[:16, :16] - 0.5), b), "'a' is far outside"),
    ],
    ids=["order", "far values", "other units"],
)
def test_warnings(change, message, tmp_path):
    sources = change(*covariates(tmp_path, A[:16, :16] / 3, B[:16, :16] / 3))
    assert any(message in text for text in run_predict(tmp_path, FORMAT_1, *sources).log.warnings)


def relabelled(folder, key, value):
    path = shutil.copyfile(FORMAT_1.path, folder / "copy.tif")
    gdal.Open(str(path), gdal.GA_Update).SetMetadataItem(key, value)
    return RasterSource(str(path), "saved")


def first_bands(folder):
    gdal.Translate(str(folder / "part.tif"), FORMAT_1.path, bandList=[1, 2, 3])
    return RasterSource(str(folder / "part.tif"), "saved")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda folder: write(folder / "saved.tif", A), "is not a posterior file"),
        (lambda folder: relabelled(folder, FORMAT_KEY, "7"), "format 7.*Update the plugin"),
        (lambda folder: relabelled(folder, HEADER_KEY, '{"names": 1}'), "damaged metadata"),
        (first_bands, "lost some of its bands"),
        (lambda folder: saved(folder, A, B), r"needs 1 covariate \(x\) and was given 2 \(a, b\)"),
    ],
)
def test_a_wrong_posterior_is_refused(make, message, tmp_path):
    with pytest.raises(InputError, match=f"'saved' .*{message}"):
        run_predict(tmp_path, make(tmp_path), *covariates(tmp_path))


@pytest.mark.parametrize(
    ("x", "place", "y", "message"),
    [
        (A, (0, 30, 0, 0, 0, -30), None, "The fit 'saved' .* does not overlap the first covariate"),
        (A * np.nan, TRANSFORM, None, "Nothing can be predicted"),
        (A, scaled(2), Y, "'y' is finer than the first covariate"),
        (A, scaled(0.5), Y * np.nan, "'y' has no valid pixel"),
    ],
)
def test_inputs_that_give_no_result_are_refused(x, place, y, message, tmp_path):
    response = None if y is None else write(tmp_path / "y.tif", y)
    covariate = write(tmp_path / "x.tif", x, place)
    with pytest.raises(InputError, match=message):
        run_predict(tmp_path, saved(tmp_path, A, B), covariate, response=response)
