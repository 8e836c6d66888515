"""Layers of samples as QGIS gives them."""

import numpy as np
import pytest
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from spatial_bvs.algorithms.parameters.arguments import Arguments
from spatial_bvs.core import Cancelled, InputError
from support.rasters import NORTH, PIXEL, UTM, WEST, landscape, write
from support.running import Log, pixels, run

X = landscape(1)
ROWS, COLS = np.divmod(np.random.default_rng(0).choice(X.size, 30, replace=False), X.shape[1])
TABLE = np.c_[WEST + (COLS + 0.5) * PIXEL, NORTH - (ROWS + 0.5) * PIXEL, 5 + 2 * X[ROWS, COLS]]


def memory_layer(kind, *features):
    layer = QgsVectorLayer(f"{kind}?crs=EPSG:{UTM}&field=mass:double", "plots", "memory")
    for shape, value in features:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(shape))
        feature["mass"] = value
        layer.dataProvider().addFeature(feature)
    return layer


def job_of(provider, layer, field="mass", feedback=None):
    algorithm, context = provider.algorithm("points").create(), QgsProcessingContext()
    context.setProject(QgsProject.instance())
    values = {"POINTS": layer, "FIELD": field, "COVARIATES": ["dem.tif"]}
    job = algorithm.create_job(Arguments(algorithm, values, context))
    return algorithm.complete_job(job, feedback or QgsProcessingFeedback())


def test_delimited_text_with_decimal_commas_is_fitted_and_never_overwritten(provider, tmp_path):
    path = tmp_path / "plots é.csv"
    rows = (f"{x:.0f};{y:.0f};{value:.5f}".replace(".", ",") for x, y, value in TABLE)
    path.write_text("\n".join(["E;N;mass", *rows]))
    address = f"{path.as_uri()}?delimiter=;&xField=E&yField=N&crs=EPSG:{UTM}"
    given = {
        "POINTS": QgsVectorLayer(address, "plots", "delimitedtext"),
        "FIELD": "mass",
        "COVARIATES": [write(tmp_path / "dem.tif", X).path],
    }
    results = run("points", **given, PREDICTION=tmp_path / "p.tif", VALIDATION=tmp_path / "v.gpkg")
    assert (results["POINTS_USED"], results["WARNINGS"]) == (30, 0) and results["CV_RMSE"] < 0.02
    np.testing.assert_allclose(pixels(results["PREDICTION"]), 5 + 2 * X, atol=0.05)
    assert QgsVectorLayer(results["VALIDATION"]).featureCount() == 30
    with pytest.raises(QgsProcessingException, match="also an input"):
        run("points", **given, VALIDATION=path)
    again = job_of(provider, given["POINTS"]).command.split("POINTS=")[1].split("'")[0]
    assert len(job_of(provider, again).inputs.points.values) == 30


def test_a_table_brings_its_longitudes_and_the_fields_that_tell_its_rows_apart(provider, tmp_path):
    rows = [f"1,2,8,50,{n / 7},{n % 12},id{n}" for n in range(60)]
    (path := tmp_path / "plots.csv").write_text("\n".join(["X,Y,lon,lat,mass,month,id", *rows]))
    found = job_of(provider, str(path)).inputs.points
    assert found.coordinate_fields == ("X", "Y")
    assert found.degrees == (("lon", ("8",) * 60), ("lat", ("50",) * 60))
    assert found.labels == (("month", tuple(map(str, range(12))) * 5),)


def farm_fields(tmp_path):
    """Write 80 squares whose yield follows their mean of a rough raster, with a slope of 1."""
    rough = landscape(2, smoothing=0.5)
    means = rough.reshape(8, 5, 10, 5).mean(axis=(1, 3))
    noise = np.random.default_rng(1).normal(0, 0.03, means.shape)
    lines = ["WKT;yield;ndvi;north"]
    for (row, col), mean in np.ndenumerate(means):
        corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) + np.array([col, row])
        ring = ",".join(f"{WEST + 5 * PIXEL * c} {NORTH - 5 * PIXEL * r} 7" for c, r in corners)
        lines.append(f"POLYGON Z(({ring}));{mean + noise[row, col]};{mean};{0.7 * row}")
    (path := tmp_path / "fields.csv").write_text("\n".join(lines))
    address = f"{path.as_uri()}?delimiter=;&wktField=WKT&crs=EPSG:{UTM}"
    return QgsVectorLayer(address, "fields", "delimitedtext"), write(tmp_path / "x.tif", rough).path


def test_polygons_follow_a_rasters_mean_and_the_raster_fit_sends_them_here(provider, tmp_path):
    layer, raster = farm_fields(tmp_path)
    results = run(
        "points", POINTS=layer, FIELD="yield", COVARIATES=[raster], SLOPE=tmp_path / "s.tif"
    )
    assert pixels(results["SLOPE"]).mean() == pytest.approx(1, abs=0.04)
    assert results["POINTS_USED"] == 80
    with pytest.raises(QgsProcessingException, match=r"polygons hold the response.*:points"):
        run("fit", RESPONSE=layer, COVARIATES=[raster], SLOPE=tmp_path / "s.tif")


def test_fields_alone_give_polygons_that_are_coloured_by_their_slopes(provider, tmp_path):
    layer, log = farm_fields(tmp_path)[0], Log()
    files = {"VALIDATION": tmp_path / "v.shp", "PREDICTION": tmp_path / "p.tif"}
    results = run(
        "points", log, POINTS=layer, FIELD="yield", COVARIATE_FIELDS="ndvi;north", **files
    )
    assert "PREDICTION" not in results and "is not written" in log.warnings[0]
    found = QgsVectorLayer(results["VALIDATION"])
    assert found.renderer().classAttribute() == "slope1_ndv"
    for feature in found.getFeatures():
        assert feature.geometry().area() == pytest.approx(25 * PIXEL**2)
        assert feature["slope1_ndv"] == pytest.approx(1, abs=4 * feature["psd1_ndvi"])
        assert feature["psd1_ndvi"] < 0.1
    sip.delete(found)  # its renderer would keep it open until after QGIS has exited
    with pytest.raises(QgsProcessingException, match="is the field to explain"):
        run("points", POINTS=layer, FIELD="yield", COVARIATE_FIELDS=["yield"], **files)


def test_multipoints_empty_features_and_selections(provider):
    features = ("MULTIPOINT Z((1 2 9),(3 4 9))", 5), ("", 6), ("MULTIPOINT Z((7 8 9))", None)
    layer = QgsProject.instance().addMapLayer(memory_layer("MultiPointZ", *features))
    found = job_of(provider, layer, "MASS").inputs.points
    assert (found.x, found.y) == ((1, 3, None, 7), (2, 4, None, 8))
    assert (found.ids, found.values) == ((1, 1, 2, 3), (5, 5, 6, None))
    layer.selectByIds([1])
    job = job_of(provider, QgsProcessingFeatureSourceDefinition(layer.id(), True))
    assert job.inputs.points.x == (1, 3) and "points of plots, only those selected" in job.command
    cancelled = QgsProcessingFeedback()
    cancelled.cancel()
    with pytest.raises(Cancelled):
        job_of(provider, layer, feedback=cancelled)
    QgsProject.instance().removeMapLayer(layer)


@pytest.mark.parametrize(("header", "has_crs"), [("Y,X", False), ("Latitude,lon", True)])
def test_a_plain_table_gives_its_coordinates_by_name(provider, tmp_path, header, has_crs):
    (path := tmp_path / "plots.csv").write_text(f"{header},mass\n50,8,1.5\n")
    found = job_of(provider, str(path)).inputs.points
    assert (found.x, found.y, found.values, bool(found.crs)) == (("8",), ("50",), ("1.5",), has_crs)


@pytest.mark.parametrize(
    ("kind", "field", "message"),
    [
        ("LineString", "mass", "'plots' holds lines"),
        ("None", "mass", "table without points.*Add Delimited Text Layer"),
        ("Point", "height", "no field 'height'.*one of: mass"),
    ],
)
def test_a_wrong_layer_or_field_is_refused_with_the_cure(provider, kind, field, message):
    layer = memory_layer(kind)
    with pytest.raises(InputError, match=message):
        job_of(provider, layer, field)
