"""The map tool "Explain a Pixel". The worker does all the reading, so the window never waits."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import suppress

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
)
from qgis.gui import QgisInterface, QgsMapToolEmitPoint, QgsRubberBand
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal, pyqtSlot
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAction

from ...algorithms.parameters.layers import layer_name, raster_source, shown_band
from ...algorithms.parameters.translation import tr
from ...algorithms.running.launcher import run_job
from ...core.errors import SpatialBvsError
from ...core.jobs.pixel.explanation import Explanation
from ...core.jobs.specs import PixelJob, RasterSource
from ...core.raster.reading.sources import is_remote
from .pixel_panel import PixelPanel


class PixelTool(QObject):
    _answered = pyqtSignal(object, object)  # the click's feedback; an Explanation or a message

    def __init__(self, iface: QgisInterface, action: QAction) -> None:
        super().__init__()
        self._iface, self._canvas = iface, iface.mapCanvas()
        self._tool = QgsMapToolEmitPoint(self._canvas)
        self._tool.setAction(action)
        self._tool.canvasClicked.connect(self._explain)
        self._tool.deactivated.connect(self._clear_outline)
        self._panel: PixelPanel | None = None
        self._outline: QgsRubberBand | None = None
        self._click = QgsProcessingFeedback()
        self._layers: list[tuple[str, QgsCoordinateReferenceSystem]] = []
        self._threads: list[threading.Thread] = []
        self._answered.connect(self._show)
        action.triggered.connect(self._activate)
        QgsProject.instance().cleared.connect(self._forget)

    def remove(self) -> None:
        QgsProject.instance().cleared.disconnect(self._forget)
        self._click.cancel()
        for thread in self._threads:
            thread.join()
        self._canvas.unsetMapTool(self._tool)
        self._tool.deleteLater()
        self._clear_outline()
        if self._panel is not None:
            self._iface.removeDockWidget(self._panel)
            self._panel.deleteLater()

    def _activate(self) -> None:
        self._canvas.setMapTool(self._tool)
        self._tool.action().setChecked(True)
        self._open_panel().say(tr("Click a map of a fit."))

    def _forget(self) -> None:
        self._click.cancel()
        self._clear_outline()
        if self._panel is not None:
            self._panel.say(tr("Click a map of a fit."))

    def _open_panel(self) -> PixelPanel:
        if self._panel is None:
            self._panel = PixelPanel(self._iface.mainWindow())
            area = Qt.DockWidgetArea.RightDockWidgetArea
            self._iface.addTabifiedDockWidget(area, self._panel, raiseTab=True)
        self._panel.setUserVisible(True)
        return self._panel

    def _explain(self, point: QgsPointXY, _button: object) -> None:
        self._click.cancel()
        self._click = QgsProcessingFeedback()
        self._clear_outline()
        self._open_panel().say(tr("Reading the data at this place…"))
        layers, view = self._candidates(), self._canvas.mapSettings()
        self._layers = [(layer.name(), layer.crs()) for layer in layers]
        places = [view.mapToLayerCoordinates(layer, point) for layer in layers]
        job = PixelJob(
            outputs={},
            command="",
            layers=tuple(RasterSource(k.source(), k.name(), (shown_band(k),)) for k in layers),
            points=tuple((place.x(), place.y()) for place in places),
            loaded_files=tuple(
                each.source()
                for each in QgsProject.instance().mapLayers().values()
                if _is_file(each)
            ),
            remote_layers=tuple(_remote_layers()),
        )
        thread = threading.Thread(target=self._ask, args=(job, self._click), daemon=True)
        self._threads = [thread, *(each for each in self._threads if each.is_alive())]
        thread.start()

    def _candidates(self) -> list[QgsRasterLayer]:
        """What the user sees, from the top down; failing that, the layer that is selected."""
        return [
            each for each in (*self._canvas.layers(), self._iface.activeLayer()) if _is_file(each)
        ]

    def _ask(self, job: PixelJob, click: QgsProcessingFeedback) -> None:
        try:
            results = run_job(job, {}, click)
            self._answered.emit(click, Explanation(*(results[key] for key in Explanation._fields)))
        except SpatialBvsError as error:
            self._answered.emit(click, str(error))

    @pyqtSlot(object, object)
    def _show(self, click: QgsProcessingFeedback, answer: Explanation | str) -> None:
        if click.isCanceled() or self._panel is None:
            return
        if isinstance(answer, str):
            self._panel.say(answer)
            return
        name, crs = self._layers[answer.layer]
        self._panel.explain(name, answer)
        self._panel.make_room()
        if answer.outline and self._tool.isActive():
            ring = [QgsPointXY(*corner) for corner in (*answer.outline, answer.outline[0])]
            self._outline = QgsRubberBand(self._canvas)
            self._outline.setColor(QColor("black"))
            self._outline.setSecondaryStrokeColor(QColor("white"))
            self._outline.setWidth(2)
            self._outline.setToGeometry(QgsGeometry.fromPolylineXY(ring), crs)

    def _clear_outline(self) -> None:
        if self._outline is not None:
            self._canvas.scene().removeItem(self._outline)
            self._outline = None


def _remote_layers() -> Iterator[RasterSource]:
    for layer in QgsProject.instance().mapLayers().values():
        if isinstance(layer, QgsRasterLayer) and is_remote(layer.source()):
            with suppress(SpatialBvsError):  # a web map
                yield raster_source(layer, layer_name(layer))


def _is_file(layer: object) -> bool:
    """Outputs are local files. Opening a layer from the network could take long."""
    return isinstance(layer, QgsRasterLayer) and os.path.isfile(layer.source())
