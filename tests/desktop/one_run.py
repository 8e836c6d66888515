"""Runs inside QGIS: see test_one_run.py. It leaves screenshots in its folder."""

import os
import sys

import numpy as np
import processing
from osgeo import gdal, osr
from qgis.core import QgsPointXY, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QObject
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QTextEdit, QTreeWidget
from qgis.utils import iface, unloadPlugin
from support import in_desktop as desktop
from support.in_desktop import FOLDER, bar, layer_named, open_dialog, run_dialog, screenshot

SCENE = "LT52240631988227CUB02"
SIDE, PIXEL, WEST, NORTH = 48, 30, 500_000, 9_000_000
MIDDLE = QgsPointXY(WEST + 24.5 * PIXEL, NORTH - 24.5 * PIXEL)
FILES = {name: str(FOLDER / f"{name.lower()}.tif") for name in ("CLASSES", "SLOPE", "SLOPE_PSD")}
project, random = QgsProject.instance(), np.random.default_rng(0)


browser = desktop.Browser()


def add(name, values, unit=""):
    path, bands = str(FOLDER / f"{name}.tif"), np.reshape(values, (-1, SIDE, SIDE))
    dataset = gdal.GetDriverByName("GTiff").Create(path, SIDE, SIDE, len(bands), gdal.GDT_Float32)
    dataset.SetGeoTransform((WEST, PIXEL, 0, NORTH, 0, -PIXEL))
    dataset.SetProjection(osr.GetUserInputAsWKT("EPSG:32722"))
    for number, band in enumerate(bands, 1):
        dataset.GetRasterBand(number).WriteArray(band)
        dataset.GetRasterBand(number).SetUnitType(unit)
    del dataset
    return project.addMapLayer(QgsRasterLayer(path, name)).id()


def run(algorithm, **parameters):
    dialog = open_dialog(f"spatialbvs:{algorithm}", **parameters)
    run_dialog(dialog)
    log = desktop.log_of(dialog)
    dialog.close()
    return log


def fit(*bands, **more):
    covariates = [layer_named(f"{SCENE}_B{band}").id() for band in bands]
    response = layer_named("heat").id()
    return run("fit", RESPONSE=response, COVARIATES=covariates, SHIFTS=2, SEED=1, **FILES, **more)


def layers_of(output):
    return [each for each in project.mapLayers().values() if each.source() == FILES[output]]


def at_middle(layer):
    return layer.dataProvider().sample(MIDDLE, layer.renderer().usesBands()[0])[0]


def first_fit():
    desktop.arrange_window("Layers")
    red, infrared, noise = random.normal(size=(3, SIDE, SIDE))
    add(f"{SCENE}_B3", red)
    add(f"{SCENE}_B4", infrared)
    add("heat", 300 + 2 * red - 5 * infrared + 0.5 * noise, "K")
    fit(3, 4, STRONGEST="TEMPORARY_OUTPUT", P_VALUE="TEMPORARY_OUTPUT")
    item, buttons = bar()
    buttons["Open report"].click()
    iface.mapCanvas().zoomToFullExtent()
    screenshot("fit")
    names = "Classes: heat on B3", "Slope: heat on B4", "Strongest: heat"
    return {
        "groups": desktop.groups(),
        "ticked": [layer.name() for layer in project.layerTreeRoot().checkedLayers()],
        "legends": [desktop.legend(layer_named(name)) for name in names],
        "bar": [item.title(), item.text()],
        "opened": browser.opened,
    }


def identify():
    iface.actionIdentify().trigger()
    desktop.click_map(MIDDLE)
    desktop.pause(0.5)
    screenshot("identify")
    tree = iface.mainWindow().findChild(QTreeWidget, "lstResults")
    place = tree.topLevelItem(0).child(0)
    return [place.child(row).text(1) for row in range(2)]


def explain():
    desktop.show_only("Slope: heat on B4")
    desktop.arrange_window("Layers")
    found = desktop.explain_pixel(MIDDLE)
    screenshot("pixel")
    return found


def significance():
    dialog = open_dialog("spatialbvs:significancemap")
    chosen = dialog.createProcessingParameters()
    screenshot("significance-dialog", dialog)
    dialog.buttonBox().button(QDialogButtonBox.StandardButton.Help).click()
    dialog.close()
    second = layer_named("Slope: heat on B4").id(), layer_named("SD (PSD): heat on B4").id()
    run("significancemap", SLOPE=second[0], SLOPE_PSD=second[1])
    return {
        "offered": [project.mapLayer(chosen[name]).name() for name in ("SLOPE", "SLOPE_PSD")],
        "code": at_middle(layer_named("Significance: heat on B4")),
        "help": browser.opened[-1],
    }


def again():
    """Onto the same files, with the second covariate alone."""
    fit(4)
    layers = layers_of("SLOPE")
    screenshot("again")
    classes = layers_of("CLASSES")[0]
    return {
        "slopes": {layer.name(): at_middle(layer) for layer in layers},
        "groups": desktop.groups(),
        "largest code": classes.dataProvider().bandStatistics(1).maximumValue,
        "crs": classes.crs().authid(),
    }


def from_a_script():
    """It loads nothing, but writes a file that is loaded."""
    inputs = {"RESPONSE": layer_named("heat"), "COVARIATES": [layer_named(f"{SCENE}_B3")]}
    processing.run("spatialbvs:fit", {**inputs, "SHIFTS": 1, "SLOPE": FILES["SLOPE"]})
    layers = layers_of("SLOPE")
    return {layer.name(): at_middle(layer) for layer in layers}


def failure():
    return fit(3, ITERATIONS=50, BURN_IN=60)


def series():
    years = np.arange(8)[:, None, None]
    stack = add("ndvi", 0.02 * years + 0.01 * random.normal(size=(8, SIDE, SIDE)))
    run("series", RESPONSE=[stack], DATES="2001..2008")
    item, buttons = bar()
    buttons["Warnings (1)"].click()
    viewer = iface.mainWindow().findChild(QDialog, "QgsMessageViewer")
    warnings = viewer.findChild(QTextEdit).toPlainText()
    viewer.close()
    found = desktop.explain_pixel(MIDDLE)
    screenshot("series")
    os.rename(FOLDER / "ndvi.tif", FOLDER / "elsewhere.tif")
    return {
        "group": next(iter(desktop.groups().items())),
        "legend": desktop.legend(layer_named("Trend: ndvi over time"))[0],
        "bar": [item.title(), *buttons],
        "warnings": warnings,
        "explained": found,
        "moved": desktop.explain_pixel(MIDDLE),
    }


def unload():
    """In the middle of a click."""
    desktop.click_map(MIDDLE)
    unloadPlugin("spatial_bvs")
    desktop.pause(0.5)
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    desktop.click_map(MIDDLE)
    names = (each.objectName() for each in iface.mainWindow().findChildren(QObject))
    return [name for name in names if name.startswith("spatialBvs")]


def modules():
    heavy = ("numba", "scipy", "spatial_bvs.core.raster.gdal_setup")
    return [name for name in heavy if name in sys.modules]


desktop.perform(
    *(first_fit, identify, explain, significance, again, from_a_script, failure, series),
    *(modules, unload),
)
