"""Curves and blended sides in the files: POSTERIOR, RESOLUTION_MAP, and downscaling."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from spatial_bvs.core import Curves, InputError, Scaling
from spatial_bvs.core.model.numerics.filters import square_means
from spatial_bvs.core.model.simulation import fractal_field
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.posterior import FORMAT_KEY, HEADER_KEY
from spatial_bvs.core.raster.reading.sources import RasterSource
from support.fit_jobs import run_fit, run_predict
from support.rasters import scaled, write

BRIEF = {"shifts": 4, "iterations": 60}
X, GROUND = fractal_field(128, 2.6, seed=1), 0.2 * fractal_field(128, 3.0, seed=2)
HUMP = 20 + GROUND - X**2
FORMAT_4 = Path(__file__).with_name("posterior-format-4.tif")


@pytest.mark.parametrize("scaling", [Scaling.INPUT_UNITS, Scaling.STANDARD_UNITS])
def test_a_curved_fit_is_saved_in_a_new_format_and_predicts_its_fitted_values(scaling, tmp_path):
    x = write(tmp_path / "x.tif", 500 + 100 * X[:64, :64])
    fit = run_fit(tmp_path, write(tmp_path / "y.tif", HUMP[:64, :64]), x, scaling=scaling, **BRIEF)
    assert gdal.Open(fit.paths["POSTERIOR"]).GetMetadataItem(FORMAT_KEY) == "6"
    prediction = run_predict(tmp_path, fit.source("POSTERIOR"), x)
    assert_allclose(prediction["OUTPUT"], fit["FITTED"], atol=1e-4)
    assert not prediction.log.warnings


def test_downscaling_follows_the_curve(tmp_path):
    coarse, x = (
        write(tmp_path / "y.tif", square_means(HUMP, 2), scaled(2)),
        write(tmp_path / "x.tif", X),
    )
    errors = []
    for choice in Curves:
        fit = run_fit(tmp_path, coarse, x, curves=choice, **BRIEF)
        found = run_predict(tmp_path, fit.source("POSTERIOR"), x, response=coarse)["OUTPUT"]
        errors.append(np.std(found - HUMP))
    assert errors[0] < 0.5 * errors[1]


def test_a_stored_file_of_format_4_still_follows_its_curve(tmp_path):
    """It was fitted to the first 64 x 64 pixels of HUMP. The sums follow the manual."""
    dataset, x = gdal.Open(str(FORMAT_4)), X[:64, :64] / 2
    bands, header = dataset.ReadAsArray(), json.loads(dataset.GetMetadataItem(HEADER_KEY))
    (centre, scale), curve = (header["centre"], header["scale"]), header["curves"]["1"]
    z, fine = (x - centre[1]) / scale[1], np.linspace(curve["x"][0], curve["x"][-1], 100_001)
    rise = np.cumsum(np.interp(fine, curve["x"], curve["derivative"])) * (fine[1] - fine[0])
    expected = bands[0] + bands[1] * z + curve["y"][0] + np.interp(z, fine, rise)
    saved = RasterSource(str(FORMAT_4), "y")
    (found,) = run_predict(tmp_path, saved, write(tmp_path / "x.tif", x))["OUTPUT"]
    assert_allclose(found, centre[0] + scale[0] * expected, atol=1e-3)
    assert np.std(found - (GROUND[:64, :64] - x**2)) < 0.1


@pytest.mark.parametrize(
    "curves", [{"2": None}, {"1": {"x": [0, 0], "y": [0, 1], "derivative": [1, 1]}}]
)
def test_a_damaged_curve_is_refused(curves, tmp_path):
    copy = gdal.GetDriverByName("GTiff").CreateCopy(
        str(tmp_path / "y.tif"), gdal.Open(str(FORMAT_4))
    )
    header = json.loads(copy.GetMetadataItem(HEADER_KEY))
    header["curves"] = {layer: own or header["curves"]["1"] for layer, own in curves.items()}
    copy.SetMetadataItem(HEADER_KEY, json.dumps(header))
    del copy
    x = write(tmp_path / "x.tif", X[:64, :64])
    with pytest.raises(InputError, match="damaged metadata"):
        run_predict(tmp_path, RasterSource(str(tmp_path / "y.tif"), "y"), x)


def test_the_resolution_used_is_the_largest_median_of_the_map(tmp_path):
    terrain = fractal_field(128, 3.6, seed=3)
    seen = terrain + 0.2 * np.random.default_rng(0).normal(size=X.shape)
    y = GROUND + np.sign(fractal_field(128, 2.6, seed=4)) * X + terrain
    y[:9, :9] = np.nan
    layers = (write(tmp_path / f"{n}.tif", each) for n, each in enumerate((y, X, seen)))
    fit = run_fit(tmp_path, *layers, **BRIEF)
    sides = fit["RESOLUTION_MAP"]
    assert np.array_equal(np.isnan(sides), np.isnan(fit["SLOPE"]))
    assert np.nanmedian(sides[0]) == 1 < np.nanmedian(sides[1]) == fit.values["RESOLUTION_USED"]
