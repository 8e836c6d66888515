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
    run("simulate", CASE=3, SEED=1)
    save_window("response", "ProcessingToolbox")
    response = layer_named("biomass")
    run(
        "fit",
        "dialog",
        RESPONSE=response.id(),
        COVARIATES=[layer_named(name).id() for name in ("rain", "elevation", "soil pH")],
        CLASS_COVARIATES=[layer_named("cover").id()],
        SEED=1,
        REPORT=str(desktop.FOLDER / "report.html"),
    )
    desktop.show_only("Findings: biomass on rain")
    save_window("findings")
    desktop.show_only("Slope: biomass on rain")
    iface.messageBar().clearWidgets()
    box = response.extent()
    place = box.xMinimum() + 0.27 * box.width(), box.yMinimum() + 0.75 * box.height()
    desktop.explain_pixel(QgsPointXY(*place))
    save_window("pixel", "spatialBvsPixelPanel")


desktop.perform(follow_tutorial)
