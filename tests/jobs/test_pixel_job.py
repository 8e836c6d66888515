"""What the map tool is told: the points must be those that the slope was fitted to."""

import json
import os
import shutil

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from spatial_bvs.core import FitSettings, InputError, LassoSettings, SeriesSettings
from spatial_bvs.core.jobs import fit, lasso
from spatial_bvs.core.jobs.pixel import job as pixel
from spatial_bvs.core.jobs.pixel.explanation import Explanation, plain_sentence
from spatial_bvs.core.jobs.series import job as series
from spatial_bvs.core.jobs.specs import (
    FitJob,
    Inputs,
    LassoJob,
    PixelJob,
    SeriesInputs,
    SeriesJob,
)
from spatial_bvs.core.meaning import Meaning
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.reading.sources import RasterSource
from support.facts import assert_says
from support.rasters import NORTH, PIXEL, WEST, Log, write

X, OTHER, NOISE = np.random.default_rng(0).normal(size=(3, 64, 64))


def run(module, kind, folder, inputs, settings, outputs=("SLOPE", "SLOPE_PSD", "CLASSES")):
    paths = {name: str(folder / f"{name}.tif") for name in outputs}
    module.run(kind(paths, "", inputs, settings), Log(), folder)


def run_fit(folder, y, *covariates, classes=None, place=(), **settings):
    layers = [write(folder / f"x{k}.tif", x, *place) for k, x in enumerate(covariates, 1)]
    coded = () if classes is None else (write(folder / "cover.tif", classes),)
    inputs = Inputs(write(folder / "y.tif", y, *place), tuple(layers), class_covariates=coded)
    run(fit, FitJob, folder, inputs, FitSettings(seed=1, shifts=2, **settings))


def click(folder, output="CLASSES", band=1, row=30, col=20):
    layers = (RasterSource(str(folder / f"{output}.tif"), output, (band,)),)
    point = WEST + (col + 0.5) * PIXEL, NORTH - (row + 0.5) * PIXEL
    return Explanation(**pixel.run(PixelJob({}, "", layers, (point,)), Log(), folder))


def own_slope(found):
    return np.polyfit(found.x, found.y, 1)[0]


@pytest.mark.parametrize("south_up", [False, True])
def test_the_points_are_the_neighbours_less_fill_and_the_other_covariate(tmp_path, south_up):
    y, other = 2 * X - 6 * (X + OTHER) + NOISE / 10, X + OTHER
    y[:3, :] = -9999
    turn = slice(None, None, -1 if south_up else 1)
    place = [(WEST, PIXEL, 0, NORTH - 64 * PIXEL, 0, PIXEL)] if south_up else []
    run_fit(tmp_path, y[turn], X[turn], other[turn], place=place, fill_gaps=True)
    found = click(tmp_path, row=5, col=2)
    assert sorted(found.x) == pytest.approx(sorted(X[3:12, :9].ravel()))
    assert own_slope(found) == pytest.approx(2, abs=0.1) == found.slope
    assert_says(click(tmp_path, band=2).sentence, "y falls | 6 per unit | x2")
    assert "no estimate" in click(tmp_path, row=-3).sentence


def test_a_blurred_response_is_shown_against_the_blurred_covariate(tmp_path):
    run_fit(tmp_path, 3 * gaussian_filter(X, 1.5) + NOISE / 50, X)
    found = click(tmp_path)
    assert own_slope(found) == pytest.approx(found.slope, rel=0.1) and found.slope > 2.5


def test_points_are_means_over_the_compared_squares_in_the_slopes_units(tmp_path):
    run_fit(tmp_path, 500 + 40 * X + NOISE, X, resolution=3, scaling=1)
    found = click(tmp_path, row=30, col=30)
    means = X[11:50, 11:50].reshape(13, 3, 13, 3).mean(axis=(1, 3)).ravel()
    assert found.x == pytest.approx((means - X.mean()) / X.std(), abs=1e-3)
    assert own_slope(found) == pytest.approx(found.slope, rel=0.02)


def test_a_class_is_a_difference_and_a_yes_or_no_response_a_probability(tmp_path):
    cover = np.where(OTHER > 0.5, 7, 3)
    run_fit(tmp_path, 1.0 * (NOISE + X + 2 * (cover == 7) > 1), X, classes=cover, resolution=1)
    found = click(tmp_path, band=2)
    assert_says(found.sentence, "percentage points higher | cover 7 | cover 3")
    assert found.x == (cover[24:37, 14:27] == 7).ravel().tolist()


def test_files_that_moved_changed_or_were_replaced_are_noticed(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    first.mkdir()
    run_fit(first, 2 * X + NOISE, X)
    before = click(first)
    os.utime(first / "y.tif", (2**32, 2**32))
    assert "'y' was saved after the fit" in click(first).notes[-1]
    shutil.move(first, second)
    assert click(second).x == before.x and "moved together" in click(second).notes[-1]
    (second / "x1.tif").unlink()
    lost = click(second)
    assert (lost.sentence, lost.x) == (before.sentence, ()) and "no longer at" in lost.notes[0]
    inputs = Inputs(write(second / "y.tif", NOISE + OTHER), (write(second / "z.tif", OTHER),))
    run(lasso, LassoJob, second, inputs, LassoSettings(shifts=1), ["SLOPE"])
    assert click(second, "SLOPE").sentence.endswith("No uncertainty is known.")
    with pytest.raises(InputError, match="was not saved, or was moved or replaced"):
        click(second)
    with pytest.raises(InputError, match="No layer"):
        click(second, "y")


def test_results_that_came_from_windows_find_their_inputs(tmp_path):
    run_fit(tmp_path, 2 * X + NOISE, X)
    expected = click(tmp_path)
    for name in ("SLOPE", "SLOPE_PSD", "CLASSES"):
        dataset = gdal.Open(str(tmp_path / f"{name}.tif"), gdal.GA_Update)
        for key in ("SPATIAL_BVS_RECORD", "SPATIAL_BVS_INPUTS"):
            here, there = (json.dumps(at).strip('"') for at in (f"{tmp_path}{os.sep}", "Q:\\fit\\"))
            dataset.SetMetadataItem(key, dataset.GetMetadataItem(key).replace(here, there))
        del dataset
    found = click(tmp_path)
    assert (found.sentence, found.x) == (expected.sentence, expected.x)
    assert "moved together" in found.notes[-1]


def test_a_click_passes_through_the_fit_of_another_area(tmp_path):
    layers = []
    for name, west in (("far", WEST + 100 * PIXEL), ("near", WEST)):
        (tmp_path / name).mkdir()
        run_fit(tmp_path / name, 2 * X + NOISE, X, place=[(west, PIXEL, 0, NORTH, 0, -PIXEL)])
        layers.append(RasterSource(str(tmp_path / name / "CLASSES.tif"), name, (1,)))
    job = PixelJob({}, "", tuple(layers), ((WEST + PIXEL, NORTH - PIXEL),) * 2)
    found = Explanation(**pixel.run(job, Log(), tmp_path))
    assert found.layer == 1 and found.sentence.startswith("Here y rises")


def test_the_fill_of_one_band_is_a_value_in_another(tmp_path):
    dem, count = np.round(500 + 20 * X), np.random.default_rng(0).poisson(1.0, X.shape)
    dem[:3] = 0
    stack = write(tmp_path / "stack.tif", np.array([dem, count]))
    inputs = Inputs(write(tmp_path / "y.tif", X + count + NOISE), (stack,))
    run(fit, FitJob, tmp_path, inputs, FitSettings(seed=1, shifts=1, resolution=1))
    assert click(tmp_path, band=2).x == count[24:37, 14:27].ravel().tolist()
    assert click(tmp_path, row=4).x == dem[3:11, 14:27].ravel().tolist()


def test_a_series_is_shown_as_it_was_selected_merged_stepped_and_cleared_of_cloud(tmp_path):
    random, time = np.random.default_rng(0), np.arange(24)[:, None, None]
    y = time / 10 + 3 * (time >= 12) + random.normal(size=(24, 6, 6)) / 10
    y[5], y[17, :3] = y[5] - 4, y[17, :3] - 4
    names = [f"{year}-07-10_{index}" for index in ("ndvi", "evi") for year in range(2001, 2025)]
    stack = write(tmp_path / "y.tif", [*y, *-y, y[3]], descriptions=[*names, names[3]])
    inputs = SeriesInputs((stack,), select="ndvi", steps="2013", ignore_values="none")
    run(series, SeriesJob, tmp_path, inputs, SeriesSettings())
    found = click(tmp_path, row=1, col=1)
    assert set(range(2001, 2025)) - set(map(int, found.x)) == {2006, 2018} and len(found.x) == 22
    assert own_slope(found) == pytest.approx(0.1, abs=0.01) == found.slope
    assert_says(" ".join(found.notes), "2013-07-10 | 2 outliers")


def test_a_series_is_shown_without_its_cycle(tmp_path):
    years = np.arange(48)[:, None, None] / 12
    rain, noise = np.random.default_rng(0).normal(size=(2, 48, 8, 8))
    y = 10 * np.sin(2 * np.pi * years) + 0.5 * years + 3 * np.roll(rain, 1, axis=0) + noise / 20
    stacks = (write(tmp_path / "y.tif", y),), (write(tmp_path / "rain.tif", rain),)
    inputs = SeriesInputs(*stacks, dates="2001-01..2004-12")
    run(series, SeriesJob, tmp_path, inputs, SeriesSettings(with_time=True, lag=1))
    on_rain, trend = (click(tmp_path, band=band, row=2, col=5) for band in (1, 2))
    assert np.corrcoef(on_rain.x, on_rain.y)[0, 1] > 0.999
    assert own_slope(on_rain) == pytest.approx(3, abs=0.05)
    assert trend.is_series and (int(trend.x[0]), int(trend.x[-1])) == (2001, 2004)
    assert own_slope(trend) == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize(
    ("slope", "facts"),
    [
        (-0.003, "falls | 0.3 per 100 m | strong | 95% | 0.1 | 0.5"),
        (0.0018, "rises | moderate"),
        (0.001, "no clear link | ndvi | dem | 95% | \u22120.096 | +0.3"),
    ],
)
def test_the_sentence_follows_the_evidence(slope, facts):
    assert_says(plain_sentence(Meaning("ndvi", "dem", "", "m", 100), slope, 0.001), facts)


def test_the_points_of_a_curved_link_have_the_slope_at_the_pixels_own_value(tmp_path):
    x = 2 * gaussian_filter(X, 0.7)
    run_fit(tmp_path, NOISE / 20 - x**2, x)
    for row, col in ((30, 20), (12, 50), (45, 41)):
        found = click(tmp_path, row=row, col=col)
        assert found.slope == pytest.approx(-2 * x[row, col], abs=0.15)
        assert own_slope(found) == pytest.approx(found.slope, abs=0.1)
