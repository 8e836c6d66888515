"""For scripts that run inside the QGIS desktop, and use it as a person would."""

import faulthandler
import json
import os
import sys
import time
import traceback
from pathlib import Path

import processing
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QEvent, QEventLoop, QObject, QPointF, Qt, QTimer, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices, QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QAction,
    QApplication,
    QDockWidget,
    QLabel,
    QPushButton,
    QTextEdit,
    QToolBar,
    QWidget,
)
from qgis.utils import iface

FOLDER = Path.cwd()
_STEP_SECONDS = int(os.environ.get("STEP_SECONDS", 400))


class Browser(QObject):
    """Takes the place of the system's, and keeps the files that it is asked to open."""

    def __init__(self):
        super().__init__()
        self.opened = ()
        QDesktopServices.setUrlHandler("file", self, "open")

    @pyqtSlot(QUrl)
    def open(self, url):
        self.opened += (url.toLocalFile(),)


def perform(*steps):
    """Once QGIS is up, run the steps, save what each returns under its name, and quit."""

    def run():
        observed = {"errors": []}

        def note(*error):
            observed["errors"] += traceback.format_exception(*error)
            traceback.print_exception(*error, file=sys.__stderr__)  # in case a later step freezes

        sys.excepthook = note
        for step in steps:
            # A frozen window ends the run, and its log then shows where it froze.
            faulthandler.dump_traceback_later(_STEP_SECONDS, exit=True, file=sys.__stderr__)
            try:
                observed[step.__name__] = step()
            except Exception:
                sys.excepthook(*sys.exc_info())
        (FOLDER / "observed.json").write_text(json.dumps(observed, default=str))
        os._exit(0)

    iface.initializationCompleted.connect(lambda: QTimer.singleShot(0, run))


def pause(seconds):
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        pause(0.02)


def open_dialog(algorithm, **parameters):
    dialog = processing.createAlgorithmDialog(algorithm, parameters)
    dialog.show()
    return dialog


def wait_for_run(dialog):
    wait_until(lambda: not dialog.cancelButton().isEnabled())


def run_dialog(dialog):
    """Press Run and wait. Returns the layers that arrived, by name."""
    before = set(QgsProject.instance().mapLayers())
    dialog.runButton().click()
    wait_for_run(dialog)
    layers = QgsProject.instance().mapLayers()
    return {layer.name(): layer for key, layer in layers.items() if key not in before}


def press(button):
    """With the mouse."""
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


def bar():
    """The message that is showing, and its buttons by their labels."""
    pause(0.8)
    item = iface.messageBar().currentItem()
    return item, {each.text(): each for each in item.findChildren(QPushButton) if each.isVisible()}


def log_of(dialog):
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def layer_named(name):
    return QgsProject.instance().mapLayersByName(name)[0]


def groups():
    """The names of the layers in each group and subgroup, from the top down."""
    found = QgsProject.instance().layerTreeRoot().findGroups(True)
    return {group.name(): [node.name() for node in group.children()] for group in found}


def legend(layer):
    node = QgsProject.instance().layerTreeRoot().findLayer(layer.id())
    return [
        entry.data(0) for entry in iface.layerTreeView().layerTreeModel().layerLegendNodes(node)
    ]


def show_only(name):
    for node in QgsProject.instance().layerTreeRoot().findLayers():
        node.setItemVisibilityChecked(node.name() == name)
        node.setExpanded(node.name() == name)


def arrange_window(*panels, widths=(380, 290)):
    """With only these panels, and few toolbars."""
    window = iface.mainWindow()
    for bar in window.findChildren(QToolBar):
        if bar.parent() is window:
            bar.setVisible(bar.objectName() in ("mFileToolBar", "mMapNavToolBar", "mPluginToolBar"))
    docks = [window.findChild(QDockWidget, name) for name in panels]
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock in docks)
    window.resize(1280, 720)
    pause(0.3)
    window.resizeDocks(docks, widths[: len(docks)], Qt.Orientation.Horizontal)


def screenshot(name, widget=None):
    pause(0.3)
    wait_until(lambda: not iface.mapCanvas().isDrawing())
    (widget or iface.mainWindow()).grab().save(str(FOLDER / f"{name}.png"))


def click_map(point):
    canvas, left = iface.mapCanvas(), Qt.MouseButton.LeftButton
    pause(0.2)
    dot = canvas.getCoordinateTransform().transform(point)
    for kind in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonRelease):
        place, keys = QPointF(dot.x(), dot.y()), Qt.KeyboardModifier.NoModifier
        QApplication.sendEvent(canvas.viewport(), QMouseEvent(kind, place, left, left, keys))


def explain_pixel(point):
    """Choose the map tool, click, and return what its panel comes to show."""
    iface.mainWindow().findChild(QAction, "spatialBvsExplainPixel").trigger()
    click_map(point)
    panel = iface.mainWindow().findChild(QDockWidget, "spatialBvsPixelPanel")
    sentence, notes = (panel.findChild(QLabel, name) for name in ("sentence", "notes"))
    answered = sentence.text().startswith("Reading")
    wait_until(lambda: not sentence.text().startswith("Reading"), 60)
    (plot,) = (each for each in panel.findChildren(QWidget) if hasattr(each, "explanation"))
    return {
        "sentence": sentence.text(),
        "notes": notes.text(),
        "points": len(plot.explanation.x),
        "answered while reading": answered,
    }


def renderers(layers):
    return {name: layer.renderer().type() for name, layer in layers.items()}
