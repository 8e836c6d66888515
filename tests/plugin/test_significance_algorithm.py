"""spatialbvs:significancemap, through Processing and through qgis_process."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from spatial_bvs.algorithms.styles.ramps import paint_ramp
from spatial_bvs.core.presentation.legend import Stretch
from support.plain_classes import plain_classes
from support.slope_files import save, wavy_pair

ALGORITHM = "spatialbvs:significancemap"
SLOPE, PSD = wavy_pair()


@pytest.fixture
def processing(provider, qgis_new_project):
    from qgis import processing

    yield processing
    QgsProject.instance().clear()


@pytest.fixture
def inputs(tmp_path):
    return {
        "SLOPE": save(tmp_path / "b.tif", [SLOPE, -SLOPE], names=["dem", "rain"]),
        "SLOPE_PSD": save(tmp_path / "sd.tif", [PSD, PSD]),
    }


def test_temporary_outputs_arrive_named_and_styled(processing, inputs):
    outputs = dict.fromkeys(["OUTPUT", "OUTPUT_POLYGONS", "OUTPUT_TABLE"], "TEMPORARY_OUTPUT")
    settings = {"DELTA": 1.5, "ALPHA_STRONG": 0.01, "CORRECTION": 1, "PALETTE": 1, "BAND": 2}
    results = processing.runAndLoadResults(ALGORITHM, {**inputs, **settings, **outputs})
    (raster,), (polygons,), (table,) = (
        QgsProject.instance().mapLayersByName(f"{title}: rain")
        for title in ("Significance", "Choropleth", "Class areas")
    )
    classes = raster.renderer().classes()
    assert results["DELTA_USED"] == 1.5 and table.featureCount() == 12
    assert classes[0].label == "strong: rises by >1.5 (adjusted p ≤ 0.01)"
    assert classes[0].color.name() == "#6a2000"
    labels = [category.label() for category in polygons.renderer().categories()]
    assert labels == [each.label for each in classes]
    assert gdal.Open(results["OUTPUT"]).ReadAsArray()[0, 15] == 11


def test_a_layer_chooses_the_band_that_it_shows_and_a_path_does_not(processing, inputs):
    layer, feedback = QgsRasterLayer(inputs["SLOPE"], "On rain"), QgsProcessingFeedback()
    paint_ramp(layer, 2, Stretch.around_zero(-1, 1))
    QgsProject.instance().addMapLayer(layer)

    def classified(**choices):
        parameters = {**inputs, "OUTPUT": "TEMPORARY_OUTPUT", **choices}
        output = gdal.Open(processing.run(ALGORITHM, parameters, feedback=feedback)["OUTPUT"])
        return output.GetRasterBand(1).GetDescription(), output.GetMetadata()["SPATIAL_BVS_COMMAND"]

    subject, command = classified(SLOPE=layer)
    assert subject == "Class of rain" and "BAND=2" in command
    assert "shows band" not in feedback.textLog()
    assert classified(SLOPE=layer, BAND=1)[0] == classified()[0] == "Class of dem"
    assert "'On rain' shows band 2, but band 1" in feedback.textLog()


def test_a_second_run_refreshes_loaded_polygons(processing, inputs, tmp_path):
    values = {
        **inputs,
        "OUTPUT": str(tmp_path / "c.tif"),
        "OUTPUT_POLYGONS": str(tmp_path / "p.gpkg"),
    }
    for delta in (0.5, 1000):
        processing.runAndLoadResults(ALGORITHM, {**values, "DELTA": delta})
        (group,) = QgsProject.instance().layerTreeRoot().children()
        _, polygons = (node.layer() for node in group.children())
        assert any(row["class"] > 40 for row in polygons.getFeatures()) == (delta < 1)


def test_a_refusal_leaves_the_earlier_map(processing, inputs, tmp_path):
    earlier = tmp_path / "classes.tif"
    earlier.write_bytes(b"earlier")
    before = set(tmp_path.glob("*"))
    swapped = {"SLOPE": inputs["SLOPE_PSD"], "SLOPE_PSD": inputs["SLOPE"], "DELTA": 1}
    outputs = {"OUTPUT": str(earlier), "OUTPUT_POLYGONS": str(tmp_path / "patches.shp")}
    with pytest.raises(QgsProcessingException, match=r"^SD \(PSD\) 'b' has negative values"):
        processing.run(ALGORITHM, {**swapped, **outputs})
    assert earlier.read_bytes() == b"earlier"
    assert {path for path in tmp_path.glob("*") if path.suffix != ".xml"} == before


def test_files_from_the_command_line_open_styled(qgis_app, qgis_process, inputs, tmp_path):
    files = {"OUTPUT": "c.tif", "OUTPUT_POLYGONS": "p.shp", "OUTPUT_TABLE": "t.csv"}
    outputs = {name: str(tmp_path / file) for name, file in files.items()}
    results = qgis_process.results(ALGORITHM, **inputs, **outputs)
    codes, delta = plain_classes(SLOPE, PSD)
    assert results["DELTA_USED"] == pytest.approx(delta)
    np.testing.assert_array_equal(gdal.Open(outputs["OUTPUT"]).ReadAsArray(), codes)
    raster, polygons = QgsRasterLayer(outputs["OUTPUT"]), QgsVectorLayer(outputs["OUTPUT_POLYGONS"])
    assert len(raster.renderer().classes()) == len(polygons.renderer().categories()) == 12
    table = QgsVectorLayer(outputs["OUTPUT_TABLE"])
    assert sum(row["pixels"] for row in table.getFeatures()) == (codes > 0).sum()
