"""The fit and the LASSO from files to files, on awkward and on real rasters."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from spatial_bvs import core
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.jobs import fit, lasso
from spatial_bvs.core.jobs.shared.recording import start_record
from spatial_bvs.core.jobs.specs import FitJob, Inputs, LassoJob
from spatial_bvs.core.raster.reading.layer import FileLayer
from spatial_bvs.core.raster.reading.sources import RasterSource
from spatial_bvs.core.record.metadata import metadata_items
from spatial_bvs.core.settings import MAX_COVARIATES, FitSettings
from spatial_bvs.core.version import version
from support.fit_jobs import MAPS, Run, run_fit
from support.rasters import NORTH, PIXEL, SHAPE, WEST, Log, read, write

BRIEF = {"iterations": 20, "burn_in": 10, "shifts": 2}


def noise(seed, shape=SHAPE):
    return np.random.default_rng(seed).normal(size=shape)


def responding_to(x):
    return 1 + 2 * x + 0.3 * noise(0, x.shape)


X = noise(1)
Y = responding_to(X)


def pair(folder, y=Y, x=X, **choices):
    return write(folder / "y.tif", y, **choices), write(folder / "x.tif", x, **choices)


def fit_validly(folder, y, x, **settings):
    """Fit, and check what must hold for any data."""
    run = run_fit(folder, *pair(folder, y, x), **settings)
    valid = ~np.isnan(y + x)
    for output in MAPS:
        assert_array_equal(np.isfinite(run[output][0]), valid, err_msg=output)
    assert (run["SLOPE_PSD"][0][valid] > 0).all()
    tolerance = {"rtol": 0, "atol": 1e-3 * np.nanstd(y)}
    assert_allclose(run["FITTED"], run["INTERCEPT"] + x * run["SLOPE"], **tolerance)
    assert_allclose(run["RESIDUAL"], y - run["FITTED"], **tolerance)
    assert run.values["PIXELS"] == valid.sum()
    return run


def sparse():
    x = np.zeros((175, 200))
    x[20:26, 30:40] = 1 + noise(2, (6, 10)) ** 2
    return x


def half_flat():
    x = noise(2, (64, 64))
    x[:, 32:] = 0
    return x


@pytest.mark.parametrize(
    "x",
    [
        1.0 * (X > 0),
        np.where(np.random.default_rng(3).random((90, 90)) < 0.95, np.nan, noise(2, (90, 90))),
        noise(2, (3, 300)),
        noise(2, (300, 1)),
    ],
    ids=["0/1", "95% nodata", "strip", "one column"],
)
def test_awkward_covariates_fit(x, tmp_path):
    run = fit_validly(tmp_path, responding_to(x), x)
    assert np.nanmedian(np.abs(run["SLOPE"] - 2) / run["SLOPE_PSD"]) < 3
    assert np.nanmedian(run["SLOPE"]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("x", [sparse(), half_flat()], ids=["60 of 35,000", "half flat"])
def test_the_slope_is_borrowed_with_a_wider_psd_where_the_covariate_says_nothing(x, tmp_path):
    run = fit_validly(tmp_path, responding_to(x), x)
    slope, psd = run["SLOPE"][0], run["SLOPE_PSD"][0]
    assert np.median(psd[x == 0]) > np.quantile(psd[x != 0], 0.75)
    assert (np.abs(slope - 2) < 3 * psd)[x == 0].all()


@pytest.mark.parametrize(
    ("y", "x", "slope"),
    [(Y + 1e9, X + 1e9, 2), (Y, X + 1e9, 2), (Y * 1e-9, X * 1e-9, 2), (Y * 1e-9, X * 1e9, 2e-18)],
    ids=["both near 1e9", "covariate near 1e9", "both near 1e-9", "apart"],
)
def test_extreme_values_keep_their_signal(y, x, slope, tmp_path):
    run = fit_validly(tmp_path, y, x, **BRIEF)
    assert np.median(run["SLOPE"]) == pytest.approx(slope, rel=0.05, abs=0)


def test_a_response_that_is_an_exact_function_fits(tmp_path):
    run = fit_validly(tmp_path, 3 - 2 * X, X)
    assert_allclose(run["SLOPE"], -2, atol=0.01)
    assert run.values["R2"] > 0.9999


def test_fill_gaps_estimates_where_only_the_response_is_missing(tmp_path):
    y, x = Y.copy(), X.copy()
    y[10:20, 10:20], x[15:25, 15:25] = np.nan, np.nan
    run = run_fit(tmp_path, *pair(tmp_path, y, x), fill_gaps=True)
    assert_array_equal(np.isnan(run["FITTED"][0]), np.isnan(x))
    assert_array_equal(np.isnan(run["RESIDUAL"][0]), np.isnan(x + y))
    assert np.nanstd((run["FITTED"][0] - Y)[np.isnan(y)]) < 0.45  # the noise alone has 0.3


def test_a_south_up_file_gives_the_same_maps_on_its_own_grid(tmp_path):
    x = noise(1, (270, 6))
    y = responding_to(x)
    clean = run_fit(tmp_path, *pair(tmp_path, y, x), **BRIEF)
    south_up = (WEST, PIXEL, 0, NORTH - 270 * PIXEL, 0, PIXEL)
    flipped = run_fit(tmp_path, *pair(tmp_path, y[::-1], x[::-1], transform=south_up), **BRIEF)
    for output in (*MAPS, "POSTERIOR"):
        assert_array_equal(flipped[output][:, ::-1], clean[output])
        assert FileLayer(flipped.source(output)).grid.transform == south_up


def test_outputs_record_what_made_them(tmp_path):
    response, covariate = pair(tmp_path)
    other = replace(write(tmp_path / "z.tif", noise(4)), name='<b>é & "z"</b>')
    run = run_fit(tmp_path, response, covariate, other, **BRIEF, seed=None)
    assert run.values["names"] == ["y", "x", other.name]
    assert FileLayer(run.source("SLOPE")).descriptions == ("x", other.name)
    assert [band["name"] for band in run.values["bands"]["SLOPE"]] == ["x", other.name]
    assert f"The seed is {run.values['SEED_USED']}." in run.log.text
    for output in run.paths:
        metadata = FileLayer(run.source(output)).metadata
        assert metadata["SPATIAL_BVS_OUTPUT"] == output
        assert metadata["SPATIAL_BVS_VERSION"] == version()
        assert metadata["SPATIAL_BVS_SEED"] == str(run.values["SEED_USED"])
        assert json.loads(metadata["SPATIAL_BVS_SETTINGS"])["iterations"] == 20
        recorded = json.loads(metadata["SPATIAL_BVS_INPUTS"])
        assert recorded["response"]["path"] == response.path
        assert recorded["covariates"][1]["name"] == other.name
    again = run_fit(tmp_path, response, covariate, other, **BRIEF, seed=run.values["SEED_USED"])
    assert_array_equal(again["SLOPE"], run["SLOPE"])


@pytest.mark.parametrize(
    "path",
    [
        "PG:dbname=a password='hunter 2' table=b",
        "ftp://a:hunter2@b/c",
        "/vsicurl/https://b/c.tif?v=1&access_token=hunter2",
        "https://b/c.tif?apikey=hunter2",
    ],
)
def test_passwords_are_not_recorded(path):
    source = RasterSource(path, "y")
    job = FitJob({}, f"qgis_process RESPONSE={path}", Inputs(source, (source,)))
    assert "hunter" not in str(metadata_items(start_record(job), "SLOPE"))


def test_the_lasso_shares_the_reading_and_writing(tmp_path):
    y = np.where(X > 2, np.nan, Y)
    response, covariate = pair(tmp_path, y)
    inputs = Inputs(response, (covariate,))
    outputs = "INTERCEPT", "SLOPE", "FITTED", "RESIDUAL"
    run = Run(tmp_path, outputs, lasso.run, lambda *job: LassoJob(*job, inputs))
    assert np.nanmedian(run["SLOPE"]) == pytest.approx(2, abs=0.1)
    assert_allclose(run["FITTED"], run["INTERCEPT"] + X * run["SLOPE"], atol=1e-5)
    assert_allclose(run["RESIDUAL"], y - run["FITTED"], atol=1e-5)
    recorded = FileLayer(run.source("SLOPE")).metadata["SPATIAL_BVS_LAMBDA"]
    assert float(recorded) == run.values["LAMBDA_USED"] > 0


@pytest.mark.parametrize(
    ("outputs", "bands", "message"),
    [
        ({"SLOPE": "a.png"}, 1, "'a.png' cannot hold"),
        ({"FITTED": "a.tif", "SLOPE": "b.asc"}, 2, "'b.asc' cannot hold this output: .*2 bands"),
        ({"POSTERIOR": "a.img"}, 1, "always a GeoTIFF"),
        ({"SLOPE": "a.xlsx"}, 1, "extension .xlsx"),
        ({"SLOPE": "a.tif"}, MAX_COVARIATES + 1, f"limit is {MAX_COVARIATES}"),
    ],
)
def test_refusals_come_before_sampling(outputs, bands, message, tmp_path):
    response, covariate = pair(tmp_path, x=noise(1, (bands, *SHAPE)))
    paths = {name: str(tmp_path / file) for name, file in outputs.items()}
    log = Log()
    with pytest.raises(InputError, match=message):
        fit.run(FitJob(paths, "", Inputs(response, (covariate,))), log, tmp_path)
    assert not log.fractions


def test_too_little_disk_space_is_refused_before_sampling(tmp_path, monkeypatch):
    response, covariate = pair(tmp_path)
    usage = shutil.disk_usage(tmp_path)._replace(free=40_000)  # holds the inputs' copies only
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    job = FitJob({"POSTERIOR": str(tmp_path / "a.tif")}, "", Inputs(response, (covariate,)))
    log = Log()
    with pytest.raises(InputError, match="MB free, and this job needs"):
        fit.run(replace(job, settings=FitSettings(**BRIEF)), log, tmp_path)
    assert "Using 2,000" in log.text
    assert not log.fractions


def suggestions(data, folder):
    """The usual pairings of the real rasters: a response, then its covariates."""

    def file(path, *bands):
        return RasterSource(str(data / path), path.rsplit("/")[-1], bands)

    def variable(path, name, *bands):
        return RasterSource(f'NETCDF:"{data / path}":{name}', name, bands)

    red, nir, swir, heat = (file(f"amazon_tm/LT52240631988227CUB02_B{n}.TIF") for n in (3, 4, 5, 6))
    low, high, grid = read(red.path), read(nir.path), FileLayer(red).grid
    ndvi = write(folder / "ndvi.tif", (high - low) / (high + low), grid.transform, grid.crs)
    bcsd, oisst = "bcsd_netcdf/bcsd_obs_1999.nc", "oisst_int16/reduced.nc"
    return {
        "mongon": (file("mongon/ndvi.tif"), file("mongon/dem.tif")),
        "mongon stack": (file("mongon/ep.tif", 2), file("mongon/ep.tif", 1, 3, 4)),
        "thermal": (heat, ndvi),
        "swir": (swir, red, nir),
        "olinda": (file("olinda/L7_ETMs.tif", 4), file("olinda/olinda_dem_utm25s.tif")),
        "zion": (file("zion/landsat_b5.tif"), file("zion/landsat_b4.tif")),
        "bcsd": (variable(bcsd, "pr", 7), variable(bcsd, "tas", 7)),
        "oisst": (variable(oisst, "anom"), variable(oisst, "sst")),
    }


@pytest.mark.parametrize(
    ("name", "pixels", "warning"),
    [
        ("mongon", 117 * 117, None),
        ("mongon stack", 117 * 117, None),
        ("thermal", 287 * 310, None),
        ("swir", 287 * 310, None),
        ("olinda", 349 * 351, "3.2 times coarser"),
        ("zion", 1128 * 1428, None),
        ("bcsd", 2080, None),
        ("oisst", 11_752, None),
    ],
)
def test_real_rasters_run_as_they_stand(name, pixels, warning, real_data, tmp_path):
    sources = suggestions(real_data, tmp_path)[name]
    run = run_fit(tmp_path, *sources, iterations=12, burn_in=6, shifts=1)
    assert run.values["PIXELS"] == pixels
    assert np.isfinite(run["SLOPE_PSD"]).all(axis=0).sum() == pixels
    assert 0.3 < run.values["R2"] < 1
    about_inputs = [text for text in run.log.warnings if "Covariate" in text or "nodata" in text]
    assert [warning in text for text in about_inputs] == [True] * bool(warning), about_inputs


def test_the_fit_gives_classes_p_values_and_the_strongest_covariate(tmp_path):
    cols, a, b = np.arange(96), 100 * noise(2, (40, 96)), noise(3, (40, 96))
    y = 0.02 * a * (cols < 32) + b * (cols < 64) + 0.3 * noise(4, a.shape)
    y[0] = np.nan
    layers = [write(tmp_path / f"{name}.tif", v) for name, v in zip("yab", (y, a, b))]
    inputs, settings = Inputs(layers[0], tuple(layers[1:])), FitSettings(seed=1, **BRIEF)
    outputs = "SLOPE", "SLOPE_PSD", "CLASSES", "P_VALUE", "STRONGEST"
    run = Run(tmp_path, outputs, fit.run, lambda *job: FitJob(*job, inputs, settings))
    for codes, slope, psd in zip(run["CLASSES"], run["SLOPE"], run["SLOPE_PSD"]):
        assert_array_equal(np.nan_to_num(codes), core.classify(slope, psd).codes)
    assert_allclose(run["P_VALUE"], 2 * norm.sf(np.abs(run["SLOPE"] / run["SLOPE_PSD"])), atol=1e-6)
    (numbers,) = run["STRONGEST"]
    assert [np.median(numbers[1:, start : start + 32]) for start in (0, 32, 64)] == [1, 2, 0]
    direct = core.fit(y, [a, b], seed=1, **BRIEF)
    assert_array_equal(direct.strongest, numbers)
    assert_allclose(direct.p_value, run["P_VALUE"], atol=1e-5)
    assert np.mean(direct.classes == np.nan_to_num(run["CLASSES"])) > 0.999
