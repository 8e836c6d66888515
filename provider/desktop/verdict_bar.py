"""Shows each run's finding and verdict in the message bar, with what can be done next."""

from __future__ import annotations

import html
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from qgis.core import Qgis
from qgis.gui import QgisInterface, QgsMessageBarItem, QgsMessageViewer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, QTimer, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QPushButton

from ...algorithms.parameters.translation import tr
from ...algorithms.running.outcome import OUTCOMES, Outcome
from ...core.presentation.trust import Trust
from .messages import show_message
from .runs import project_runs

_LEVELS = {
    Trust.GOOD: Qgis.MessageLevel.Success,
    Trust.ONE_SCALE: Qgis.MessageLevel.Warning,
    Trust.UNCONFIRMED: Qgis.MessageLevel.Info,
    Trust.CAUTION: Qgis.MessageLevel.Warning,
    Trust.BAD: Qgis.MessageLevel.Critical,
}
_DELAY_MS = 500  # QGIS's own "Task complete" comes first, and would cover the verdict


class VerdictBar(QObject):
    def __init__(
        self, iface: QgisInterface, keep: Callable[[str], None], accelerate: Callable[[], None]
    ) -> None:
        super().__init__()
        self._iface, self._keep, self._accelerate = iface, keep, accelerate
        self._waiting: list[Callable[[], object]] = []
        self._shown: list[tuple[QgsMessageBarItem, Outcome]] = []
        self._without_layers: set[str] = set()  # the runs that had none when they were shown
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._show_waiting)
        OUTCOMES.finished.connect(self._receive)
        OUTCOMES.arrived.connect(self._show_again)
        OUTCOMES.accelerated.connect(self._receive_sampler)

    def remove(self) -> None:
        OUTCOMES.finished.disconnect(self._receive)
        OUTCOMES.arrived.disconnect(self._show_again)
        OUTCOMES.accelerated.disconnect(self._receive_sampler)
        self._timer.stop()

    def stop_offering_to_keep(self, run_id: str) -> None:
        for item, outcome in self._still_shown():
            if outcome.run == run_id:
                _hide_button(item, tr("Keep results…"))

    @pyqtSlot(object)
    def _receive(self, outcome: Outcome) -> None:
        if outcome.finding or outcome.warnings or outcome.lacks_numba:
            self._waiting.append(partial(self._show, outcome))
            self._timer.start(_DELAY_MS)

    @pyqtSlot(str)
    def _show_again(self, _layer_id: str) -> None:
        """A model's layers arrive long after its fit, and "Task complete" covers the verdict."""
        for _, outcome in self._still_shown():
            if outcome.run in self._without_layers & project_runs().keys():
                self._receive(outcome)

    @pyqtSlot(str)
    def _receive_sampler(self, news: str) -> None:
        for item, _ in self._still_shown():
            _hide_button(item, tr("Fast sampler…"))
        title, level = tr("Fast sampler"), Qgis.MessageLevel.Success
        self._waiting.append(partial(show_message, self._iface, title, news, level, topic=title))
        self._timer.start(_DELAY_MS)

    def _show_waiting(self) -> None:
        while self._waiting:
            self._waiting.pop(0)()

    def _show(self, outcome: Outcome) -> None:
        """A warning stays until it is closed, or until its files are written again."""
        for item, old in self._still_shown():
            if not old.warnings or set(outcome.files.values()) & set(old.files.values()):
                self._iface.messageBar().popWidget(item)
        run = project_runs().get(outcome.run)
        self._without_layers.discard(outcome.run)
        if run is None:
            self._without_layers.add(outcome.run)
        outcome = replace(outcome, title=run.name) if run else outcome
        buttons: dict[str, Callable[[], object]] = {}
        if count := len(outcome.warnings):
            buttons[tr("Warnings ({})").format(count)] = partial(self._list, outcome)
        if "REPORT" in outcome.files:
            buttons[tr("Open report")] = partial(_open_report, outcome)
        if run and run.files.has_temporary:
            buttons[tr("Keep results…")] = partial(self._keep, outcome.run)
        if outcome.lacks_numba:
            buttons[tr("Fast sampler…")] = self._accelerate
        text = html.escape(outcome.finding or outcome.title, quote=False)
        title, level = outcome.trust.value.rstrip("."), _LEVELS[outcome.trust]
        item = show_message(self._iface, title, text, level, buttons)
        self._shown = [*self._still_shown(), (item, outcome)]

    def _still_shown(self) -> list[tuple[QgsMessageBarItem, Outcome]]:
        items = self._iface.messageBar().items()
        return [each for each in self._shown if not sip.isdeleted(each[0]) and each[0] in items]

    def _list(self, outcome: Outcome) -> None:
        viewer = QgsMessageViewer(self._iface.mainWindow())
        viewer.setTitle(tr("Warnings: {}").format(outcome.title))
        viewer.setMessageAsPlainText("\n\n".join(outcome.warnings))
        viewer.show()


def _open_report(outcome: Outcome) -> None:
    run = project_runs().get(outcome.run)  # it knows where the report was kept
    QDesktopServices.openUrl(QUrl.fromLocalFile((run and run.report) or outcome.files["REPORT"]))


def _hide_button(item: QgsMessageBarItem, label: str) -> None:
    for button in item.findChildren(QPushButton):
        if button.text() == label:
            button.hide()
