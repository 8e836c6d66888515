"""Every job in the real worker, with and without numba. `.ci/versions` runs this elsewhere too."""

import importlib
import pkgutil
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from spatial_bvs import core
from spatial_bvs.core import FitSettings, LassoSettings
from spatial_bvs.core.jobs import specs
from spatial_bvs.core.raster.gdal_setup import gdal
from spatial_bvs.core.raster.grid import Grid
from spatial_bvs.core.raster.reading.sources import PointSource, RasterSource
from support.folders import contents
from support.rasters import read, whole_numbers, wkt, write
from support.worker import cancel, run_worker

SHORT = FitSettings(seed=1, shifts=4, iterations=80)
ENDLESS = FitSettings(iterations=10**8)


def files(folder, *names, **others):
    named = {name: f"{name} é.tif" for name in names} | others
    return {output: str(folder / name) for output, name in named.items()}


def layer(path):
    return RasterSource(str(path), Path(path).stem)


def succeed(job, variables=()):
    ending = run_worker(job, variables)
    assert not ending.error, ending.error
    return ending


@pytest.fixture(scope="module")
def no_numba(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hidden")
    (folder / "sitecustomize.py").write_text("import sys\nsys.modules['numba'] = None\n")
    return {"PYTHONPATH": str(folder)}


@pytest.fixture(scope="module", params=["numba", "numpy"])
def variables(request, no_numba):
    return no_numba if request.param == "numpy" else {}


@pytest.fixture(scope="module")
def scene(tmp_path_factory, no_numba):
    folder = tmp_path_factory.mktemp("scene") / "Données de José"
    folder.mkdir()
    outputs = files(folder, "RESPONSE", "COVARIATE", "TRUE_SLOPE")
    succeed(specs.SimulateJob(outputs, "", 0, 0, 48, 0.3, seed=1), no_numba)
    return outputs


@pytest.fixture(scope="module")
def inputs(scene):
    return specs.Inputs(layer(scene["RESPONSE"]), (layer(scene["COVARIATE"]),))


def assert_recovered(slope, scene):
    truth = read(scene["TRUE_SLOPE"])
    assert np.mean((read(slope) - truth) ** 2) < truth.var() / 2


def test_a_fit_and_what_is_made_from_it(variables, scene, inputs, tmp_path):
    maps = files(tmp_path, "SLOPE", "SLOPE_PSD", "FITTED", "POSTERIOR", "CLASSES", REPORT="é.html")
    log = succeed(specs.FitJob(maps, "", inputs, SHORT), variables).log
    assert log.count("Install the Fast Sampler") == bool(variables)
    assert ("numba is not installed" in log) == bool(variables)
    assert_recovered(maps["SLOPE"], scene)
    assert "data:image/" in Path(maps["REPORT"]).read_text(encoding="utf-8")

    classes = files(tmp_path, "OUTPUT", OUTPUT_POLYGONS="zones.gpkg", OUTPUT_TABLE="areas.gpkg")
    classes["FIGURE"] = str(tmp_path / "figure.pdf")
    slopes = layer(maps["SLOPE"]), layer(maps["SLOPE_PSD"])
    succeed(specs.SignificanceJob(classes, "", *slopes), variables)
    assert np.array_equal(read(classes["OUTPUT"]), read(maps["CLASSES"]))
    assert Path(classes["FIGURE"]).read_bytes().startswith(b"%PDF")

    place = gdal.ApplyGeoTransform(gdal.Open(maps["SLOPE"]).GetGeoTransform(), 10.5, 20.5)
    explained = succeed(specs.PixelJob({}, "", slopes[:1], (place,)), variables).results
    assert explained["slope"] == pytest.approx(read(maps["SLOPE"])[0, 20, 10])

    again = files(tmp_path, OUTPUT="predicted.tif")
    succeed(specs.PredictJob(again, "", layer(maps["POSTERIOR"]), inputs.covariates), variables)
    np.testing.assert_allclose(read(again["OUTPUT"]), read(maps["FITTED"]), atol=1e-4)


def test_the_lasso(variables, scene, inputs, tmp_path):
    maps = files(tmp_path, "SLOPE")
    log = succeed(specs.LassoJob(maps, "", inputs, LassoSettings(shifts=2)), variables).log
    assert log.count("Install the Fast Sampler") == bool(variables)
    assert_recovered(maps["SLOPE"], scene)


def test_the_fit_through_time(variables, tmp_path):
    x, noise = np.random.default_rng(0).normal(size=(2, 20, 16, 16))
    stacks = [write(tmp_path / f"{name}.tif", v) for name, v in (("y", 2 * x + noise), ("x", x))]
    maps = files(tmp_path, "SLOPE", REPORT="report.html")
    succeed(specs.SeriesJob(maps, "", specs.SeriesInputs(stacks[:1], stacks[1:])), variables)
    assert abs(read(maps["SLOPE"]).mean() - 2) < 5 / np.sqrt(x.size)


def test_the_fit_to_point_samples(scene, inputs, no_numba, tmp_path):
    random, x = np.random.default_rng(0), read(scene["COVARIATE"])[0]
    rows, cols = np.divmod(random.choice(x.size, 40, replace=False), x.shape[1])
    transform = gdal.Open(scene["COVARIATE"]).GetGeoTransform()
    places = [gdal.ApplyGeoTransform(transform, c + 0.5, r + 0.5) for r, c in zip(rows, cols)]
    values = 2 * x[rows, cols] + random.normal(0, x.std() / 10, 40)
    plots = PointSource("plots", "mass", "", tuple(range(40)), *zip(*places), (*values.tolist(),))
    maps = files(tmp_path, "SLOPE", VALIDATION="é.gpkg", DRIVERS="è.gpkg", REPORT="é.html")
    job = specs.PointsJob(maps, "", specs.PointInputs(plots, inputs.covariates), seed=1)
    succeed(job, no_numba)
    assert abs(read(maps["SLOPE"]).mean() - 2) < 5 * 0.1 / np.sqrt(40)
    assert "data:image/" in Path(maps["REPORT"]).read_text(encoding="utf-8")


def test_without_numba_helpers_share_the_work_and_may_die(inputs, no_numba, tmp_path):
    psutil, killed = pytest.importorskip("psutil"), []

    def kill_a_helper(process):
        worker, helpers = psutil.Process(process.pid), []
        # The bar may move before the helpers start. Without them, this ends with the worker.
        while len(helpers) < 3 and worker.status() != psutil.STATUS_ZOMBIE and worker.is_running():
            helpers = worker.children()
        killed.append(len(helpers))
        helpers[0].kill()

    maps = {threads: files(tmp_path, SLOPE=f"{threads}.tif") for threads in (1, 3)}
    for threads, midway in ((1, None), (3, kill_a_helper)):
        settings = replace(SHORT, shifts=24, iterations=40, threads=threads)  # three bundles
        job = specs.FitJob(maps[threads], "", inputs, settings)
        assert not run_worker(job, no_numba, midway).error
    assert killed == [3]
    assert np.array_equal(read(maps[1]["SLOPE"]), read(maps[3]["SLOPE"]))


def test_a_cancelled_fit_leaves_nothing(variables, inputs, tmp_path):
    job = specs.FitJob(files(tmp_path, "SLOPE"), "", inputs, ENDLESS)
    assert run_worker(job, variables, midway=cancel).error == "Cancelled."
    assert contents(tmp_path) == {}


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks a file that is open")
def test_an_open_output_is_refused_before_the_fit(scene, inputs, tmp_path):
    maps = files(tmp_path, "SLOPE")
    shutil.copy(scene["TRUE_SLOPE"], maps["SLOPE"])
    before, shown = contents(tmp_path), gdal.Open(maps["SLOPE"])
    ending = run_worker(specs.FitJob(maps, "", inputs, ENDLESS), midway=cancel)
    assert "is open in QGIS or in another program" in ending.error
    assert contents(tmp_path) == before
    del shown
    succeed(specs.FitJob(maps, "", inputs, SHORT))


def test_a_result_whose_place_is_taken_during_the_fit_is_kept(scene, inputs, no_numba, tmp_path):
    maps = files(tmp_path, "FITTED", "SLOPE")
    Path(maps["FITTED"]).write_text("earlier")
    job = specs.FitJob(maps, "", inputs, SHORT)
    ending = run_worker(job, no_numba, midway=lambda _: Path(maps["SLOPE"]).mkdir())
    (kept,) = tmp_path.glob("spatial-bvs-results-*")
    assert kept.name in ending.error and Path(maps["FITTED"]).read_text() == "earlier"
    assert sorted(contents(kept)) == ["FITTED é.tif", "SLOPE é.tif"]
    assert_recovered(kept / "SLOPE é.tif", scene)


@pytest.mark.parametrize("part", ["scipy.ndimage", "scipy.special._ufuncs"])
def test_a_scipy_that_loads_only_in_part_is_named_with_the_cure(part, inputs, tmp_path):
    hidden = dict.fromkeys(["numba", part])
    (tmp_path / "sitecustomize.py").write_text(f"import sys\nsys.modules.update({hidden})\n")
    job = specs.FitJob(files(tmp_path, "SLOPE"), "", inputs, SHORT)
    error = run_worker(job, {"PYTHONPATH": str(tmp_path)}).error
    assert error.startswith("This needs scipy") and part in error and "pip install" in error


def test_areas_are_measured_even_if_scipy_has_no_splines(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.interpolate", None)
    globe = Grid((36, 72), (-180, 5, 0, 90, 0, -5), wkt(4326))
    areas = globe.geometry.square_metres(globe.window, np.ones(globe.shape, bool))
    assert areas.sum() == pytest.approx(5.100656e14, rel=1e-5)  # the surface of WGS 84


def test_a_missing_driver_is_named(inputs, tmp_path):
    job = specs.FitJob(files(tmp_path, SLOPE="slope.grd"), "", inputs, ENDLESS)
    assert "lacks the driver 'GS7BG'" in run_worker(job, {"GDAL_SKIP": "GS7BG"}, cancel).error
    slope, psd = (write(tmp_path / f"{k}.tif", k + whole_numbers(k)) for k in range(2))
    job = specs.SignificanceJob(files(tmp_path, OUTPUT_TABLE="areas.xlsx"), "", slope, psd)
    assert "lacks the driver 'XLSX'" in run_worker(job, {"GDAL_SKIP": "XLSX"}).error


@pytest.mark.skipif(sys.platform == "win32", reason="the wheel of GDAL finds its own database")
def test_a_missing_crs_database_is_named_before_the_fit(inputs, tmp_path):
    job = specs.FitJob(files(tmp_path, "SLOPE"), "", inputs, ENDLESS)
    lost = dict.fromkeys(("PROJ_DATA", "PROJ_LIB"), str(tmp_path))
    assert "cannot read PROJ's database" in run_worker(job, lost, cancel).error


def test_every_module_of_the_core_can_be_imported():
    """Old versions of Python and numpy meet it here, even if no job of these tests needs it."""
    for module in pkgutil.walk_packages(core.__path__, f"{core.__name__}."):
        try:
            importlib.import_module(module.name)
        except ModuleNotFoundError as error:
            assert error.name in ("dask", "distributed"), module.name  # the optional packages
