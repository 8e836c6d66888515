"""Shows each run's finding and verdict in the message bar."""

from __future__ import annotations

import html
from collections.abc import Callable
from functools import partial

from qgis.core import Qgis
from qgis.gui import QgisInterface, QgsMessageBarItem, QgsMessageViewer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, QTimer, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QPushButton, QTextEdit

from ...algorithms.parameters.translation import tr
from ...algorithms.running.outcome import OUTCOMES, Outcome
from ...core.presentation.trust import Trust

_LEVELS = {
    Trust.GOOD: Qgis.MessageLevel.Success,
    Trust.CAUTION: Qgis.MessageLevel.Warning,
    Trust.BAD: Qgis.MessageLevel.Critical,
}
_LINES = 3
_DELAY_MS = 500  # QGIS's own "Task complete" comes first, and would cover the verdict


class VerdictBar(QObject):
    def __init__(self, iface: QgisInterface) -> None:
        super().__init__()
        self._iface = iface
        self._waiting: list[Outcome] = []
        self._shown: list[tuple[QgsMessageBarItem, Outcome]] = []
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._show_waiting)
        OUTCOMES.finished.connect(self._receive)

    def remove(self) -> None:
        OUTCOMES.finished.disconnect(self._receive)
        self._timer.stop()
        self._withdraw(lambda _: True)

    @pyqtSlot(object)
    def _receive(self, outcome: Outcome) -> None:
        if outcome.finding or outcome.warnings:
            self._waiting.append(outcome)
            self._timer.start(_DELAY_MS)

    def _show_waiting(self) -> None:
        while self._waiting:
            self._show(self._waiting.pop(0))

    def _show(self, outcome: Outcome) -> None:
        """A warning stays until it is closed, or until its files are written again."""
        files = set(outcome.files.values())
        self._withdraw(lambda old: not old.warnings or bool(files & set(old.files.values())))
        bar = self._iface.messageBar()
        text = html.escape(outcome.finding or outcome.title, quote=False)
        item = bar.createMessage(outcome.trust.value.rstrip("."), text)
        buttons: dict[str, Callable[[], object]] = {}
        if outcome.warnings:
            buttons[tr("Warnings ({})").format(len(outcome.warnings))] = partial(
                self._list, outcome
            )
        if "REPORT" in outcome.files:
            report = QUrl.fromLocalFile(outcome.files["REPORT"])
            buttons[tr("Open report")] = partial(QDesktopServices.openUrl, report)
        for label, act in buttons.items():
            button = QPushButton(label, item)
            button.clicked.connect(lambda _=False, act=act: act())
            item.layout().addWidget(button)
        self._shown.append((bar.pushWidget(item, _LEVELS[outcome.trust], 0), outcome))
        for words in item.findChildren(QTextEdit):  # QGIS gives it one line, and scrolls the rest
            words.setFixedHeight(_LINES * words.fontMetrics().height() + 12)

    def _withdraw(self, is_over: Callable[[Outcome], bool]) -> None:
        bar = self._iface.messageBar()
        shown = [(item, outcome) for item, outcome in self._shown if not sip.isdeleted(item)]
        self._shown = [(item, outcome) for item, outcome in shown if not is_over(outcome)]
        for item, outcome in shown:
            if is_over(outcome) and item in bar.items():
                bar.popWidget(item)

    def _list(self, outcome: Outcome) -> None:
        viewer = QgsMessageViewer(self._iface.mainWindow())
        viewer.setTitle(tr("Warnings: {}").format(outcome.title))
        viewer.setMessageAsPlainText("\n\n".join(outcome.warnings))
        viewer.show()
