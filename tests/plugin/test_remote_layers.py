"""Layers that need a sign-in, a proxy or patience. Every address here is the mock's."""

import gc
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsAuthMethodConfig,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from spatial_bvs.algorithms.parameters.layers import layer_name, name_from_path, raster_source
from spatial_bvs.algorithms.running.launcher import run_job
from spatial_bvs.core.jobs.specs import PixelJob, RasterSource
from spatial_bvs.core.record.passwords import shown_address, without_secrets
from support import file_server
from support.command_line import ROOT
from support.file_server import KEY_ID, SECRET, USER
from support.rasters import NORTH, PIXEL, UTM, WEST, write
from support.running import Log, metadata, pixels, run

YEARS = 2 * np.arange(12.0)[:, None, None] + np.random.default_rng(0).normal(size=(12, 40, 40))


class Everything(Log):
    def pushInfo(self, message):
        self.warnings.append(message)


@pytest.fixture(scope="module")
def host(provider, tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    write(folder / "ndvi.tif", YEARS)
    plots = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [WEST + n * PIXEL, NORTH - n * PIXEL]},
            "properties": {"mass": YEARS[1, n, n]},
        }
        for n in range(1, 21)
    ]
    crs = {"type": "name", "properties": {"name": f"EPSG:{UTM}"}}
    collection = {"type": "FeatureCollection", "crs": crs, "features": plots}
    (folder / "plots.geojson").write_text(json.dumps(collection))
    command = [sys.executable, file_server.__file__, folder]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        pytest.MonkeyPatch.context() as patch,
    ):
        address = f"127.0.0.1:{int(server.stdout.readline())}"
        for name in list(os.environ):
            if name.startswith("AWS_") or name.lower().endswith("_proxy"):
                patch.delenv(name)
        # With keys and an endpoint, GDAL looks for neither anywhere else.
        bucket = {"S3_ENDPOINT": address, "HTTPS": "NO", "VIRTUAL_HOSTING": "FALSE"}
        for name, value in {**bucket, "ACCESS_KEY_ID": "no", "SECRET_ACCESS_KEY": "no"}.items():
            patch.setenv(f"AWS_{name}", value)
        patch.setenv("GDAL_HTTP_RETRY_DELAY", "0.01")
        yield address
        server.kill()


def fit(layer, folder):
    log = Everything()
    run("series", log, RESPONSE=[layer], SLOPE=folder / "slope.tif", REPORT=folder / "report.html")
    assert np.median(pixels(folder / "slope.tif")) == pytest.approx(2, abs=0.05)
    written = b"".join(file.read_bytes() for file in folder.iterdir())
    assert SECRET not in " ".join(log.warnings) and SECRET.encode() not in written


def history(provider, name, **values):
    """Each form in which this QGIS writes a run's values into its log and its history."""
    (context := QgsProcessingContext()).setProject(QgsProject.instance())
    algorithm = provider.algorithm(name).create()
    gc.collect()  # the parameters must keep their methods
    entries = [algorithm.asPythonCommand(values, context)]
    if hasattr(algorithm, "asMap"):
        command, is_complete = algorithm.asQgisProcessCommand(values, context)
        assert is_complete
        entries += [command, json.dumps(algorithm.asMap(values, context)["inputs"])]
    return entries


def cloud_address(key):
    options = {"AWS_ACCESS_KEY_ID": key, "AWS_SECRET_ACCESS_KEY": f"a/{SECRET}"}
    return "/vsis3/bucket/ndvi.tif" + "".join(f"|credential:{k}={v}" for k, v in options.items())


def test_a_cloud_layer_with_its_own_credentials(host, tmp_path):
    fit(cloud_address(KEY_ID), tmp_path)


@pytest.mark.parametrize("name", ["ndvi", f"ndvi.tif?odd_name={SECRET}"])
def test_a_signed_address_in_a_saved_project(provider, host, name, tmp_path, tmp_path_factory):
    address, project = (
        f"/vsicurl/http://{host}/signed/ndvi.tif?odd_name={SECRET}",
        QgsProject.instance(),
    )
    layer = project.addMapLayer(QgsRasterLayer(address, name))
    try:
        project.write(str(tmp_path_factory.mktemp("project") / "study.qgs"))
        fit(layer, tmp_path)
        assert (layer.id() in metadata(tmp_path / "slope.tif", "COMMAND")) == (name == "ndvi")
        for entry in history(provider, "series", RESPONSE=[layer.id()], EXTENT=layer.id()):
            assert SECRET not in entry and (layer.id() in entry) == (name == "ndvi")
        remote = raster_source(layer, layer_name(layer))
        slope, middle = (
            RasterSource(str(tmp_path / "slope.tif"), "s", (1,)),
            layer.extent().center(),
        )
        click = PixelJob({}, "", (slope,), (tuple(middle),))
    finally:
        project.clear()
    assert "Add it to the project" in run_job(click, {}, Log())["notes"][0]
    assert len(run_job(replace(click, remote_layers=(remote,)), {}, Log())["x"]) == len(YEARS)


def test_the_history_has_no_secret_however_a_layer_is_given(provider, host, tmp_path):
    signed = f"/vsicurl/http://{host}/signed/%s?odd_name={SECRET}"
    project = QgsProject.instance()
    plots = project.addMapLayer(QgsVectorLayer(signed % "plots.geojson", "plots"))
    some = QgsProcessingFeatureSourceDefinition(plots.id(), False, 5)
    some.filterExpression = "site='north'"
    try:
        for given in (plots, plots.id(), plots.name(), plots.source(), some):
            for entry in history(provider, "points", POINTS=given):
                assert SECRET not in entry and plots.id() in entry
        row = provider.algorithm("points").preprocessParameters({"POINTS": [plots.source()]})
        assert row == {"POINTS": [plots.id()]}  # as the batch dialog logs it
        if hasattr(QgsProcessingFeatureSourceDefinition, "filterExpression"):
            assert "site='north'" in history(provider, "points", POINTS=some)[0]
    finally:
        project.clear()
    local = write(tmp_path / "dem.tif", YEARS[0]).path
    for address in (signed % "ndvi.tif", cloud_address(KEY_ID)):
        for entry in history(provider, "fit", RESPONSE=address, COVARIATES=[address, local]):
            assert SECRET not in entry and "ndvi.tif" in entry and local in entry
    with pytest.raises(QgsProcessingException, match=r"left out a secret\. Choose the layer"):
        run("series", RESPONSE=[shown_address(signed % "ndvi.tif")])


def test_signed_points_are_not_called_by_their_secret(host, tmp_path, tmp_path_factory):
    name = f"plots.geojson?odd_name={SECRET}"  # as QGIS names it
    layer = QgsVectorLayer(f"/vsicurl/http://{host}/signed/{name}", name)
    given = {"COVARIATES": [write(tmp_path_factory.mktemp("dem") / "dem.tif", YEARS[0]).path]}
    with pytest.raises(QgsProcessingException, match="'plots' has no field"):
        run("points", POINTS=layer, FIELD="absent", **given)
    outputs = {"SLOPE": tmp_path / "slope.tif", "REPORT": tmp_path / "report.html"}
    assert run("points", POINTS=layer, FIELD="mass", **given, **outputs)["POINTS_USED"] == 20
    assert SECRET.encode() not in b"".join(file.read_bytes() for file in tmp_path.iterdir())
    with pytest.raises(QgsProcessingException, match="cannot be opened") as raised:
        run("points", POINTS=f"none://dbname='a' password='{SECRET}'", FIELD="mass", **given)
    assert SECRET not in str(raised.value)


def test_a_password_from_the_store_of_qgis(host, tmp_path):
    store, entry = QgsApplication.authManager(), QgsAuthMethodConfig("Basic")
    scratch = tempfile.gettempdir(), str(ROOT)  # which, depends on the version of pytest-qgis
    assert store.authenticationDatabasePath().startswith(scratch)  # not a user's
    assert store.setMasterPassword("of this test", True)
    entry.setName("mock")
    entry.setConfigMap({"username": USER, "password": SECRET})
    assert store.storeAuthenticationConfig(entry)[0]
    layer = QgsRasterLayer(f"/vsicurl/http://{host}/login/ndvi.tif authcfg='{entry.id()}'", "ndvi")
    assert layer.isValid()
    fit(layer, tmp_path)


def test_the_proxy_that_qgis_gave_its_own_gdal(host, tmp_path):
    options = {"GDAL_HTTP_PROXY": host, "GDAL_HTTP_PROXYUSERPWD": f"{USER}:{SECRET}"}
    try:
        for name, value in options.items():
            gdal.SetConfigOption(name, value)
        fit(f"/vsicurl/http://{host}/proxied/ndvi.tif", tmp_path)
    finally:
        for name in options:
            gdal.SetConfigOption(name, None)


def test_brief_errors_in_the_middle_of_a_file_are_retried(host, tmp_path):
    fit(f"/vsicurl/http://{host}/busy/ndvi.tif", tmp_path)


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        (cloud_address("another"), "refused the sign-in"),
        (f"/vsicurl/http://eve:{SECRET}@HOST/login/ndvi.tif", "refused the sign-in"),
        (f"/vsicurl/http://HOST/open/absent.tif?x={SECRET}", "no such file"),
        (f"/vsicurl/http://HOST/down/ndvi.tif?x={SECRET}", "over the network"),
    ],
)
def test_a_failure_is_the_networks_and_shows_no_secret(host, address, cause, tmp_path):
    with pytest.raises(QgsProcessingException, match=cause) as raised:
        fit(address.replace("HOST", host), tmp_path)
    assert SECRET not in str(raised.value) and "damaged" not in str(raised.value)


def test_a_local_mosaic_of_remote_files_fails_as_they_do(host, tmp_path):
    gdal.Translate(str(mosaic := tmp_path / "mosaic.vrt"), f"/vsicurl/http://{host}/open/ndvi.tif")
    mosaic.write_text(mosaic.read_text().replace("open/ndvi.tif", f"down/ndvi.tif?x={SECRET}"))
    with pytest.raises(QgsProcessingException, match="over the network") as raised:
        fit(mosaic, tmp_path)
    assert SECRET not in str(raised.value)


@pytest.mark.parametrize(
    ("address", "shown"),
    [
        ("https://a:SECRET@b/c.tif?v=1&new_kind=SECRET#SECRET", "https://***@b/c.tif?***"),
        ("/vsicurl/ftp://a:x/S@ECRET@b:21/c.tif", "/vsicurl/ftp://***@b:21/c.tif"),
        ("/vsis3/b/c.tif|credential:ANY=x/SECRET|option:B=SECRET", "/vsis3/b/c.tif"),
        ("/vsicurl?cookie=SECRET&url=http%3A%2F%2Fb%2Fc.tif", "/vsicurl?***&url=http://b/c.tif"),
        ('NETCDF:"/vsicurl/http://b/c.nc?SECRET":pr', 'NETCDF:"/vsicurl/http://b/c.nc?***":pr'),
        ("PG:dbname=a sslpassword='x SECRET' table=b", "PG:dbname=a table=b ***"),
        ("postgres://host=a password='SECRET' table=b", "postgres://host=a table=b ***"),
        ("typename='a' url='b?key=SECRET' password=SECRET", "***"),
        ("georaster:a/SECRET@b,c", "georaster:***"),
    ],
)
def test_only_the_place_of_an_address_is_shown(address, shown):
    assert shown_address(address) == shown_address(shown) == shown
    assert "ECRET" not in name_from_path(address)
    if " " not in address and ("/vsi" in address or "://" in address):
        assert "ECRET" not in without_secrets(f"Cannot open '{address}': try again.")


@pytest.mark.parametrize(
    "address",
    [
        "/data/a@b/what?/year=2020/c|d.tif",
        r"C:\a@b\c.gpkg|layername=d",
        'HDF5:"/a@b/year=2020/c.h5"://d/e',
        "GPKG:/a/c.gpkg:d",
        "year=2020/plot a=1.tif",
        "vrt:///a/c.tif?bands=2",
        "/vsicurl/https://b:8080/a@c.tif authcfg='abc1234'",
    ],
)
def test_an_address_without_a_secret_stays_whole(address):
    assert shown_address(address) == address
