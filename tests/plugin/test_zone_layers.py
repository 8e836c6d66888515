"""Polygons as people save them, as zones, masks and samples, and their fields in SUMMARY."""

import csv
import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsSettings,
    QgsVectorFileWriter,
)
from spatial_bvs.algorithms.parameters.arguments import Arguments
from spatial_bvs.core.jobs.series import job as series
from spatial_bvs.core.number_text import spreadsheet_text
from spatial_bvs.core.raster.aligning.region import multipolygon
from spatial_bvs.core.raster.grid import spatial_reference
from support.rasters import NORTH, PIXEL, UTM, WEST, Log, wkt, write

SIZE = 16
STACK = np.random.default_rng(0).normal(size=(12, SIZE, SIZE))


def ring(left, top, right, bottom, more=""):
    """Write a box of columns and rows in UTM. `more` follows each corner."""
    corners = (left, top), (right, top), (right, bottom), (left, bottom), (left, top)
    return f"({','.join(f'{WEST + PIXEL * c} {NORTH - PIXEL * r}{more}' for c, r in corners)})"


def geopackage(folder, *shapes):
    """Save shapes of any kinds in one layer."""
    path = str(folder / "park.gpkg")
    dataset = ogr.GetDriverByName("GPKG").CreateDataSource(path)
    layer = dataset.CreateLayer("park", spatial_reference(wkt(UTM)))
    layer.CreateField(ogr.FieldDefn("mass", ogr.OFTReal))
    for shape in shapes:
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(shape))
        layer.CreateFeature(feature)
    return path


def saved(path, shapes, *options, **columns):
    """Save shapes and columns through GeoJSON, in the format of the path."""
    features = [
        {
            "type": "Feature",
            "geometry": json.loads(ogr.CreateGeometryFromWkt(shape).ExportToJson()),
            "properties": {name: cells[number] for name, cells in columns.items()},
        }
        for number, shape in enumerate(shapes)
    ]
    crs = {"type": "name", "properties": {"name": f"EPSG:{UTM}"}}
    text = json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})
    gdal.VectorTranslate(str(path), text, options=list(options))
    return str(path)


def job_of(provider, name, **values):
    algorithm, context = provider.algorithm(name).create(), QgsProcessingContext()
    job = algorithm.create_job(Arguments(algorithm, values, context))
    return algorithm.complete_job(job, QgsProcessingFeedback())


@pytest.fixture
def summarise(provider, tmp_path):
    """Fit a trend in this process. Returns the rows of SUMMARY, the log and the results."""
    stack = write(tmp_path / "ndvi.tif", STACK).path

    def summarise(extension=".gpkg", **values):
        path, log = str(tmp_path / f"means{extension}"), Log()
        job = job_of(provider, "series", RESPONSE=[stack], SUMMARY=path, **values)
        results = series.run(job, log, Path(tempfile.mkdtemp(dir=tmp_path)))
        dataset = ogr.Open(path)
        return [row.items() for row in dataset.GetLayer(0)], log, results

    return summarise


BOX, RAISED = f"POLYGON({ring(2, 3, 8, 7)})", f"POLYGON Z({ring(2, 3, 8, 7, ' 120')})"
LINE = f"LINESTRING{ring(10, 10, 14, 14)}"
PIN = f"POINT Z({WEST} {NORTH} 120)"


@pytest.mark.parametrize(
    ("file", "shapes", "options"),
    [
        ("park.kml", [RAISED], ["-t_srs", "EPSG:4326"]),
        ("park.kml", [f"GEOMETRYCOLLECTION Z({PIN},{RAISED})"], ["-t_srs", "EPSG:4326"]),
        ("park.gpkg", [f"GEOMETRYCOLLECTION Z({PIN},{RAISED})", LINE], []),
        ("park.shp", [RAISED], ["-dim", "XYZM"]),
        ("park.gpkg", [BOX], ["-nlt", "MULTISURFACE", "-dim", "XYM"]),
        ("park.geojson", [f"GEOMETRYCOLLECTION({LINE},GEOMETRYCOLLECTION({BOX}))"], []),
        ("park.geojson", [BOX, LINE], []),
        ("park.geojson", [f"POINT({WEST} {NORTH})", BOX], []),
    ],
)
def test_any_saved_polygon_holds_the_pixels_of_the_flat_one(
    summarise, tmp_path, file, shapes, options
):
    path = saved(tmp_path / file, shapes, *options)
    rows, _, results = summarise(ZONES=path, MASK=path)
    (zone,) = (row for row in rows[1:] if row["pixels"])
    assert results["PIXELS"] == zone["pixels"] == 24
    trend = np.polyfit(range(12), STACK[:, 3:7, 2:8].mean(axis=(1, 2)), 1)[0]
    assert zone["slope"] == pytest.approx(trend, abs=1e-6)


def test_a_path_to_a_file_of_several_layers_brings_a_warning(provider, tmp_path):
    one, two = (saved(tmp_path / f"{n}.gpkg", [BOX], "-nln", "grazed") for n in ("one", "two"))
    saved(one, [BOX], "-update", "-nln", "notes", "-nlt", "NONE", note=["mown"])
    saved(two, [BOX], "-update", "-nln", "fenced")
    algorithm, context = provider.algorithm("series").create(), QgsProcessingContext()

    def warnings(mask):
        arguments = Arguments(algorithm, {"MASK": mask}, context)
        arguments.mask("MASK")
        return arguments.warnings

    assert not warnings(one)
    assert "2 layers or folders (grazed, fenced), and only the first" in warnings(two)[0]
    assert not warnings(f"{two}|layername=fenced")


def test_samples_keep_every_digit_of_their_polygons_and_nothing_else(provider, tmp_path):
    unset = " 5 -1.7976931348623157e308"  # a shapefile's measure
    layer = geopackage(
        tmp_path,
        f"POLYGON ZM({ring(1 / 3, 0, 1, 1, unset)})",
        f"GEOMETRYCOLLECTION Z({PIN},{RAISED})",
        "CURVEPOLYGON(CIRCULARSTRING(5 5,7 5,5 5))",
        "TRIANGLE((0 0,2 0,0 2,0 0))",
    )
    job = job_of(provider, "points", POINTS=layer, FIELD="mass", COVARIATES=["dem.tif"])
    shapes = [*map(multipolygon, job.inputs.points.polygons)]
    assert {shape.GetGeometryType() for shape in shapes} == {ogr.wkbMultiPolygon}
    assert shapes[0].GetEnvelope()[0] == WEST + PIXEL * (1 / 3)
    assert [shape.GetArea() for shape in shapes] == pytest.approx([600, 21_600, np.pi, 2], 1e-3)


def test_small_zones_get_the_pixels_that_they_touch_and_empty_ones_a_warning(summarise, tmp_path):
    bow_tie = ring(0, 8, 4, 12).strip("()").split(",")
    pixels_of = {
        ring(1.1, 1.1, 1.3, 1.3): 1,  # beside the centre
        ring(3.4, 1.4, 4.1, 2.1): 4,  # on it, and on three more pixels
        ring(6.3, 1.3, 7.3, 2.3): 1,  # as large as a pixel, so the centre decides
        ring(2.2, 4.7, 11.8, 5.2): 20,  # a verge between two rows of centres
        ring(0.2, 0.2, 7.8, 5.8): 48,  # around the others
        ring(-9, 0, 0.1, 9): 0,  # a neighbour
        ring(90, 90, 90.5, 90.5): 0,
    }
    shapes = [f"POLYGON({each})" for each in pixels_of]
    shapes.append(f"POLYGON(({','.join(bow_tie[n] for n in (0, 2, 1, 3, 0))}))")
    rows, log, results = summarise(ZONES=geopackage(tmp_path, *shapes))
    assert [row["pixels"] for row in rows[1:-1]] == [*pixels_of.values()]
    assert rows[-1]["pixels"] <= 12  # it has an area, although its two halves cancel
    assert rows[1]["slope"] == pytest.approx(np.polyfit(range(12), STACK[:, 1, 1], 1)[0], abs=1e-6)
    assert "that it touches: here 3 of 8 zones" in log.text
    assert results["WARNINGS"] == 1
    assert log.warnings[0].startswith("2 of the 8 zones have no mean slope: 'park 6', 'park 7'.")


COLUMNS = {
    "band": ["-5 to 0 °C", "-5 to 0 °C", "007"],
    "Slope": [1.5, 1.5, None],
    "zone_slope": ["steep", "flat", "=1+1"],
    "fid": [2**40, 2**40, 3],
    "visited": ["2020-08-03", "2020-08-03", None],
    "logged": [None, None, "2021-01-02T03:04:05"],
    "fenced": [True, True, False],
    "trees": [["ash", "elm"], ["ash", "elm"], None],
    "blank": [None, None, None],
}
THREE = [BOX, f"POLYGON({ring(9, 9, 12, 12)})", f"POLYGON({ring(0, 12, 4, 16)})"]


@pytest.mark.parametrize("extension", [".gpkg", ".csv", ".xlsx"])
def test_the_summary_keeps_the_zones_own_fields(summarise, tmp_path, extension):
    zones = saved(tmp_path / "park.geojson", THREE, **COLUMNS)
    rows, log, _ = summarise(extension, ZONES=zones, ZONE_FIELD="band")
    own = [{name: row[name] for name in list(row)[-len(COLUMNS) :]} for row in rows]
    whole, cold, other = ({k: v for k, v in row.items() if v not in (None, "")} for row in own)
    assert [row["zone"] for row in rows] == ["all", "-5 to 0 °C", "007"]
    assert whole == {} and "blank" in own[0]
    assert cold == {
        "band": "-5 to 0 °C",
        "zone_zone_Slope": 1.5,
        "zone_fid": 2**40,
        "visited": "2020/08/03",
        "fenced": 1,
        "trees": '["ash", "elm"]',
    }
    assert other == {
        "band": "007",
        "zone_slope": "'=1+1" if extension == ".csv" else "=1+1",
        "zone_fid": 3,
        "logged": "2021/01/02 03:04:05",
        "fenced": 0,
    }
    assert "'fid' is 'zone_fid'" in log.text and "no value of 'zone_slope' if" in log.text


def test_an_ods_sheet_has_the_fields_as_numbers_and_dates(summarise, tmp_path):
    """GDAL would read them as text, since their first cells are empty."""
    summarise(".ods", ZONES=saved(tmp_path / "park.geojson", THREE, **COLUMNS))
    cells = zipfile.Path(tmp_path / "means.ods", "content.xml").read_bytes().decode()
    assert f'"float" office:value="{2**40}"' in cells and 'date-value="2020-08-03"' in cells


def test_a_date_names_its_zone_as_a_table_would_write_it(summarise, tmp_path):
    summarise(".csv", ZONES=saved(tmp_path / "p.geojson", THREE, **COLUMNS), ZONE_FIELD="visited")
    rows = csv.DictReader((tmp_path / "means.csv").read_text("utf-8-sig").splitlines())
    assert [row["zone"] for row in rows] == ["all", "2020-08-03", "(no name)"]


def test_only_a_text_that_a_spreadsheet_would_compute_gets_an_apostrophe():
    for text in ("-5 to 0 °C", "+2°C", "-20m", "-5\N{EN DASH}0", "-3.5", "-", "a-b"):
        assert spreadsheet_text(text) == text
    for text in ("=1+1", "-5 - 0", "-2+SUM(A1)", "-5e1+A1", "+A1", "@SUM(A1)", " =1", "+49"):
        assert spreadsheet_text(text) == f"'{text}"


def test_a_temporary_table_is_a_geopackage_whatever_processing_prefers(provider, tmp_path):
    key, settings = "Processing/Configuration/DefaultOutputVectorLayerExt", QgsSettings()
    newer_key = "qgis/configuration/default-output-vector-ext"
    settings.setValue(key, QgsVectorFileWriter.supportedFormatExtensions().index("shp"))
    settings.setValue(newer_key, "shp")
    try:
        assert QgsProcessingUtils.defaultVectorExtension() == "shp"
        given = {
            "RESPONSE": ["ndvi.tif"],
            "ZONES": geopackage(tmp_path, BOX),
            "DRIVERS": "TEMPORARY_OUTPUT",
        }
        outputs = job_of(provider, "series", **given).outputs
    finally:
        settings.remove(key)
        settings.remove(newer_key)
    assert {Path(outputs[name]).suffix for name in ("SUMMARY", "DRIVERS")} == {".gpkg"}


def test_each_vector_output_offers_only_what_it_can_be(provider):
    offered = {
        each.name(): each.createFileFilter()
        for algorithm in provider.algorithms()
        for each in algorithm.destinationParameterDefinitions()
        if each.type() == "vectorDestination"
    }
    assert all(text.startswith("GPKG") and "kml" not in text for text in offered.values())
    assert {name for name, text in offered.items() if "*.shp" in text} == {
        "VALIDATION",
        "OUTPUT_POLYGONS",
    }
    assert "*.xlsx" in offered["SUMMARY"] and "*.csv" not in offered["OUTPUT_POLYGONS"]
