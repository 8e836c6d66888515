"""Adds the plugin's parts to the QGIS window, and takes them away again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import processing
from qgis.core import Qgis, QgsProcessingAlgorithm, QgsProject
from qgis.gui import QgisInterface
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, QTimer, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QAction, QDialog

from ...algorithms.parameters.translation import tr
from ...algorithms.running.base import PROVIDER_ID, icon_path, manual_url
from ...algorithms.running.outcome import OUTCOMES, Outcome
from ...core.presentation.outputs import outputs_of
from .identify_words import IdentifyWords
from .keeping import Keeper
from .messages import show_message, withdraw_messages
from .pixel_tool import PixelTool
from .results_viewer import ResultsViewer
from .runs import chosen_run, project_runs
from .verdict_bar import VerdictBar

_MENU = "Spatial BVS"
_LOADING_MS = 300
_DIALOGS: list[QDialog] = []  # Python would delete one that it does not hold


class Desktop(QObject):
    def __init__(self, iface: QgisInterface, algorithms: Sequence[QgsProcessingAlgorithm]) -> None:
        super().__init__()
        self._iface = iface
        self._explain = QAction(
            QIcon(icon_path("pixel")), tr("Explain a Pixel"), iface.mainWindow()
        )
        self._explain.setObjectName("spatialBvsExplainPixel")
        self._explain.setToolTip(tr("Explain a Pixel: click a fit's map to see the data behind it"))
        self._explain.setCheckable(True)
        keeper, self._viewer = Keeper(iface), ResultsViewer(iface)
        self._bar = VerdictBar(iface, keeper.keep, partial(_open_dialog, "accelerate"))
        tool = PixelTool(iface, self._explain)
        self._parts = tool, self._bar, IdentifyWords(iface), keeper, self._viewer
        keeper.kept.connect(self._follow_kept)
        OUTCOMES.finished.connect(self._expect_report)
        OUTCOMES.arrived.connect(self._select_soon)
        QgsProject.instance().cleared.connect(self._withdraw_messages)
        self._menu = [
            *(self._fit_action(each) for each in algorithms if "SLOPE" in outputs_of(each.name())),
            self._separator(),
            self._explain,
            self._action(tr("Open Report"), self._open_report),
            self._action(tr("Keep Results…"), lambda: keeper.keep(chosen_run(iface))),
            self._separator(),
            self._action(
                tr("Manual"), lambda: QDesktopServices.openUrl(QUrl(manual_url("tutorial")))
            ),
        ]
        iface.addToolBarIcon(self._explain)
        for action in self._menu:
            iface.addPluginToRasterMenu(_MENU, action)

    def remove(self) -> None:
        OUTCOMES.finished.disconnect(self._expect_report)
        OUTCOMES.arrived.disconnect(self._select_soon)
        QgsProject.instance().cleared.disconnect(self._withdraw_messages)
        for part in self._parts:
            part.remove()
        self._withdraw_messages()
        self._iface.removeToolBarIcon(self._explain)
        for action in self._menu:
            self._iface.removePluginRasterMenu(_MENU, action)
            action.deleteLater()

    def _action(self, label: str, act: Callable[[], object]) -> QAction:
        action = QAction(label, self._iface.mainWindow())
        action.triggered.connect(lambda: act())
        return action

    def _fit_action(self, algorithm: QgsProcessingAlgorithm) -> QAction:
        action = self._action(
            f"{algorithm.displayName()}…", partial(_open_dialog, algorithm.name())
        )
        action.setIcon(algorithm.icon())
        return action

    def _separator(self) -> QAction:
        action = QAction(self._iface.mainWindow())
        action.setSeparator(True)
        return action

    def _open_report(self) -> None:
        run = project_runs().get(chosen_run(self._iface))
        if run and run.report:
            QDesktopServices.openUrl(QUrl.fromLocalFile(run.report))
            return
        text = tr("Select a layer of a fit whose report still exists, or run the fit again.")
        show_message(self._iface, tr("No report"), text, Qgis.MessageLevel.Warning, topic="report")

    @pyqtSlot(object)
    def _expect_report(self, outcome: Outcome) -> None:
        if "REPORT" in outcome.files:
            self._viewer.expect(outcome.files["REPORT"], outcome.title)

    def _follow_kept(self, run_id: str, places: dict[str, str]) -> None:
        self._viewer.follow(places)
        self._bar.stop_offering_to_keep(run_id)
        withdraw_messages(self._iface, run_id)

    def _withdraw_messages(self) -> None:
        withdraw_messages(self._iface)

    def _select_soon(self, layer_id: str) -> None:
        """Identify then asks the new map. QGIS selects each layer that it loads, so wait."""

        def select() -> None:
            if layer := QgsProject.instance().mapLayer(layer_id):
                self._iface.setActiveLayer(layer)
                self._viewer.rename()

        QTimer.singleShot(_LOADING_MS, select)


def _open_dialog(algorithm: str) -> None:
    dialog = processing.createAlgorithmDialog(f"{PROVIDER_ID}:{algorithm}")
    _DIALOGS[:] = [dialog, *(each for each in _DIALOGS if not sip.isdeleted(each))]
    dialog.show()
