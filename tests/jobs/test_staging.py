"""Outputs replace earlier ones all together or not at all, and never replace an input."""

import itertools
import os
import time
import zipfile
from pathlib import Path

import pytest
from osgeo import gdal, ogr
from spatial_bvs.core.errors import InputError, SpatialBvsError
from spatial_bvs.core.jobs.specs import FitJob, Inputs
from spatial_bvs.core.raster.reading.sources import RasterSource
from spatial_bvs.core.worker.destinations import check_destinations, input_files
from spatial_bvs.core.worker.staging import Stage
from support.folders import contents


@pytest.fixture
def outputs(tmp_path):
    """Two outputs that exist, one with sidecars, and one that is new, in two folders."""
    (tmp_path / "other").mkdir()
    for name in ("a.tif", "a.tif.aux.xml", "a.tif.ovr", "a.txt", "other/b.shp", "other/b.qix"):
        (tmp_path / name).write_text(f"old {name}")
    names = {"A": "a.tif", "B": "other/b.shp", "C": "c.html"}
    return {output: str(tmp_path / name) for output, name in names.items()}


def written_stage(outputs, protected=None):
    stage = Stage(outputs, "token")
    staged = stage.open(protected or {})
    for path in staged.values():
        Path(path).write_text("new")
    Path(staged["B"]).with_suffix(".dbf").write_text("new")
    return stage


def test_publishing_brings_sidecars_and_removes_stale_ones(outputs, tmp_path):
    stage = written_stage(outputs)
    stage.publish()
    stage.discard()
    new = dict.fromkeys(["a.tif", "c.html", "other/b.shp", "other/b.dbf"], b"new")
    assert contents(tmp_path) == {**new, "a.txt": b"old a.txt", "other": None}


def test_discarding_leaves_no_trace(outputs, tmp_path):
    before = contents(tmp_path)
    written_stage(outputs).discard()
    assert contents(tmp_path) == before


@pytest.mark.parametrize("move", range(11))  # two journals, five files out and four in
@pytest.mark.parametrize(
    ("fault", "raised"),
    [(PermissionError(13, "in use"), SpatialBvsError), (SystemExit("killed"), SystemExit)],
)
def test_another_process_can_undo_a_stop_at_any_move(
    move, fault, raised, outputs, tmp_path, monkeypatch
):
    before, stage = contents(tmp_path), written_stage(outputs)
    replace, moves = os.replace, itertools.count()

    def failing_replace(source, target):
        if next(moves) == move:
            raise fault
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing_replace)
    with pytest.raises(raised):
        stage.publish()
    Stage(outputs, "token").discard()
    assert contents(tmp_path) == before


def test_a_sidecar_may_not_replace_an_input(outputs, tmp_path):
    (tmp_path / "other/b.dbf").write_text("an input")
    before, stage = contents(tmp_path), written_stage(outputs, {tmp_path / "other/b.dbf": "plots"})
    with pytest.raises(InputError, match="input, of layer 'plots'"):
        stage.publish()
    stage.discard()
    assert contents(tmp_path) == before


def test_an_input_is_never_removed_as_a_stale_sidecar(outputs, tmp_path):
    written_stage(outputs, {tmp_path / "a.tif.ovr": "overview"}).publish()
    assert (tmp_path / "a.tif.ovr").exists()


def test_only_long_abandoned_folders_are_cleared(outputs, tmp_path):
    for name in ("abandoned", "running"):
        (tmp_path / f".spatial-bvs-{name}").mkdir()
    os.utime(tmp_path / ".spatial-bvs-abandoned", (0, time.time() - 30 * 86400))
    written_stage(outputs).discard()
    assert [path.name for path in tmp_path.glob(".*")] == [".spatial-bvs-running"]


def check(source, **outputs):
    layer = RasterSource(str(source), "dem")
    job = FitJob({}, "", Inputs(RasterSource("absent.tif", "ndvi"), (layer,)))
    check_destinations({name: str(path) for name, path in outputs.items()}, input_files(job))


@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("{}/dem.tif", "dem.tif"),
        ("{}/dem.tif", "link.tif"),
        ("{}/dem.tif", "hard.tif"),
        ("{}/outer.vrt", "dem.tif"),
        ("/vsizip/{}/dem.zip/dem.tif", "dem.zip"),
        ('NETCDF:"{}/dem.nc":Band1', "dem.nc"),
        ("GPKG:{}/dem.gpkg:dem", "dem.gpkg"),
    ],
)
def test_an_output_may_not_be_an_input_however_it_is_reached(source, output, tmp_path):
    dem = tmp_path / "dem.tif"
    dataset = gdal.GetDriverByName("GTiff").Create(str(dem), 4, 4)
    dataset.SetGeoTransform((0, 1, 0, 4, 0, -1))
    del dataset
    (tmp_path / "link.tif").symlink_to(dem)
    os.link(dem, tmp_path / "hard.tif")
    for copy in ("dem.nc", "dem.gpkg", "inner.vrt"):
        gdal.Translate(str(tmp_path / copy), str(dem))
    gdal.BuildVRT(str(tmp_path / "outer.vrt"), [str(tmp_path / "inner.vrt")])
    with zipfile.ZipFile(tmp_path / "dem.zip", "w") as archive:
        archive.write(dem, "dem.tif")
    with pytest.raises(InputError, match=r"SLOPE cannot .* also an input, of layer 'dem'"):
        check(source.format(tmp_path), SLOPE=tmp_path / output)


@pytest.mark.parametrize("second", ["a.tif", "A.TIF", "here/a.tif"])
def test_an_output_may_not_be_given_twice(second, tmp_path):
    (tmp_path / "here").symlink_to(tmp_path)
    with pytest.raises(InputError, match="SLOPE and FITTED are both"):
        check("dem.tif", SLOPE=tmp_path / "a.tif", FITTED=tmp_path / second)


@pytest.mark.parametrize(("name", "cause"), [("no/a.tif", "does not exist"), (".", "a folder")])
def test_an_output_needs_a_place(name, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        check("dem.tif", SLOPE=tmp_path / name)


def test_a_name_that_the_disk_refuses_is_found_before_the_job_runs(tmp_path):
    outputs = {"SLOPE": str(tmp_path / f"{'a' * 300}.tif")}
    check("dem.tif", **outputs)
    with pytest.raises(InputError, match=r"SLOPE cannot be written .* too long"):
        Stage(outputs, "token").open({})


def test_a_geopackage_may_be_replaced_only_while_it_holds_nothing_else(tmp_path):
    path = tmp_path / "classes.gpkg"
    ogr.GetDriverByName("GPKG").CreateDataSource(str(path)).CreateLayer("classes")
    check("dem.tif", OUTPUT=path)
    package = ogr.Open(str(path), 1)
    package.CreateLayer("field plots")
    del package
    with pytest.raises(InputError, match=r"other layers \(field plots\), which would be lost"):
        check("dem.tif", OUTPUT=path)
