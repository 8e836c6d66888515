"""ZONES and SUMMARY as Processing runs them."""

import csv

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProject,
    QgsRectangle,
    QgsVectorLayer,
)
from support.running import pixels, run

pytestmark = pytest.mark.usefixtures("provider")

WEST, NORTH, SIZE = 500_000, 4_000_000, 32


def write(path, values, pixel=30, is_south_up=False):
    count, rows, cols = values.shape
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), cols, rows, count, gdal.GDT_Float32)
    top, down = (NORTH - rows * pixel, pixel) if is_south_up else (NORTH, -pixel)
    dataset.SetGeoTransform((WEST, pixel, 0, top, 0, down))
    dataset.SetProjection("EPSG:32633")
    for number, band in enumerate(values, 1):
        dataset.GetRasterBand(number).WriteArray(band[:: -1 if is_south_up else 1].copy())
    dataset.FlushCache()
    return path


def polygons(*named_boxes, kind="Polygon"):
    """In degrees, from each one's name and its rows and columns."""
    layer = QgsVectorLayer(f"{kind}?crs=EPSG:4326&field=name:string", "reserves", "memory")
    utm = QgsCoordinateReferenceSystem("EPSG:32633")
    for name, top, bottom, left, right in named_boxes:
        box = QgsRectangle(
            WEST + 30 * left, NORTH - 30 * bottom, WEST + 30 * right, NORTH - 30 * top
        )
        shape, feature = QgsGeometry.fromRect(box), QgsFeature(layer.fields())
        shape.transform(QgsCoordinateTransform(utm, layer.crs(), QgsProject.instance()))
        feature.setGeometry(shape)
        feature["name"] = name
        layer.dataProvider().addFeatures([feature])
    return layer


@pytest.fixture
def stack(tmp_path):
    trend = 1.0 * (np.arange(SIZE) < 12)[:, None]
    noise = np.random.default_rng(0).normal(size=(12, SIZE, SIZE))
    values = trend * np.arange(12)[:, None, None] + noise
    return [write(tmp_path / "ndvi.tif", values, is_south_up=True)]


def test_polygons_in_another_crs_get_their_rows(stack, tmp_path):
    boxes = ("=1+1", 0, 10, 0, 20), ("007", 5, 30, 4, 8), ("=1+1", 0, 10, 15, 32)
    zones = polygons(*boxes, ("far", 900, 910, 0, 9))
    outputs = {"SLOPE": tmp_path / "slope.tif", "SUMMARY": tmp_path / "means.csv"}
    run("series", RESPONSE=stack, ZONES=zones, ZONE_FIELD="NAME", **outputs)
    with open(outputs["SUMMARY"], encoding="utf-8-sig") as file:
        whole, north, strip, far = rows = list(csv.DictReader(file))
    assert [row["zone"] for row in rows] == ["all", "'=1+1", "007", "far"]
    assert [int(row["pixels"]) for row in rows] == [SIZE**2, 320, 100, 0]
    strips_record = pixels(stack[0])[:, ::-1][:, 5:30, 4:8].mean(axis=(1, 2))
    assert float(strip["slope"]) == pytest.approx(
        np.polyfit(range(12), strips_record, 1)[0], rel=1e-4
    )
    assert float(north["lower"]) > 0.8 and float(north["share_positive"]) == 1
    assert float(whole["area_km2"]) == pytest.approx(0.9216 / 0.9996**2, rel=1e-4)
    assert whole["difference"] == far["slope"] == ""


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:3857"])
def test_an_untidy_polygon_holds_the_same_pixels_in_any_crs(stack, tmp_path, crs):
    overlapping = (
        [(0, 0), (10, 0), (10, 10), (0, 10), (0, 0)],
        [(5, 0), (15, 0), (15, 10), (5, 10), (5, 0)],
    )
    spiked = [(0, 20), (10, 20), (30, 20.2), (10, 20), (10, 30), (0, 30), (0, 20)]
    parts = (
        ",".join(f"{WEST + 30 * col} {NORTH - 30 * row}" for col, row in ring)
        for ring in (*overlapping, spiked)
    )
    shape = QgsGeometry.fromWkt(f"MULTIPOLYGON({','.join(f'(({part}))' for part in parts)})")
    layer, feature = QgsVectorLayer(f"MultiPolygon?crs={crs}", "park", "memory"), QgsFeature()
    utm = QgsCoordinateReferenceSystem("EPSG:32633")
    shape.transform(QgsCoordinateTransform(utm, layer.crs(), QgsProject.instance()))
    feature.setGeometry(shape)
    layer.dataProvider().addFeatures([feature])
    made = run("series", RESPONSE=stack, ZONES=layer, MASK=layer, SLOPE=tmp_path / "slope.tif")
    dataset = ogr.Open(made["SUMMARY"])
    assert [row["pixels"] for row in dataset.GetLayer(0)] == [250, 250]


def test_with_zones_the_summary_is_always_made_and_keeps_the_polygons(stack, tmp_path):
    zones = polygons(("a", 0, 10, 0, 20), ("a", 5, 30, 4, 8))
    made = run("series", RESPONSE=stack, ZONES=zones, SLOPE=tmp_path / "slope.tif")["SUMMARY"]
    dataset = ogr.Open(made)
    found = [(row["zone"], row.GetGeometryRef() is not None) for row in dataset.GetLayer(0)]
    assert found == [("all", False), ("reserves 1", True), ("reserves 2", True)]


def test_a_coarser_class_raster_gives_the_fit_its_zones(tmp_path):
    x, noise = np.random.default_rng(0).normal(size=(2, 1, SIZE, SIZE))
    layers = {
        "RESPONSE": write(tmp_path / "y.tif", x * (np.arange(SIZE) < 16) + 0.3 * noise),
        "COVARIATES": [write(tmp_path / "x.tif", x)],
        "ZONE_RASTER": write(tmp_path / "cover.tif", np.array([[[40, 10], [40, np.nan]]]), 480),
    }
    dataset = ogr.Open(run("fit", **layers, SEED=1, SUMMARY=tmp_path / "means.xlsx")["SUMMARY"])
    _, east, west = rows = list(dataset.GetLayer(0))
    assert [(row["zone"], row["pixels"]) for row in rows[1:]] == [("10", 256), ("40", 512)]
    assert abs(east["slope"]) < 0.2 and abs(west["difference"] - 1) < 0.2


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: {"ZONES": polygons(("a", 0, 9, 0, 9)), "ZONE_FIELD": "title"}, "'title'.*name"),
        (lambda: {"ZONES": polygons(kind="Point")}, "'reserves' has no polygons.*Buffer"),
        (lambda: {"ZONES": polygons(("a", 900, 909, 0, 9))}, "'reserves'.*does not overlap"),
        (lambda: {"ZONE_FIELD": "name"}, "is empty"),
    ],
)
def test_wrong_zones_are_refused(stack, tmp_path, make, cause):
    with pytest.raises(QgsProcessingException, match=cause):
        run("series", RESPONSE=stack, SLOPE=tmp_path / "slope.tif", **make())
    assert not (tmp_path / "slope.tif").exists()
