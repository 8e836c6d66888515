"""The fit through time as Processing runs it."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import Qgis, QgsDateTimeRange, QgsProcessingException, QgsRasterLayer
from qgis.PyQt.QtCore import QDateTime
from spatial_bvs.algorithms.styles.output_styles import styles_for
from support.cubes import TRANSFORM, monthly
from support.running import metadata, pixels, run

pytestmark = pytest.mark.usefixtures("provider")


def write(path, values):
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), 20, 16, 1, gdal.GDT_Float32)
    dataset.SetGeoTransform((0, 30, 0, 480, 0, -30))
    dataset.SetProjection("EPSG:3857")
    dataset.GetRasterBand(1).WriteArray(values)
    dataset.FlushCache()
    return path


def test_a_layer_for_each_date_gives_the_classes_of_the_significance_map(tmp_path):
    random, trend = np.random.default_rng(0), np.linspace(-1, 1, 20)
    files = [
        write(tmp_path / f"ndvi_{2000 + year}.tif", year * trend + random.normal(size=(16, 20)))
        for year in range(0, 24, 2)
    ]
    outputs = {name: tmp_path / f"{name}.tif" for name in ("SLOPE", "SLOPE_PSD", "CLASSES")}
    results = run("series", RESPONSE=files, EXTENT="0,600,0,300", SEED=3, **outputs)
    assert [results[name] for name in ("PIXELS", "DATES_USED", "SEED_USED")] == [200, 12, 3]
    error = np.abs(pixels(outputs["SLOPE"]) - trend)
    assert (error < 5 * pixels(outputs["SLOPE_PSD"])).all() and error.max() < 0.2
    assert metadata(outputs["SLOPE"], "COMMAND").count("RESPONSE=") == 12
    classes = outputs.pop("CLASSES")
    again = run("significancemap", **outputs, OUTPUT=tmp_path / "again.tif")
    assert np.array_equal(pixels(again["OUTPUT"]), pixels(classes))
    layers = [QgsRasterLayer(str(path)) for path in (classes, again["OUTPUT"])]
    ours, theirs = ([each.label for each in layer.renderer().classes()] for layer in layers)
    assert ours == theirs and len(ours) == 12


def test_a_lasting_change_arrives_with_years_in_its_legend(tmp_path):
    stack = np.random.default_rng(0).normal(size=(16, 16, 20))
    stack[11:, :, :8] -= 30
    files = [write(tmp_path / f"ndvi_{2000 + year}.tif", each) for year, each in enumerate(stack)]
    outputs = {name: tmp_path / f"{name}.tif" for name in ("CHANGE_DATE", "CHANGE_SIZE")}
    run("series", RESPONSE=files, **outputs)
    assert (pixels(outputs["CHANGE_DATE"])[..., :8] == 2011).all()
    layers = [QgsRasterLayer(str(path)) for path in outputs.values()]
    date, size = (layer.renderer().shader().rasterShaderFunction() for layer in layers)
    assert date.colorRampItemList()[0].label == "2010"
    assert not date.legendSettings().numericFormat().showThousandsSeparator()
    assert size.minimumValue() == -size.maximumValue() == pytest.approx(-30, abs=3)


def test_an_extent_in_another_crs_is_moved_to_that_of_the_first_date(tmp_path):
    stack = np.random.default_rng(0).normal(size=(12, 16, 20))
    files = [write(tmp_path / f"ndvi_{2000 + year}.tif", each) for year, each in enumerate(stack)]
    degrees = 299 / 111_319.5
    extent = f"0,{2 * degrees},0,{degrees} [EPSG:4326]"
    assert run("series", RESPONSE=files, EXTENT=extent, SLOPE=tmp_path / "s.tif")["PIXELS"] == 200


def test_a_netcdf_4_file_that_qgis_has_open_keeps_its_place_and_its_dates(tmp_path):
    time = np.arange(24)[:, None, None]
    values = np.random.default_rng(0).normal(size=(24, 4, 5)) / 100 + time / 12 + 5 * (time >= 18)
    path = monthly(tmp_path / "ndvi.nc", values).path
    choices = {"SELECT": "v", "STEPS": "2002-07", "SEASON": 2, "KEEP_OUTLIERS": True}
    slope = run("series", RESPONSE=[path], SLOPE=tmp_path / "s.tif", **choices)["SLOPE"]
    assert pixels(slope) == pytest.approx(1, abs=0.02)
    assert gdal.Open(slope).GetGeoTransform() == pytest.approx(TRANSFORM)


@pytest.mark.parametrize("mode", ["FixedTemporalRange", "FixedDateTime"])
def test_layers_may_have_their_dates_in_their_temporal_properties(mode, tmp_path):
    if mode == "FixedDateTime" and Qgis.QGIS_VERSION_INT < 34400:
        pytest.skip("a fixed date and time needs QGIS 3.44")
    layers, noise = [], np.random.default_rng(0).normal(size=(10, 16, 20)) / 100
    for number, each in enumerate(noise):
        layers.append(QgsRasterLayer(str(write(tmp_path / f"s{number}.tif", each + number)), "s"))
        start, end = (QDateTime(1990 + 2 * number + later, 1, 1, 0, 0) for later in (0, 1))
        properties = layers[-1].temporalProperties()
        if mode == "FixedDateTime":
            properties.setMode(Qgis.RasterTemporalMode.FixedDateTime)
            end = start
        properties.setFixedTemporalRange(QgsDateTimeRange(start, end))
        properties.setIsActive(True)
    slope = run("series", RESPONSE=layers, SLOPE=tmp_path / "slope.tif")["SLOPE"]
    assert pixels(slope) == pytest.approx(0.5, abs=0.01)


def test_the_report_is_a_web_page(tmp_path):
    with pytest.raises(QgsProcessingException, match=r"report.pdf.*Use \.html"):
        run("series", RESPONSE=tmp_path / "stack.tif", REPORT=tmp_path / "report.pdf")


def test_each_band_of_the_classes_gets_its_own_legend(tmp_path):
    legend = {"alpha_strong": 0.05, "alpha_moderate": 0.1, "corrected": False, "palette": 0}
    results = {
        "meanings": [
            {"response": "ndvi", "covariate": "rain"},
            {"response": "ndvi", "covariate": "time", "covariate_unit": "year"},
        ],
        "bands": {"CLASSES": [{"name": "rain"}, {"name": "time"}]},
        "legends": [{"delta": 2, **legend}, {"delta": 7, **legend}],
    }
    gdal.GetDriverByName("GTiff").Create(str(tmp_path / "classes.tif"), 2, 2, 2).FlushCache()
    layer = QgsRasterLayer(str(tmp_path / "classes.tif"))
    styles_for("series", "CLASSES", results)[1].apply(layer)
    assert layer.name() == "Classes: ndvi over time"
    assert layer.renderer().usesBands() == [2] and ">7" in layer.renderer().classes()[-1].label


def test_a_single_date_is_sent_to_the_ordinary_fit(tmp_path):
    with pytest.raises(QgsProcessingException, match=r"'one' has 1 band.*Fit Spatial Concurrent"):
        run(
            "series", RESPONSE=write(tmp_path / "one.tif", np.eye(16, 20)), SLOPE=tmp_path / "s.tif"
        )
