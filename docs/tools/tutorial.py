"""Follows the tutorial inside QGIS, and saves what the screen shows. Run by screenshots.py."""

from __future__ import annotations

from qgis.core import QgsPointXY
from qgis.PyQt.QtWidgets import QDockWidget, QLineEdit
from qgis.utils import iface
from support import in_desktop as desktop
from support.in_desktop import layer_named, open_dialog, pause, run_dialog


def save_window(name: str, *panels: str) -> None:
    pause(1)
    desktop.arrange_window("Layers", *panels)
    iface.mapCanvas().zoomToFullExtent()
    desktop.screenshot(f"tutorial-{name}")


def run(algorithm: str, picture: str = "", **parameters: object) -> None:
    dialog = open_dialog(f"spatialbvs:{algorithm}", **parameters)
    if picture:
        dialog.resize(860, 640)
        desktop.screenshot(f"tutorial-{picture}", dialog)
    run_dialog(dialog)
    dialog.close()
    for item in iface.messageBar().items():
        if item.property("spatialBvsTopic") is None:  # QGIS's own
            iface.messageBar().popWidget(item)


def follow_tutorial() -> None:
    toolbox = iface.mainWindow().findChild(QDockWidget, "ProcessingToolbox")
    toolbox.findChild(QLineEdit).setText("GWR")
    run("simulate", SEED=1)
    save_window("response", "ProcessingToolbox")
    response, covariate = layer_named("Simulated response"), layer_named("Simulated covariate")
    run("fit", "dialog", RESPONSE=response.id(), COVARIATES=[covariate.id()], SEED=1)
    save_window("classes")
    desktop.show_only("Slope: response on covariate")
    iface.messageBar().clearWidgets()
    box = response.extent()
    place = box.xMinimum() + 0.3 * box.width(), box.yMinimum() + 0.65 * box.height()
    desktop.explain_pixel(QgsPointXY(*place))
    save_window("pixel", "spatialBvsPixelPanel")


desktop.perform(follow_tutorial)
