"""Adds the plugin's parts to the QGIS window, and takes them away again."""

from __future__ import annotations

from qgis.core import QgsProject
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QAction

from ...algorithms.parameters.translation import tr
from ...algorithms.running.base import icon_path, manual_url
from ...algorithms.running.outcome import OUTCOMES
from .identify_words import IdentifyWords
from .pixel_tool import PixelTool
from .verdict_bar import VerdictBar

_MENU = "Spatial BVS"
_LOADING_MS = 300


class Desktop:
    def __init__(self, iface: QgisInterface) -> None:
        self._iface, window = iface, iface.mainWindow()
        self._explain = QAction(QIcon(icon_path("pixel")), tr("Explain a Pixel"), window)
        self._explain.setObjectName("spatialBvsExplainPixel")
        self._explain.setToolTip(tr("Explain a Pixel: click a fit's map to see the data behind it"))
        self._explain.setCheckable(True)
        self._manual = QAction(tr("Manual"), window)
        self._manual.triggered.connect(
            lambda: QDesktopServices.openUrl(QUrl(manual_url("tutorial")))
        )
        tool = PixelTool(iface, self._explain)
        self._parts = tool, VerdictBar(iface), IdentifyWords(iface)
        OUTCOMES.arrived.connect(self._select_soon)
        iface.addToolBarIcon(self._explain)
        for action in (self._explain, self._manual):
            iface.addPluginToRasterMenu(_MENU, action)

    def _select_soon(self, layer_id: str) -> None:
        """Identify then asks the new map. QGIS selects each layer that it loads, so wait."""

        def select() -> None:
            if layer := QgsProject.instance().mapLayer(layer_id):
                self._iface.setActiveLayer(layer)

        QTimer.singleShot(_LOADING_MS, select)

    def remove(self) -> None:
        OUTCOMES.arrived.disconnect(self._select_soon)
        for part in self._parts:
            part.remove()
        self._iface.removeToolBarIcon(self._explain)
        for action in (self._explain, self._manual):
            self._iface.removePluginRasterMenu(_MENU, action)
            action.deleteLater()
