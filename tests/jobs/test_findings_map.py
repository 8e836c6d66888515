"""FINDINGS is the report's "What can be said", and PALETTE colours both."""

import base64
import io
import json
import re

import numpy as np
import pytest
from matplotlib.image import imread
from osgeo import gdal
from spatial_bvs.core.jobs import fit
from spatial_bvs.core.jobs.series import job as series
from spatial_bvs.core.jobs.specs import FitJob, Inputs, SeriesInputs, SeriesJob
from spatial_bvs.core.presentation.legend import Palette, channels, findings_key
from spatial_bvs.core.settings import FitSettings
from support.fit_jobs import Run
from support.rasters import write
from support.running import metadata, pixels

OUTPUTS = "FINDINGS", "SLOPE", "SLOPE_PSD", "REPORT"
SLOPES = np.repeat([-1.0, 0.0, 1.0], 20) * np.ones((40, 1))
NOISE = np.random.default_rng(0).normal(size=(20, *SLOPES.shape))


def one_date(folder):
    x, cover = NOISE[0], 1.0 + (NOISE[2] > 0.5)
    y = SLOPES * x + cover + 0.2 * NOISE[1]
    y[:3, :5] = np.nan
    y, x, cover = (write(folder / f"{n}.tif", v) for n, v in zip("yxc", (y, x, cover)))
    inputs, settings = Inputs(y, (x,), class_covariates=(cover,)), FitSettings(shifts=2, seed=1)
    return Run(folder, OUTPUTS, fit.run, lambda *job: FitJob(*job, inputs, settings, palette=2))


def through_time(folder):
    stack = write(folder / "y.tif", np.arange(20.0)[:, None, None] * SLOPES + NOISE)
    inputs = SeriesInputs((stack,))
    return Run(folder, OUTPUTS, series.run, lambda *job: SeriesJob(*job, inputs, palette=2))


@pytest.mark.parametrize("make", [one_date, through_time])
def test_the_raster_holds_the_reports_map(make, tmp_path):
    run = make(tmp_path)
    codes, slope, psd = (pixels(run.paths[name]).reshape(-1, 40, 60) for name in OUTPUTS[:3])
    with open(run.paths["REPORT"], encoding="utf-8") as page:
        pictures = re.findall(r'base64,([^"]+)" alt="Map. What can be said"', page.read())
    assert len(pictures) == len(codes)
    colours = np.zeros((5, 4))
    for code, (_, colour) in findings_key(Palette.VEGETATION).items():
        colours[code] = *channels(colour), 255
    for own, picture in zip(codes, pictures):
        drawn = 255 * imread(io.BytesIO(base64.b64decode(picture)))
        np.testing.assert_allclose(drawn, colours[own], atol=1.01)

    assert [np.median(part) for part in np.split(codes[0], 3, axis=1)] == [1, 3, 2]
    limit = json.loads(metadata(run.paths["FINDINGS"], "SMALL_LIMITS"))[0]
    size, margin = np.abs(slope[0]), 1.959964 * psd[0]
    assert np.array_equal(codes[0] == 3, (size < margin) & (size + margin < limit))
    assert np.array_equal(codes[0] == 0, np.isnan(slope[0]))


def test_for_vegetation_more_is_green_and_less_is_brown(tmp_path):
    dataset = gdal.Open(through_time(tmp_path).paths["FINDINGS"])
    less, more = map(dataset.GetRasterBand(1).GetColorTable().GetColorEntry, (1, 2))
    assert less[0] > less[1] > less[2] and more[1] > max(more[0], more[2])
