"""What is typed, and what QGIS knows about a layer, reaches the job whole."""

import math
import shlex

import pytest
from osgeo import gdal, ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsProperty,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
)
from spatial_bvs.algorithms.parameters.arguments import Arguments, windows_command
from spatial_bvs.algorithms.parameters.layers import name_from_path
from spatial_bvs.core.errors import InputError
from spatial_bvs.core.raster.reading.sources import BandNodata
from spatial_bvs.core.settings import FitSettings, Model
from spatial_bvs.core.worker.protocol import decode_request, encode_request


@pytest.fixture
def project():
    return QgsProject()


@pytest.fixture
def job_for(provider, small_scene, project):
    def create(**values):
        algorithm, context = provider.algorithm("fit").create(), QgsProcessingContext()
        context.setProject(project)
        return algorithm.create_job(Arguments(algorithm, {**small_scene, **values}, context))

    return create


def polygons(*shapes):
    layer = QgsVectorLayer("CurvePolygon?crs=EPSG:4326", "reserve", "memory")
    for shape in shapes:
        feature = QgsFeature()
        feature.setGeometry(QgsGeometry.fromWkt(shape))
        layer.dataProvider().addFeature(feature)
    return layer


def test_unset_parameters_are_the_defaults_of_the_core(job_for):
    assert job_for(SEED=0, CHAINS="", THREADS=None).settings == FitSettings(seed=0)


def test_text_and_expressions_become_settings(job_for):
    job = job_for(MODEL="2", PHI=" 0.5 ", SHIFTS=QgsProperty.fromExpression("1 + 2"), SEED="7")
    assert job.settings == FitSettings(model=Model.OWN_VARIANCES, phi=0.5, shifts=3, seed=7)


@pytest.mark.parametrize(("text", "flag"), [("no", False), ("0", False), ("Yes", True), (1, True)])
def test_no_means_no(job_for, text, flag):
    assert job_for(FILL_GAPS=text).settings.fill_gaps is flag


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"SEED": "abc"}, "SEED is 'abc'"),
        ({"PHI": "0,9"}, "PHI is '0,9'"),
        ({"SEED": 2**31}, "at most 2147483647"),
        ({"THREADS": 0}, "at least 1"),
        ({"RESAMPLING": 9}, "choice: 0 Automatic; 1 Nearest"),
        ({"MODEL": "Model I"}, "1 Model I;"),
        ({"REPORT": "report.pdf"}, "Use .html"),
        ({"CELL_SIZE": 2.5}, "whole number"),
        ({"FILL_GAPS": "maybe"}, "true or false"),
        ({"ITERATIONS": 100, "BURN_IN": 100}, "must be below ITERATIONS"),
        ({"EXTENT": "north"}, "not an area"),
        ({"MASK": "absent.gpkg"}, "'absent.gpkg' cannot be opened"),
        ({"COVARIATES": []}, "COVARIATES is empty"),
        ({"RESPONSE": None}, "RESPONSE is missing"),
    ],
)
def test_what_qgis_would_misread_is_refused(job_for, values, message):
    with pytest.raises(InputError, match=message):
        job_for(**values)


def test_the_layers_own_name_crs_and_nodata_cross_to_the_worker(job_for, small_scene):
    layer = QgsRasterLayer(small_scene["RESPONSE"], "Végétation & 植生")
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:3035"))
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    ranges = [QgsRasterRange(-9999, -9999), QgsRasterRange(100, math.nan)]
    layer.dataProvider().setUserNoDataValue(1, ranges)
    job = job_for(RESPONSE=layer)
    assert decode_request(encode_request(job)) == job
    response, (covariate,) = job.inputs.response, job.inputs.covariates
    assert response.name == "Végétation & 植生"
    assert QgsCoordinateReferenceSystem.fromWkt(response.crs).authid() == "EPSG:3035"
    assert response.nodata == (BandNodata(1, False, ((-9999, -9999), (100, math.inf))),)
    assert (covariate.name, covariate.crs, covariate.nodata) == ("dem", "", ())


def test_no_covariate_is_dropped_or_reordered(job_for, small_scene):
    dem, ndvi = small_scene["COVARIATES"][0], small_scene["RESPONSE"]
    job = job_for(
        COVARIATES=[f"{ndvi};absent.tif", QgsRasterLayer(dem, "z")], COVARIATE_BANDS=";2;"
    )
    found = [(source.name, source.bands) for source in job.inputs.covariates]
    assert found == [("ndvi", ()), ("absent", (2,)), ("z", ())]


def test_a_tilde_is_the_home_folder(job_for, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    job = job_for(COVARIATES=["~/dem.tif"], SLOPE="~/slope.tif")
    assert job.inputs.covariates[0].path == str(tmp_path / "dem.tif")
    assert job.outputs == {"SLOPE": str(tmp_path / "slope.tif")}


def test_a_netcdf_variable_names_its_layer(job_for, small_scene, tmp_path):
    gdal.Translate(str(tmp_path / "climate.nc"), small_scene["RESPONSE"], bandList=[1, 1])
    response = job_for(RESPONSE=f'NETCDF:"{tmp_path}/climate.nc":Band1').inputs.response
    assert response.name == "Band1"


def test_web_maps_and_layers_without_a_file_are_refused(job_for, small_scene, tmp_path):
    tiles = QgsRasterLayer(
        f"type=xyz&url=file://{tmp_path}/{{z}}/{{x}}/{{y}}.png", "streets", "wms"
    )
    with pytest.raises(InputError, match="'streets' is a WMS or XYZ layer"):
        job_for(COVARIATES=[tiles])
    gdal.Translate("/vsimem/dem.tif", small_scene["RESPONSE"])
    with pytest.raises(InputError, match="'draft' is not stored in a raster file"):
        job_for(RESPONSE=QgsRasterLayer("/vsimem/dem.tif", "draft"))
    with pytest.raises(InputError, match="'reserve' is not a raster"):
        job_for(COVARIATES=[polygons()])


def test_the_extent_arrives_in_the_crs_of_the_response(job_for, small_scene):
    layer = QgsRasterLayer(small_scene["RESPONSE"], "ndvi")
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    degree = 6378137 * math.pi / 180
    extent = job_for(RESPONSE=layer, EXTENT="1,2,0,0.01 [EPSG:4326]").inputs.extent
    assert extent == pytest.approx((degree, 0, 2 * degree, 0.01 * degree), abs=0.01)


@pytest.mark.parametrize(
    ("change", "count", "words"),
    [
        ("limit", 1, "only the first 1"),
        ("filter", 1, "only where id > 1"),
        ("edit", 1, "with its unsaved edits"),
        ("crs", 2, "taken to be in EPSG:3857"),
    ],
)
def test_the_command_never_passes_off_a_part_of_a_file_as_the_whole(
    change, count, words, job_for, project, tmp_path
):
    rows = (f'{n},"POLYGON(({n} 0,9 0,9 9,{n} 0))"' for n in (1, 2))
    (path := tmp_path / "reserve.csv").write_text("\n".join(["id,WKT", *rows]))
    layer = project.addMapLayer(QgsVectorLayer(str(path), "reserve"))
    source = QgsProcessingFeatureSourceDefinition(layer.id())
    assert f"MASK={path}" in shlex.split(job_for(MASK=source).command)
    if change == "limit":
        source.featureLimit = 1
    elif change == "filter":
        if not hasattr(source, "filterExpression"):
            pytest.skip("filter expressions need QGIS 3.32")
        source.filterExpression = "id > 1"
    elif change == "edit":
        assert layer.startEditing() and layer.deleteFeature(1)
    else:
        layer.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    job = job_for(MASK=source)
    assert len(job.inputs.mask.polygons) == count
    assert f"MASK=<a file of the polygons of {path}, {words}>" in shlex.split(job.command)


def test_the_mask_holds_the_selected_polygons_with_straight_edges(job_for, project):
    layer = polygons("POLYGON((0 0,1 0,1 1,0 0))", "CURVEPOLYGON(CIRCULARSTRING(5 5,7 5,5 5))")
    project.addMapLayer(layer)
    assert len(job_for(MASK=layer).inputs.mask.polygons) == 2
    layer.selectByIds([2])
    job = job_for(MASK=QgsProcessingFeatureSourceDefinition(layer.id(), True))
    assert "MASK=<a file of the polygons of reserve, only those selected>" in job.command
    (circle,) = job.inputs.mask.polygons
    shape = ogr.CreateGeometryFromWkb(bytes.fromhex(circle))
    assert shape.GetGeometryType() == ogr.wkbMultiPolygon
    assert shape.GetArea() == pytest.approx(math.pi, rel=0.01)
    with pytest.raises(InputError, match="'reserve' has no polygons"):
        job_for(MASK=polygons())


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("https://user:hunter2@host/ndvi.tif", "ndvi"),
        ("https://host:8080/ndvi.tif?token=hunter.2", "ndvi"),
        ('NETCDF:"https://host/climate.nc":pr', "pr"),
        ("PG:password=hunter2 table=b", "PG:table=b ***"),
    ],
)
def test_a_remote_layer_is_named_without_its_password(path, name):
    assert name_from_path(path) == name


def test_a_windows_shell_sees_each_word_whole():
    words = ["run", r"MASK=C:\a.gpkg|layername=b", "BANDS=3,4;1", r"SLOPE=C:\a (2)\b.tif", "SEED=1"]
    assert windows_command(words) == f'run "{words[1]}" "{words[2]}" "{words[3]}" SEED=1'


def test_the_command_gives_the_same_job_again(job_for, tmp_path):
    job = job_for(
        SLOPE=str(tmp_path / "a b's & é.tif"),
        COVARIATE_BANDS="1 ;",
        EXTENT="0,100.5,0,200",
        FILL_GAPS=True,
        PHI=0.25,
    )
    words = shlex.split(job.command)
    assert words[:4] == ["qgis_process", "run", "spatialbvs:fit", "--"]
    assert job_for(**dict(word.split("=", 1) for word in words[4:])) == job
