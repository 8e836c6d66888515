"""Styles, judged by what real QGIS draws."""

import itertools

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsLayerTree,
    QgsLayerTreeModel,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor
from spatial_bvs.algorithms.styles.arrival import Arrival
from spatial_bvs.algorithms.styles.output_styles import group_name, styles_for
from spatial_bvs.core.number_text import number
from spatial_bvs.core.presentation.legend import Legend, Palette, Stretch

CODES = [10 * tens + units for tens in (1, 2, 3, 4) for units in (1, 2, 3)]
LEGEND = {"delta": 0.00123, "alpha_strong": 0.01, "alpha_moderate": 0.2, "corrected": False}
CLASSES = {"subject": "slope", "legend": {**LEGEND, "palette": 0}}
MAGENTA = [255, 0, 255]


@pytest.fixture
def raster(qgis_app, tmp_path):
    """Makes a layer that is one row of pixels in each band."""

    def make(*bands):
        path = str(tmp_path / "layer.tif")
        dataset = gdal.GetDriverByName("GTiff").Create(
            path, len(bands[0]), 1, len(bands), gdal.GDT_Float32
        )
        dataset.SetGeoTransform((0, 1, 0, 1, 0, -1))
        for index, values in enumerate(bands, 1):
            dataset.GetRasterBand(index).WriteArray(np.array([values], float))
        del dataset
        return QgsRasterLayer(path)

    return make


def drawn(layer, scale=1):
    """RGB of the layer over magenta, as (rows, cols, 3)."""
    width = round(layer.extent().width()) * scale
    view = QgsMapSettings()
    view.setLayers([layer])
    view.setExtent(layer.extent())
    view.setOutputSize(QSize(width, scale))
    view.setOutputDpi(96)
    view.setBackgroundColor(QColor(*MAGENTA))
    job = QgsMapRendererSequentialJob(view)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    return np.array(
        [[image.pixelColor(x, y).getRgb()[:3] for x in range(width)] for y in range(scale)]
    )


def legend_labels(layer):
    tree = QgsLayerTree()
    node = tree.addLayer(layer)
    model = QgsLayerTreeModel(tree)
    return [entry.data(0) for entry in model.layerLegendNodes(node)]


def results(output, *limits):
    names = ["ndvi", "dem", "rain"]
    bands = [{"name": n, "low": low, "high": high} for n, (low, high) in zip(names[1:], limits)]
    return {"names": names, "bands": {output: bands}}


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("algorithm", "output"), [("fit", "SLOPE"), ("lasso", "RESIDUAL"), ("simulate", "TRUE_SLOPE")]
)
def test_signed_maps_are_pale_at_zero_blue_below_and_red_above(raster, algorithm, output, size):
    layer = raster(np.array([-50, -4, -1, 0, 1, 4, 50, np.nan]) * size)
    styles_for(algorithm, output, results(output, (-size, 4 * size)))[0].apply(layer)
    *colours, missing = drawn(layer)[0]
    redness = [red - blue for red, _, blue in colours]
    assert max(redness[:3]) < -30 and abs(redness[3]) < 6 and min(redness[4:]) > 30
    assert min(colours[3]) > 235 and list(missing) == MAGENTA
    np.testing.assert_allclose([colours[0], colours[6]], [colours[1], colours[5]], atol=2)


@pytest.mark.parametrize(
    ("algorithm", "output", "direction"),
    [
        ("fit", "SLOPE_PSD", -1),
        ("fit", "INTERCEPT_PSD", -1),
        ("predict", "OUTPUT_PSD", -1),
        ("fit", "INTERCEPT", 1),
        ("fit", "FITTED", 1),
        ("predict", "OUTPUT", 1),
        ("simulate", "RESPONSE", 1),
    ],
)
def test_unsigned_maps_change_lightness_one_way(raster, algorithm, output, direction):
    layer = raster([1, 2, 3, 4, 5])
    styles_for(algorithm, output, results(output, (1, 5)))[0].apply(layer)
    assert (direction * np.diff(drawn(layer)[0] @ [0.2, 0.7, 0.1]) > 10).all()


@pytest.mark.parametrize("output", ["SLOPE", "SLOPE_PSD", "FITTED"])
@pytest.mark.parametrize("limit", [0.0, 7.0, np.nan])
def test_a_flat_raster_is_still_drawn(raster, output, limit):
    layer = raster([7.0 if limit == 7 else 0.0])
    styles_for("fit", output, results(output, (limit, limit)))[0].apply(layer)
    assert layer.renderer().classificationMin() < layer.renderer().classificationMax()
    assert list(drawn(layer)[0, 0]) != MAGENTA


def test_each_covariate_gets_a_layer_and_a_stretch_of_its_own(raster):
    project = QgsProject()
    layer = project.addMapLayer(raster([-1, 1], [500, -500]))
    styles = styles_for("fit", "SLOPE", results("SLOPE", (-1, 1), (-500, 500)))
    Arrival("run", {"SLOPE": styles}).receive("SLOPE", layer, project)
    (dem,), (rain,) = (project.mapLayersByName(f"Slope: ndvi on {x}") for x in ("dem", "rain"))
    assert project.count() == 2
    np.testing.assert_allclose(drawn(dem), drawn(rain)[:, ::-1], atol=2)
    assert drawn(dem)[0, 0, 0] < drawn(rain)[0, 0, 0]


@pytest.mark.parametrize("order", [1, -1])
def test_a_prediction_lies_above_its_psd_and_alone_is_ticked(raster, tmp_path, order):
    project, found = QgsProject(), results("OUTPUT", (-1, 1))
    found["bands"]["OUTPUT_PSD"] = found["bands"]["OUTPUT"]
    styles = {output: styles_for("predict", output, found) for output in found["bands"]}
    for run in range(2):
        arrival = Arrival(group_name("predict", found), styles)
        for output in list(styles)[::order]:
            path = str(tmp_path / f"{output}{run}.tif")
            gdal.Translate(path, raster([1]).source())
            arrival.receive(output, project.addMapLayer(QgsRasterLayer(path)), project)
    newer, older = project.layerTreeRoot().children()
    assert (newer.name(), older.name()) == ("Prediction of ndvi (2)", "Prediction of ndvi")
    assert [(node.name(), node.isVisible()) for node in newer.children()] == [
        ("Predicted: ndvi (2)", True),
        ("PSD of prediction: ndvi (2)", False),
    ]


def test_the_points_of_a_fit_are_shown_over_its_map(raster):
    project, found = QgsProject(), results("SLOPE", (-1, 1))
    layers = {"SLOPE": raster([1]), "VALIDATION": QgsVectorLayer("Point", "plots", "memory")}
    arrival = Arrival("run", {output: styles_for("points", output, found) for output in layers})
    for output, layer in layers.items():
        arrival.receive(output, project.addMapLayer(layer), project)
    assert project.layerTreeRoot().checkedLayers() == [layers["VALIDATION"], layers["SLOPE"]]


def test_samples_with_covariate_fields_get_a_layer_for_each_slope():
    project, found = QgsProject(), {**results("SLOPE", (-1, 1), (-1, 1)), "main_slope": 1}
    styles = styles_for("points", "VALIDATION", {**found, "sample_slopes": [[-1, 1, 0]] * 2})
    layer = QgsVectorLayer("Polygon?field=slope1_a:double&field=slope2_b:double", "", "memory")
    Arrival("run", {"VALIDATION": styles}).receive(
        "VALIDATION", project.addMapLayer(layer), project
    )
    root = project.layerTreeRoot()
    fields = [node.layer().renderer().classAttribute() for node in root.findLayers()]
    assert fields == ["slope1_a", "slope2_b"]
    assert root.checkedLayers() == [root.findLayers()[1].layer()]


def test_the_map_that_is_shown_is_that_of_the_headline(raster):
    project, found = QgsProject(), {**results("SLOPE", (-1, 1), (-1, 1)), "main_slope": 1}
    arrival = Arrival("run", {"SLOPE": styles_for("fit", "SLOPE", found)})
    arrival.receive("SLOPE", project.addMapLayer(raster([0], [1])), project)
    shown = project.layerTreeRoot().checkedLayers()
    assert [layer.name() for layer in shown] == ["Slope: ndvi on rain"]


def test_a_class_covariate_is_a_difference():
    found = results("SLOPE", (0, 1))
    found["meanings"] = [
        {"response": "heat", "covariate": "a vs b", "response_unit": "K", "classes": ["a", "b"]}
    ]
    (style,) = styles_for("fit", "SLOPE", found)
    assert (style.name, style.unit) == ("Difference: a vs b", "difference in K")


def test_a_slope_far_below_its_psd_stays_pale(raster):
    layer, found = raster([-1, 1]), results("SLOPE", (-1, 1))
    found["bands"].update(results("SLOPE_PSD", (5, 9))["bands"])
    styles_for("fit", "SLOPE", found)[0].apply(layer)
    assert layer.renderer().classificationMax() == 10 and drawn(layer).min() > 200


def test_names_stay_text():
    found = results("SLOPE", (0, 1))
    found["names"][:2] = "{band} <b>&", "标高 %s {0}"
    assert styles_for("fit", "SLOPE", found)[0].name == "Slope: {band} <b>& on 标高 %s {0}"


def test_what_is_not_a_map_has_no_style():
    assert styles_for("fit", "REPORT", results("SLOPE", (0, 1))) == []


def test_classes_have_the_papers_hues_and_survive_a_style_file(raster, tmp_path):
    styled = raster([*CODES, 0])
    styles_for("significancemap", "OUTPUT", CLASSES)[0].apply(styled)
    styled.saveNamedStyle(str(tmp_path / "layer.qml"))
    layer = QgsRasterLayer(styled.source())
    *colours, missing = drawn(layer)[0].tolist()
    assert missing == MAGENTA
    for index, hue in enumerate([225, 135, 50, 360]):  # blue, green, yellow, red
        shades = [QColor(*colour) for colour in colours[3 * index : 3 * index + 3]]
        assert all(abs(shade.hue() - hue) < 10 for shade in shades)
        assert shades[0].lightness() < shades[1].lightness() < shades[2].lightness()
    labels = legend_labels(layer)[-12:]
    assert len(set(labels)) == 12
    assert labels[0] == "strong: rises by >0.00123 (p ≤ 0.01)"
    assert labels[10] == "weak: falls by <0.00123 (p > 0.2)"


def test_polygons_are_solid_then_densely_then_thinly_hatched(qgis_app):
    layer = QgsVectorLayer("Polygon?field=class:integer", "", "memory")
    for place, code in enumerate([11, 12, 13, 41]):
        feature = QgsFeature(layer.fields())
        feature["class"] = code
        feature.setGeometry(QgsGeometry.fromRect(QgsRectangle(place, 0, place + 1, 1)))
        layer.dataProvider().addFeature(feature)
    layer.updateExtents()
    styles_for("significancemap", "OUTPUT_POLYGONS", CLASSES)[0].apply(layer)
    squares = [square[4:-4, 4:-4] for square in np.split(drawn(layer, 60), 4, axis=1)]
    solid, dense, thin = (255 - square[..., 0].mean() for square in squares[:3])
    assert solid > 1.5 * dense > 3 * thin > 0
    assert squares[0].std(axis=(0, 1)).max() == 0 and squares[1][..., 0].std() > 30
    assert squares[0][0, 0].argmax() == 2 and squares[3][0, 0].argmax() == 0
    assert len(set(legend_labels(layer))) == 12


# Full dichromacy in linear RGB, from Machado, Oliveira and Fernandes (2009).
DICHROMATS = {
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
TO_XYZ = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])


def closest_pair(palette, eye):
    """The least CIELAB distance between two classes."""
    entries = Legend(**LEGEND, palette=palette).entries()
    rgb = np.array([QColor(entry.colour).getRgbF()[:3] for entry in entries])
    seen = np.clip(((rgb + 0.055) / 1.055) ** 2.4 @ np.transpose(eye), 0, 1)
    x, y, z = np.cbrt(TO_XYZ @ seen.T)
    lab = np.transpose([116 * y, 500 * (x - y), 200 * (y - z)])
    return min(np.linalg.norm(a - b) for a, b in itertools.combinations(lab, 2))


@pytest.mark.parametrize("eye", DICHROMATS.values(), ids=DICHROMATS)
def test_the_safe_palette_keeps_all_classes_apart(eye):
    assert closest_pair(Palette.COLOUR_BLIND_SAFE, eye) > 10 > closest_pair(Palette.PAPER, eye)


def test_numbers_are_readable():
    values = [0.0000123456, 1234567, 2e-9, -0.0, 100, np.nan]
    assert [number(value).replace("\N{MINUS SIGN}", "-") for value in values] == [
        *("0.0000123", "1,230,000", "2e-09", "0", "100", "n/a")
    ]
    narrow = Stretch.between(1e9, 1e9 + 50)
    assert number(narrow.high, narrow.digits) == "1,000,000,050"
