"""The algorithms through `processing.run`, with a real worker."""

import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsRasterRange, QgsVectorLayer
from support.running import Log, pixels, run

TEMPORARY = "TEMPORARY_OUTPUT"


@pytest.fixture(scope="module")
def fit(small_scene):
    files = ["INTERCEPT", "SLOPE", "SLOPE_PSD", "INTERCEPT_PSD", "FITTED", "RESIDUAL", "POSTERIOR"]
    files += ["FINDINGS", "CLASSES", "P_VALUE", "STRONGEST", "SHARPENED", "SUMMARY"]
    files += ["RESOLUTION_MAP", "DRIVERS", "FIGURES"]
    return run("fit", **small_scene, **dict.fromkeys([*files, "REPORT"], TEMPORARY))


def test_a_fit_returns_its_files_and_values(fit, small_scene, provider):
    assert set(fit) == {output.name() for output in provider.algorithm("fit").outputDefinitions()}
    assert fit["PIXELS"] == 40 * 40
    assert isinstance(fit["CONVERGED"], bool)
    fitted = pixels(fit["INTERCEPT"]) + pixels(small_scene["COVARIATES"][0]) * pixels(fit["SLOPE"])
    np.testing.assert_allclose(pixels(fit["FITTED"]), fitted, atol=1e-4)


def test_a_fit_needs_no_file_and_its_reported_seed_repeats_it(fit, small_scene):
    log = Log()
    again = run("fit", log, **small_scene, SEED=fit["SEED_USED"])
    assert again["SIGMA"] == fit["SIGMA"]
    assert "SLOPE" not in again
    assert log.shares == sorted(log.shares) and log.shares[-1] == 100


def test_a_file_opened_later_is_styled(fit):
    renderer = (layer := QgsRasterLayer(fit["SLOPE"])).renderer()
    assert layer.isValid() and renderer.type() == "singlebandpseudocolor"
    assert renderer.classificationMin() == -renderer.classificationMax()


def test_outputs_that_share_a_stem_each_keep_their_style(fit, tmp_path):
    raster, polygons = str(tmp_path / "classes.tif"), str(tmp_path / "classes.gpkg")
    slopes = {name: fit[name] for name in ("SLOPE", "SLOPE_PSD")}
    for _ in range(2):  # the second run replaces the first
        run("significancemap", **slopes, OUTPUT=raster, OUTPUT_POLYGONS=polygons)
    layers = QgsRasterLayer(raster), QgsVectorLayer(polygons)
    assert [layer.renderer().type() for layer in layers] == ["paletted", "categorizedSymbol"]


def test_predict_reproduces_the_fit(fit, small_scene):
    covariates = small_scene["COVARIATES"]
    results = run("predict", POSTERIOR=fit["POSTERIOR"], COVARIATES=covariates, OUTPUT=TEMPORARY)
    np.testing.assert_allclose(pixels(results["OUTPUT"]), pixels(fit["FITTED"]), atol=1e-4)


def test_the_lasso_uses_the_penalty_it_is_given(small_scene):
    results = run("lasso", **small_scene, LAMBDA=1e6, SLOPE=TEMPORARY)
    assert results["LAMBDA_USED"] == 1e6
    assert np.ptp(pixels(results["SLOPE"])) < 1e-6


def test_a_damaged_kernel_cache_is_rebuilt(small_scene, tmp_path, monkeypatch):
    monkeypatch.setenv("SPATIAL_BVS_CACHE", str(tmp_path))
    first = run("lasso", **small_scene)
    (archive,) = tmp_path.iterdir()
    with open(archive, "rb+") as file:
        file.seek(archive.stat().st_size // 2)
        file.write(bytes(1000))
    assert run("lasso", **small_scene) == first
    assert zipfile.ZipFile(archive).testzip() is None


def test_nodata_set_only_on_the_layer_is_left_out(small_scene):
    layer = QgsRasterLayer(small_scene["RESPONSE"], "ndvi")
    response = pixels(small_scene["RESPONSE"])
    limit = float(np.percentile(response, 80))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(limit, 1e6)])
    results = run("fit", **{**small_scene, "RESPONSE": layer}, SLOPE=TEMPORARY)
    assert (np.isnan(pixels(results["SLOPE"])) == (response >= limit)).all()


def test_overwriting_removes_old_statistics_and_overviews(provider, tmp_path):
    path = str(tmp_path / "response.tif")
    run("simulate", SIZE=64, SIGMA=100, RESPONSE=path)
    dataset = gdal.Open(path)
    dataset.GetRasterBand(1).ComputeStatistics(False)
    dataset.BuildOverviews("AVERAGE", [2])
    del dataset
    assert len(list(tmp_path.iterdir())) == 4
    run("simulate", SIZE=64, SIGMA=0, RESPONSE=path)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["response.qml", "response.tif"]


def test_a_layer_of_the_study_is_not_written_for_another_case(provider, tmp_path):
    log, files = Log(), {"RESPONSE": str(tmp_path / "y.tif"), "COVER": str(tmp_path / "cover.tif")}
    assert "COVER" not in run("simulate", log, SIZE=16, **files)
    assert ["cover.tif' is not written" in warning for warning in log.warnings] == [True]
    assert [file.name for file in tmp_path.glob("*.tif")] == ["y.tif"]


def test_two_fits_at_once_in_one_folder(fit, small_scene, qgis_process, tmp_path):
    def fit_to(name):
        values = {**small_scene, "SEED": fit["SEED_USED"], "SLOPE": tmp_path / name}
        return qgis_process.results("spatialbvs:fit", **values)["SLOPE"]

    with ThreadPoolExecutor() as pool:
        for path in pool.map(fit_to, ["first.tif", "second.tif"]):
            np.testing.assert_array_equal(pixels(path), pixels(fit["SLOPE"]))


def refusal(algorithm, **values):
    with pytest.raises(QgsProcessingException) as raised:
        run(algorithm, **values)
    assert "Traceback" not in str(raised.value)
    return str(raised.value)


def test_a_netcdf_container_is_refused_with_its_variables(small_scene, tmp_path):
    container = str(tmp_path / "climate.nc")
    gdal.GetDriverByName("netCDF").CreateCopy(
        container, gdal.GetDriverByName("MEM").Create("", 9, 9, 2)
    )
    for layer in (container, QgsRasterLayer(container, "climate")):
        message = refusal("fit", **{**small_scene, "RESPONSE": layer})
        assert "'climate'" in message and "Band1, Band2" in message


def test_a_covariate_that_cannot_be_opened_is_refused_by_name(small_scene, tmp_path):
    (tmp_path / "rain.tif").write_text("not a raster")
    covariates = [*small_scene["COVARIATES"], tmp_path / "rain.tif"]
    assert "'rain' cannot be opened" in refusal("fit", **{**small_scene, "COVARIATES": covariates})


def test_the_file_of_the_mask_is_an_input_too(small_scene, fit, tmp_path):
    mask = tmp_path / "zones.gpkg"
    run("significancemap", SLOPE=fit["SLOPE"], SLOPE_PSD=fit["SLOPE_PSD"], OUTPUT_POLYGONS=mask)
    assert "also an input" in refusal("fit", **small_scene, MASK=mask, SLOPE=mask)


def test_without_numba_every_algorithm_works(fit, small_scene, tmp_path, monkeypatch):
    (tmp_path / "numba.py").write_text("raise ImportError('Numba needs NumPy 1.21 or less')")
    monkeypatch.delenv("SPATIAL_BVS_PYTHON", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    assert pixels(run("fit", **small_scene, ITERATIONS=20, SLOPE=TEMPORARY)["SLOPE"]).any()
    inputs = {
        "simulate": {"SIZE": 16},
        "significancemap": {name: fit[name] for name in ("SLOPE", "SLOPE_PSD")},
        "predict": {"POSTERIOR": fit["POSTERIOR"], "COVARIATES": small_scene["COVARIATES"]},
    }
    for algorithm, values in inputs.items():
        output = "RESPONSE" if algorithm == "simulate" else "OUTPUT"
        assert pixels(run(algorithm, **values, **{output: TEMPORARY})[output]).any()


def test_the_side_files_of_inputs_survive(small_scene, fit, tmp_path):
    mask, projection, style = (tmp_path / f"zones.{ending}" for ending in ("shp", "prj", "qml"))
    run("significancemap", SLOPE=fit["SLOPE"], SLOPE_PSD=fit["SLOPE_PSD"], OUTPUT_POLYGONS=mask)
    before = projection.read_bytes(), style.read_bytes()
    assert "also an input" in refusal("fit", **small_scene, MASK=mask, SLOPE=tmp_path / "zones.asc")
    run("fit", **small_scene, MASK=mask, SLOPE=tmp_path / "zones.tif")
    assert (projection.read_bytes(), style.read_bytes()) == before
