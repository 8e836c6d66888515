"""Point layers as QGIS gives them."""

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
from spatial_bvs.algorithms.parameters.arguments import Arguments
from spatial_bvs.core import Cancelled, InputError
from support.rasters import NORTH, PIXEL, UTM, WEST, landscape, write
from support.running import pixels, run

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


def test_multipoints_empty_features_and_selections(provider):
    features = ("MULTIPOINT Z((1 2 9),(3 4 9))", 5), ("", 6), ("MULTIPOINT Z((7 8 9))", None)
    layer = QgsProject.instance().addMapLayer(memory_layer("MultiPointZ", *features))
    found = job_of(provider, layer, "MASS").inputs.points
    assert (found.x, found.y) == ((1, 3, None, 7), (2, 4, None, 8))
    assert (found.ids, found.values) == ((1, 1, 2, 3), (5, 5, 6, None))
    layer.selectByIds([1])
    job = job_of(provider, QgsProcessingFeatureSourceDefinition(layer.id(), True))
    assert job.inputs.points.x == (1, 3) and "points selected in plots" in job.command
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
