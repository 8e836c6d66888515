"""Follows the tutorial inside QGIS, and saves what the screen shows. Run by screenshots.py."""

from __future__ import annotations

from qgis.core import QgsPointXY, QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QImage
from qgis.PyQt.QtWidgets import QDockWidget, QLineEdit
from qgis.utils import iface
from support import in_desktop as desktop
from support.in_desktop import layer_named, open_dialog, pause, run_dialog


def save_window(name: str, *panels: str) -> None:
    """Save a picture of the whole map, with the Layers panel and any other `panels`."""
    pause(1)
    desktop.arrange_window("Layers", *panels)
    iface.mapCanvas().zoomToFullExtent()
    desktop.screenshot(f"tutorial-{name}")


def run(algorithm: str, picture: str = "", **parameters: object) -> None:
    """Run an algorithm from its dialog. With `picture`, first save the dialog under that name."""
    dialog = open_dialog(f"spatialbvs:{algorithm}", **parameters)
    if picture:
        dialog.resize(860, 640)
        desktop.screenshot(f"tutorial-{picture}", dialog)
    run_dialog(dialog)
    dialog.close()
    for item in iface.messageBar().items():
        if item.property("spatialBvsTopic") is None:  # QGIS's own
            iface.messageBar().popWidget(item)


def show_for_rain(kind: str) -> None:
    """Tick one of the layers of rain, and open only that driver's subgroup."""
    layer = layer_named(f"{kind}: biomass on rain")
    desktop.show_only(layer.name())
    subgroup = QgsProject.instance().layerTreeRoot().findLayer(layer.id()).parent()
    for sibling in subgroup.parent().findGroups():
        sibling.setExpanded(sibling.name() == subgroup.name())
    iface.setActiveLayer(layer)


def save_figure() -> None:
    """Draw the figure of the slope on rain, and shrink it to the width of a page."""
    file = str(desktop.FOLDER / "figure.png")
    slope, psd = (layer_named(f"{kind}: biomass on rain").id() for kind in ("Slope", "SD (PSD)"))
    run("significancemap", SLOPE=slope, SLOPE_PSD=psd, PALETTE=1, FIGURE=file)
    QImage(file).scaledToWidth(640, Qt.TransformationMode.SmoothTransformation).save(file)


def follow_tutorial() -> None:
    """Take the tutorial's steps in order."""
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
    )
    show_for_rain("Findings")
    save_window("findings")
    show_for_rain("Slope")
    iface.messageBar().clearWidgets()
    box = response.extent()
    place = box.xMinimum() + 0.27 * box.width(), box.yMinimum() + 0.75 * box.height()
    desktop.explain_pixel(QgsPointXY(*place))
    save_window("pixel", "spatialBvsPixelPanel")
    save_figure()


desktop.perform(follow_tutorial)
