"""Runs inside QGIS: see test_first_day.py. It leaves screenshots in its folder."""

import os
import shutil
from pathlib import Path

from processing.core.ProcessingResults import resultsList
from qgis.core import QgsProcessingUtils, QgsProject
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QLabel, QLineEdit, QMenu
from qgis.utils import iface
from support import in_desktop as desktop
from support.in_desktop import FOLDER, bar, layer_named, open_dialog, press, run_dialog, screenshot

project, browser = QgsProject.instance(), desktop.Browser()
SLOPE, PYTHON = "Slope: response on covariate (2)", "SPATIAL_BVS_PYTHON"


def menu():
    (ours,) = (each for each in iface.mainWindow().findChildren(QMenu) if "BVS" in each.title())
    assert ours.menuAction() in iface.rasterMenu().actions()
    return {each.text(): each for each in ours.actions() if not each.isSeparator()}


def shown_dialog():
    desktop.pause(0.3)
    windows = (each for each in QApplication.allWidgets() if each.isVisible())
    (dialog,) = (each for each in windows if isinstance(each, QgsProcessingAlgorithmDialogBase))
    return dialog


def fit(**more):
    menu()["Fit Spatial Concurrent BVS…"].trigger()
    dialog = shown_dialog()
    response, covariate = (layer_named(f"Simulated {k}").id() for k in ("response", "covariate"))
    dialog.setParameters({"RESPONSE": response, "COVARIATES": [covariate], "SHIFTS": 1, **more})
    screenshot("dialog", dialog)
    run_dialog(dialog)
    dialog.close()


def two_fits():
    desktop.arrange_window("Layers", widths=(256,))  # QGIS's default
    dialog = open_dialog("spatialbvs:simulate", SIZE=40, SEED=1)
    run_dialog(dialog)
    dialog.close()
    fit()
    _, fast = bar()
    labels = list(fast)
    (FOLDER / "hidden").mkdir()
    (FOLDER / "hidden" / "numba.py").write_text("raise ImportError")
    python = FOLDER / "python"
    python.write_text(f'#!/bin/sh\nPYTHONPATH={FOLDER}/hidden exec {os.environ[PYTHON]} "$@"\n')
    python.chmod(0o755)
    usual, os.environ[PYTHON] = os.environ[PYTHON], str(python)
    fit(PALETTE=2, ITERATIONS=20)
    os.environ[PYTHON] = usual
    iface.mapCanvas().zoomToFullExtent()
    _, slow = bar()
    screenshot("two-fits")
    return {
        "menu": list(menu()),
        "buttons": [labels, list(slow)],
        "groups": desktop.groups(),
        "reports": [each.name for each in resultsList.getResults()],
    }


def installer():
    """This Python has numba, and pip is given no index."""
    press(bar()[1]["Fast sampler…"])
    dialog = shown_dialog()
    screenshot("installer", dialog)
    found = {"waits": desktop.log_of(dialog) == ""}
    press(dialog.runButton())
    found["can cancel"] = dialog.cancelButton().isEnabled()
    desktop.wait_for_run(dialog)
    dialog.close()
    item, _ = bar()
    screenshot("installed")
    return {**found, "said": item.text()}


def keep():
    def choose_folder():
        field = QApplication.activeModalWidget().findChild(QLineEdit, "fileNameEdit")
        field.setText(str(FOLDER / "study"))
        QTest.keyClick(field, Qt.Key.Key_Return)

    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    (FOLDER / "study").mkdir()
    project.write(str(FOLDER / "study" / "study.qgs"))
    warned = [each.text() for each in iface.messageBar().items() if "Temporary" in each.title()]
    screenshot("saved")
    _, buttons = bar()
    QTimer.singleShot(0, choose_folder)  # runs in the dialog's own loop
    press(buttons["Keep results…"])
    desktop.wait_until(lambda: "study" in layer_named(SLOPE).source(), 30)
    item, _ = bar()
    screenshot("kept")
    is_unfolded = project.layerTreeRoot().findLayers()[0].isExpanded()
    project.write()
    files = (FOLDER / "study").glob("*/*.*")
    return {
        "warned": len(warned),
        "unfolded": is_unfolded,
        "said": item.title(),
        "files": sorted(str(file.relative_to(FOLDER / "study")) for file in files),
        "viewer": Path(resultsList.getResults()[-1].filename).parent.name,
    }


def reopen():
    """As on another day, and after the folder has moved."""
    legends = {
        name: desktop.legend(layer_named(name)) for name in next(iter(desktop.groups().values()))
    }
    middle = layer_named(SLOPE).extent().center()
    before = desktop.explain_pixel(middle)
    temporary = QgsProcessingUtils.tempFolder()
    project.removeMapLayers(
        [k for k, each in project.mapLayers().items() if temporary in each.source()]
    )
    project.write()
    project.clear()
    cleared = iface.mainWindow().findChild(QLabel, "sentence").text()
    for folder in filter(Path.is_dir, Path(temporary).iterdir()):
        shutil.rmtree(folder)
    (FOLDER / "study").rename(FOLDER / "moved")
    project.read(str(FOLDER / "moved" / "study.qgs"))
    iface.mapCanvas().zoomToFullExtent()
    menu()["Open Report"].trigger()
    desktop.show_only("Classes: response on covariate (2)")
    after = desktop.explain_pixel(middle)
    screenshot("reopened")
    return {
        "cleared": cleared,
        "valid": [layer.isValid() for layer in project.mapLayers().values()],
        "legends": [legends, {name: desktop.legend(layer_named(name)) for name in legends}],
        "explained": [before, after],
        "report": browser.opened,
    }


desktop.perform(two_fits, installer, keep, reopen)
