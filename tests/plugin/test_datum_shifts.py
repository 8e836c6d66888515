"""Layers lie where QGIS draws them, if the project has a datum transformation of its own."""

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingContext,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from spatial_bvs.algorithms.parameters.arguments import Arguments
from spatial_bvs.core import InputError
from spatial_bvs.core.raster.datum_shifts import use_shifts
from spatial_bvs.core.raster.grid import reproject
from spatial_bvs.core.raster.reading.layer import FileLayer
from spatial_bvs.core.record.metadata import read_record
from support.rasters import landscape, read, wkt, write
from support.running import run

GAUSS, DEGREES, MERCATOR, UTM = (
    QgsCoordinateReferenceSystem(f"EPSG:{code}") for code in (31467, 4326, 3857, 25832)
)
WEST, NORTH, SIZE = 3_500_000, 5_500_000, 32
GRID = (WEST, 30, 0, NORTH, 0, -30)
# About 150 m from any shift that PROJ would choose.
SHIFT = "+proj=cart +ellps=bessel +step +proj=helmert +x=500 +y=180 +z=500"
TO_RADIANS = (
    "+proj=pipeline +step +inv +proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel +step +proj=push "
    f"+v_3 +step {SHIFT} +step +inv +proj=cart +ellps=WGS84 +step +proj=pop +v_3 +step "
)
OPERATIONS = {
    "EPSG:4326": TO_RADIANS + "+proj=unitconvert +xy_in=rad +xy_out=deg",
    "EPSG:3857": TO_RADIANS + "+proj=webmerc +ellps=WGS84",
}


@pytest.fixture(autouse=True)
def _forget_shifts():
    yield
    use_shifts(())


def context_in(view, operation=""):
    """A project that is drawn in `view`, with its own way there from Gauss-Krüger."""
    project, choices, context = (
        QgsProject(),
        QgsCoordinateTransformContext(),
        QgsProcessingContext(),
    )
    choices.addCoordinateOperation(GAUSS, view, operation or OPERATIONS[view.authid()])
    project.setCrs(view)
    project.setTransformContext(choices)
    context.setProject(project)
    return context, project


def follow_shifts(provider, context, *rasters):
    """Do as the worker would for a run on these rasters, and return the run's command."""
    algorithm = provider.algorithm("fit").create()
    values = {"RESPONSE": rasters[0].path, "COVARIATES": [each.path for each in rasters[1:]]}
    arguments = Arguments(algorithm, values, context)
    job = algorithm.create_job(arguments)
    use_shifts(arguments.datum_shifts())
    return job.command


@pytest.mark.parametrize(("view", "other"), [(DEGREES, DEGREES), (MERCATOR, UTM)])
@pytest.mark.parametrize("is_first", [True, False])
def test_places_move_as_qgis_draws_them(provider, tmp_path, view, other, is_first):
    context, project = context_in(view)
    project.setFileName(str(tmp_path / "study.qgz"))
    old = write(tmp_path / "old.tif", landscape(1), GRID, 31467)
    new = write(tmp_path / "new.tif", landscape(2), crs=other.postgisSrid())
    crss = FileLayer(old).grid.crs, FileLayer(new).grid.crs
    drawn = QgsCoordinateTransform(GAUSS, view, project).transform(QgsPointXY(WEST, NORTH))
    drawn = QgsCoordinateTransform(view, other, project).transform(drawn)
    there = np.array([[drawn.x()], [drawn.y()]])
    assert np.hypot(*np.ravel(reproject(*there, *crss[::-1])) - (WEST, NORTH)) > 100
    command = follow_shifts(provider, context, *((old, new) if is_first else (new, old)))
    assert np.ravel(reproject(*there, *crss[::-1])) == pytest.approx([WEST, NORTH], abs=0.05)
    assert reproject(*np.array([[WEST], [NORTH]], float), *crss) == pytest.approx(there, rel=1e-8)
    assert "--project_path=" in command
    # A .prj has its axes in another order than the code that QGIS may take it for.
    text_grid = FileLayer(write(tmp_path / "old.asc", landscape(1), GRID, 31467, driver="AAIGrid"))
    found = reproject(*there, crss[1], text_grid.grid.crs)
    assert np.ravel(found) == pytest.approx([WEST, NORTH], abs=0.05)


def test_two_zones_of_one_datum_get_no_shift(provider, tmp_path):
    context, _project = context_in(MERCATOR)
    rasters = [write(tmp_path / f"{code}.tif", landscape(1), GRID, code) for code in (31467, 31468)]
    corner = np.array([[WEST], [NORTH]], float)
    before = reproject(*corner, wkt(31467), wkt(31468))
    follow_shifts(provider, context, *rasters)
    assert reproject(*corner, wkt(31467), wkt(31468)) == before


def test_a_transformation_whose_grid_is_missing_is_refused(provider, tmp_path):
    missing = OPERATIONS["EPSG:4326"].replace("helmert", "hgridshift +grids=absent.gsb")
    context, _project = context_in(DEGREES, missing)
    rasters = [write(tmp_path / f"{code}.tif", landscape(1), GRID, code) for code in (31467, 4326)]
    follow_shifts(provider, context, *rasters)
    with pytest.raises(InputError, match=r"EPSG:31467 and EPSG:4326.*Install its grid file"):
        reproject(np.zeros(1), np.zeros(1), wkt(31467), wkt(4326))


def test_points_zones_masks_and_rasters_all_follow_it_in_the_worker(provider, tmp_path):
    context, project = context_in(DEGREES)
    to_degrees = QgsCoordinateTransform(GAUSS, DEGREES, project)

    def layer_of(kind, shapes, values):
        layer = QgsVectorLayer(f"{kind}?crs=EPSG:4326&field=mass:double", kind, "memory")
        for shape, value in zip(shapes, values):
            shape.transform(to_degrees)
            feature = QgsFeature(layer.fields())
            feature.setGeometry(shape)
            feature["mass"] = float(value)
            layer.dataProvider().addFeature(feature)
        return layer

    def box(rows):
        corners = QgsRectangle(WEST, NORTH - 30 * rows, WEST + 30 * SIZE, NORTH)
        return layer_of("Polygon", [QgsGeometry.fromRect(corners)], [0])

    def eastings(x):
        """A covariate that tells where it was read."""
        return (x - WEST) / 30

    dem = landscape(1, (SIZE, SIZE))
    rows, cols = np.divmod(np.random.default_rng(0).choice(24 * SIZE, 30, replace=False), SIZE)
    x, y = WEST + 30 * (cols + 0.5), NORTH - 30 * (rows + 0.5)
    points = [QgsGeometry.fromPointXY(QgsPointXY(*place)) for place in zip(x, y)]
    corner = to_degrees.transform(QgsPointXY(WEST - 500, NORTH + 500))
    degrees = corner.x(), 0.0007, 0, corner.y(), 0, -0.0005
    back = QgsCoordinateTransform(DEGREES, GAUSS, project)
    east = [
        [back.transform(*gdal.ApplyGeoTransform(degrees, c + 0.5, r + 0.5)).x() for c in range(40)]
        for r in range(40)
    ]
    mass = 2 * dem[rows, cols] + eastings(x) + np.random.default_rng(1).normal(0, 0.05, 30)
    values = {
        "POINTS": layer_of("Point", points, mass),
        "FIELD": "mass",
        "COVARIATES": [
            write(tmp_path / "dem.tif", dem, GRID, 31467).path,
            write(tmp_path / "east.tif", eastings(np.array(east)), degrees, 4326).path,
        ],
        "MASK": box(24),
        "ZONES": box(10),
        "SEED": 1,
        "PREDICTION": str(tmp_path / "prediction.tif"),
        "VALIDATION": str(tmp_path / "samples.gpkg"),
    }
    made = run("points", context=context, **values)
    samples, summary = ogr.Open(made["VALIDATION"]), ogr.Open(made["SUMMARY"])
    found = np.array([(row["x"], row["y"], row["x2_east"]) for row in samples.GetLayer(0)]).T
    np.testing.assert_allclose(found[:2], [x, y], atol=0.05, rtol=0)
    np.testing.assert_allclose(found[2], eastings(x), atol=0.9)  # half of one of its own pixels
    assert [row["pixels"] for row in summary.GetLayer(0)][::2] == [24 * SIZE, 10 * SIZE]
    # The default shift would put the warped covariate some five pixels off.
    error = read(made["PREDICTION"])[0] - 2 * dem - (np.arange(SIZE) + 0.5)
    assert abs(error[:24].mean()) < 0.5
    (shift,) = read_record(gdal.Open(made["PREDICTION"]).GetMetadata()).datum_shifts
    assert "+x=500" in " ".join(shift.steps)
